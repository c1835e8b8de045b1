"""How long the commands that run no agents take."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks.measuring import (
    DEADLINE,
    FIRST_RELEASE,
    MINERGY,
    Tables,
    interleaved,
    release,
    scenario,
    show,
)
from tests.support import write_scenario


def _milliseconds(*command: str | Path) -> float:
    began = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True, timeout=DEADLINE)
    return 1000 * (time.perf_counter() - began)


def help_text() -> None:
    ours, numpy = interleaved(
        partial(_milliseconds, MINERGY, "--help"),
        partial(_milliseconds, sys.executable, "-c", "import numpy"),
        repeats=21,
    )
    show("minergy --help", ours, "import numpy", numpy, "ms")


def seconds_for(program: Sequence[str], command: str, tables: Tables, options: Sequence[str] = ()) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        out = {"predict": [], "tune": ["--out", f"{scratch}/tuned.toml"]}.get(
            command, ["--out", f"{scratch}/out"]
        )
        return _milliseconds(*program, command, write_scenario(Path(scratch), tables), *out, *options) / 1000


def compare() -> None:
    tables = scenario("karate", 34, 10_000, 0.01) | {"network": {"graph": "karate"}}
    options = ["--vary", "protocol.gain=1,2", "--seeds", "50", "--jobs"]
    ours = (partial(seconds_for, [MINERGY], "compare", tables, [*options, jobs]) for jobs in "12")
    script = partial(
        _milliseconds, sys.executable, "-m", "benchmarks.by_hand", "50", "10000", "0.01", "1", "2"
    )
    one, two, by_hand = interleaved(*ours, script)
    for jobs, taken in (("one job", one), ("two jobs", two)):
        show(f"compare, karate, 2 × 50 × 10,000 rounds, {jobs}", taken, "by hand", by_hand / 1000, "s")


def _tuning_beside(agents: int, other: str) -> None:
    command = partial(seconds_for, [MINERGY])
    tables = scenario("small-world", agents, 10_000, 0.01)
    tuning, beside = interleaved(
        partial(command, "tune", tables, ["--rate", "0.2"]), partial(command, other, tables)
    )
    show(f"tune, small world of {agents:,}", tuning, other, beside, "s")


def tune() -> None:
    _tuning_beside(200, "predict")


def tune_large() -> None:
    _tuning_beside(10_000, "simulate")


def predict() -> None:
    with release(FIRST_RELEASE) as released:
        for graph in ("random", "ring"):
            tables = scenario(graph, 1000, 10_000)
            ours, before = interleaved(
                *(partial(seconds_for, one, "predict", tables) for one in ([MINERGY], released))
            )
            show(f"predict, {graph} of 1,000", ours, "the first release", before, "s")


def analysis() -> None:
    """Each command beside the simulation of the same scenario."""
    for graph, agents, rounds in (("ring", 10, 100_000), ("random", 1000, 10_000), ("ring", 100_000, 100)):
        with tempfile.TemporaryDirectory() as scratch:
            file, run = write_scenario(Path(scratch), scenario(graph, agents, rounds)), Path(scratch, "run")
            simulated, *others = interleaved(
                partial(_milliseconds, MINERGY, "simulate", file, "--out", run, "--overwrite"),
                partial(_milliseconds, MINERGY, "predict", file),
                partial(_milliseconds, MINERGY, "report", run),
            )
        for name, taken in zip(("predict", "report"), others, strict=True):
            show(
                f"{name}, {graph} of {agents:,}, {rounds:,} rounds",
                taken / 1000,
                "simulate",
                simulated / 1000,
                "s",
            )
