"""Where the processors' time goes while rounds are played, in Minergy and in the bare loop."""

import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measuring import DEADLINE, completed, interleaved, running, scenario, show
from benchmarks.processes import THOUSAND, TRANSPORTS, WORK, bare_span
from tests.support import events, wait_for

_PERIOD_MICROSECONDS = 1000
_PARTS = ("ZeroMQ's I/O threads", "system calls", "libraries", "interpreter", "coordinator", "idle and other")
Span = tuple[float, float]


def _part(thread: str, code: str) -> str:
    if thread.startswith("ZMQbg"):
        return "ZeroMQ's I/O threads"
    if thread == "minergy":
        return "coordinator"
    if not thread.startswith("python"):
        return "idle and other"
    if code.startswith("[kernel"):
        return "system calls"
    return "interpreter" if code.startswith(("python", "libpython")) else "libraries"


def _minergy_span(graph: str, agents: int, rounds: int, transport: str) -> Span:
    with running("run", scenario(graph, agents, rounds) | {"transport": transport}, "--no-plot") as (
        process,
        out,
    ):
        wait_for(lambda: events(out, "started"), DEADLINE)
        began = time.monotonic()
        return began, began + rounds / completed(process, out)["timing"]["rounds_per_second"]


def _microseconds(
    play: Callable[[str, int, int], Span], graph: str, agents: int, rounds: int
) -> dict[str, float]:
    """Of each part, for one round of one agent."""
    with tempfile.TemporaryDirectory() as scratch:
        samples = Path(scratch, "perf.data")
        clock = ["-e", "cpu-clock", "-c", str(1000 * _PERIOD_MICROSECONDS), "-k", "CLOCK_MONOTONIC"]
        with subprocess.Popen(["perf", "record", "-q", "-a", *clock, "-o", samples]) as perf:
            try:
                time.sleep(1)
                began, ended = play(graph, agents, rounds)
            finally:
                perf.send_signal(signal.SIGINT)
                perf.wait(DEADLINE)
        columns = ["-F", "sample,comm,dso", "-t", "|", "--time", f"{began:.6f},{ended:.6f}"]
        report = subprocess.check_output(["perf", "report", "-q", "-i", samples, *columns], timeout=DEADLINE)
    parts = dict.fromkeys(_PARTS, 0.0)
    for line in filter(str.strip, report.decode().splitlines()):
        count, thread, code = map(str.strip, line.split("|"))
        parts[_part(thread, code)] += int(count) * _PERIOD_MICROSECONDS / agents / rounds
    return parts


def profile() -> None:
    if not shutil.which("perf"):
        raise SystemExit(
            "the profile needs perf (on Debian, linux-perf), and the right to sample every processor"
        )
    rings = {network: rounds for network, rounds in (WORK | THOUSAND).items() if network[0] == "ring"}
    for (graph, agents), rounds in rings.items():
        plays = [partial(play, transport=one) for one in TRANSPORTS for play in (_minergy_span, bare_span)]
        found = interleaved(*(partial(_microseconds, play, graph, agents, rounds) for play in plays))
        for transport, ours, bare in zip(TRANSPORTS, found[::2], found[1::2], strict=True):
            for part in _PARTS:
                show(f"{transport}, {graph} of {agents:,}: {part}", ours[part], "bare loop", bare[part], "µs")
