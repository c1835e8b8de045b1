"""`python -m tests.virtual SEED` repeats one episode and keeps its folder; `FIRST STOP` plays a range."""

import multiprocessing
import sys
import tempfile
from collections import Counter
from pathlib import Path

from minergy.common.machine import cores
from tests.virtual.checks import Checks
from tests.virtual.episode import Episode
from tests.virtual.schedule import drawn

_IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None


def _tried(seed):
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY) as folder:
        try:
            return seed, Checks(Episode(drawn(seed), Path(folder)).play()).all().made, None
        except Exception as error:
            return seed, set(), " ".join(repr(error).split())[:200]


def main(first, stop=None):
    if stop is None:
        folder = Path(tempfile.mkdtemp(prefix="episode-"))
        print(f"{drawn(first)}\nplaying in {folder}")
        Checks(Episode(drawn(first), folder).play()).all()
        return 0
    made, failures = Counter(), 0
    with multiprocessing.Pool(cores()) as pool:
        for done, (seed, checks, failure) in enumerate(pool.imap_unordered(_tried, range(first, stop)), 1):
            made.update(checks)
            if done % 500 == 0:
                print(f"{done:,} played", flush=True)
            if failure:
                failures += 1
                print(f"make episode SEED={seed}  # {failure}", flush=True)
    print(f"{stop - first:,} episodes, {failures:,} failed. Checked: {dict(made.most_common())}")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
