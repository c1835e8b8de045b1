"""latencies.arrows holds each link's latency on the clock, as it changes in a real-time run."""

from typing import Any

import numpy as np
import pyarrow as pa

from minergy.model.arrays import Floats, Integers
from minergy.recording.files.streams import cells, column

_SECONDS_APART = 0.5


class LatencyLog:
    """The log gathers latencies until a row of their means is due."""

    def __init__(self, links: int, step: float, every: int) -> None:
        self._totals, self._counts = np.zeros((2, links))
        self._rounds_apart = max(every, _SECONDS_APART / step)
        self._due = 0.0

    def add(self, links: Integers, seconds: Floats) -> None:
        np.add.at(self._totals, links, seconds)
        np.add.at(self._counts, links, 1)

    def row(self, now: int) -> dict[str, Any] | None:
        """Return the columns to write once round `now` is recorded, if any are due."""
        if now < self._due or not len(self._counts):
            return None
        means = (self._totals / np.where(self._counts, self._counts, np.nan)).astype(np.float32)
        self.start_again(now + self._rounds_apart)
        latency = pa.FixedSizeListArray.from_arrays(column(means), len(means))
        return {"round": column(np.int64(now)), "latency": latency}

    def start_again(self, due: float = 0.0) -> None:
        self._totals[:] = self._counts[:] = 0
        self._due = due


def latencies_of(batch: Any) -> Floats:
    means: Floats = cells(batch["latency"].values).astype(np.float64)
    return means
