"""How long the command takes to answer."""

import subprocess
import sys
import time
from functools import partial

from benchmarks.measuring import MINERGY, interleaved, show


def _milliseconds(*command: str) -> float:
    began = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True, timeout=60)
    return 1000 * (time.perf_counter() - began)


def help_text() -> None:
    ours, numpy = interleaved(
        partial(_milliseconds, MINERGY, "--help"),
        partial(_milliseconds, sys.executable, "-c", "import numpy"),
        repeats=21,
    )
    show("minergy --help", ours, "import numpy", numpy, "ms", "<= 1.5")
