"""Random faults of every kind, in both modes. It needs root, iproute2 and nftables.

SEED is the first run's, FAULTS how many must strike, and JOBS how many runs go on at a time.
TRANSPORT is zeromq or udp.
"""

import itertools
import os
import shutil
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measuring import show
from tests.rigs.chaos import survive


def chaos() -> None:
    wanted, jobs = int(os.environ.get("FAULTS", "2000")), int(os.environ.get("JOBS", "2"))
    seeds, lock = itertools.count(int(os.environ.get("SEED", "0"))), threading.Lock()
    struck: list[int] = []
    failed: list[int] = []

    def play() -> None:
        while sum(struck) < wanted and len(failed) < 5:
            with lock:
                seed = next(seeds)
            folder = Path(tempfile.mkdtemp(prefix=f"chaos-{seed}-"))
            try:
                struck.append(survive(seed, folder, os.environ.get("TRANSPORT", "zeromq")))
                shutil.rmtree(folder)
            except AssertionError as failure:
                failed.append(seed)
                print(failure, file=sys.stderr, flush=True)
                if wanted == 1:
                    return

    with ThreadPoolExecutor(jobs) as threads:
        for outcome in [threads.submit(play) for _ in range(min(jobs, wanted))]:
            outcome.result()
    if failed:
        sys.exit(f"chaos: the seeds {failed} failed, and {len(struck)} others passed")
    show(f"faults survived, in {len(struck)} runs", sum(struck), "wanted", wanted, "")
