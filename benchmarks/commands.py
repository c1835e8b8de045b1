"""How long the commands that run no agents take."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.measuring import DEADLINE, MINERGY, interleaved, scenario, show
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
    show("minergy --help", ours, "import numpy", numpy, "ms", "<= 1.5")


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
