"""Interleaved repeats, the table that they end in, and Minergy's command under measurement."""

import compileall
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil
import tomli_w

MINERGY = str(Path(sys.executable).with_name("minergy"))
REPEATS = int(os.environ.get("REPEATS", "3"))
FIRST_RELEASE, SECOND_RELEASE = "057c122", "d72e1cd"
DEADLINE = 1800.0
NOISE = {
    "process": {"kind": "gaussian", "intensity": 0.01},
    "sensor": {"kind": "gaussian", "std": 0.5},
    "link": {"kind": "gaussian", "std": 0.5},
}
Tables = dict[str, Any]


def interleaved(*trials: Callable[[], Any], repeats: int = REPEATS) -> list[Any]:
    """The median of each trial, or of each figure in a dictionary. In turn, so that drift hits all alike."""
    results = zip(*([trial() for trial in trials] for _ in range(repeats)), strict=True)
    return [
        {key: statistics.median(one[key] for one in figures) for key in figures[0]}
        if isinstance(figures[0], dict)
        else statistics.median(figures)
        for figures in results
    ]


def show(work: str, ours: float, reference: str, theirs: float, unit: str) -> None:
    """One row."""
    ratio = ours / theirs if theirs else math.inf
    print(f"| {work} | {ours:,.5g} {unit} | {reference}: {theirs:,.5g} | {ratio:.3g} |", flush=True)


def scenario(graph: str, agents: int, rounds: int, step: float = 0.1, mode: str = "lockstep") -> Tables:
    network = {"graph": graph, "agents": agents} | ({"degree": 6} if graph == "random" else {})
    return {
        "network": network,
        "time": {"step": step, "duration": step * rounds, "mode": mode},
        "noise": NOISE,
    }


@contextmanager
def release(commit: str) -> Iterator[list[str]]:
    """Its command, from the repository's history, on the libraries of today's."""
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", commit, "minergy"], timeout=DEADLINE)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True, timeout=DEADLINE)
        compileall.compile_dir(scratch, quiet=1)
        yield ["env", f"PYTHONPATH={scratch}", MINERGY]


@contextmanager
def running(
    command: str, tables: Tables, *options: str, program: Sequence[str] = (MINERGY,)
) -> Iterator[tuple["subprocess.Popen[bytes]", Path]]:
    """The command in the background, and its run's folder."""
    with tempfile.TemporaryDirectory() as scratch:
        file, out = Path(scratch, "bench.toml"), Path(scratch, "out")
        file.write_text(tomli_w.dumps(tables))
        arguments = [*program, command, str(file), "--out", str(out), *options]
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            try:
                yield process, out
            finally:
                process.kill()


def completed(process: "subprocess.Popen[bytes]", out: Path) -> Tables:
    """The summary of a run that must end well, and lose no agent."""
    process.wait(DEADLINE)
    summary: Tables = json.loads((out / "summary.json").read_text())
    if process.returncode or summary["lost_agents"]:
        raise RuntimeError(f"the run went wrong: {summary['error'] or summary['warnings']}")
    return summary


def summary_of(command: str, tables: Tables, program: Sequence[str] = (MINERGY,)) -> Tables:
    with running(command, tables, "--no-plot", program=program) as run:
        return completed(*run)


def rate_of(command: str, tables: Tables, program: Sequence[str] = (MINERGY,)) -> float:
    return float(summary_of(command, tables, program)["timing"]["rounds_per_second"])


def seconds_of(command: str, tables: Tables) -> float:
    """The whole command as a user runs it, plot included."""
    began = time.perf_counter()
    with running(command, tables) as run:
        completed(*run)
        return time.perf_counter() - began


def watch_memory(pids: list[int], ended: Callable[[], object], every: float = 0.2) -> dict[str, float]:
    """Peak megabytes of these processes and their descendants (RSS), and of all but the first (PSS).

    PSS suits agents, which share pages; but it moves when unrelated programs start to share a library.
    """
    peaks, deadline = {"all": 0.0, "agents": 0.0}, time.monotonic() + DEADLINE
    roots = [psutil.Process(pid) for pid in pids]
    while not ended() and time.monotonic() < deadline:
        with suppress(psutil.Error):  # one has just ended
            sizes = [
                one.memory_full_info() for root in roots for one in (root, *root.children(recursive=True))
            ]
            peaks["all"] = max(peaks["all"], sum(size.rss for size in sizes) / 1e6)
            peaks["agents"] = max(peaks["agents"], sum(size.pss for size in sizes[1:]) / 1e6)
        time.sleep(every)
    return peaks


def has_ended(process: "subprocess.Popen[Any]") -> bool:
    return process.poll() is not None


def memory_of(command: str, tables: Tables) -> dict[str, float]:
    with running(command, tables, "--no-plot") as (process, out):
        peaks = watch_memory([process.pid], partial(has_ended, process))
        completed(process, out)
        return peaks


@contextmanager
def noting_steal() -> Iterator[None]:
    """On a virtual machine, say so when its host took enough processor time to spoil the figures."""
    before = psutil.cpu_times()
    yield
    after = psutil.cpu_times()
    share = (getattr(after, "steal", 0) - getattr(before, "steal", 0)) / (sum(after) - sum(before))
    if share > 0.02:
        print(f"| above, the host took {share:.0%} of the processors | | | |", flush=True)
