"""What an agent has done since its last report."""

from array import array
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np


class Telemetry:
    """Rows of the trace from round `first`, and the deliveries of each step between them."""

    def __init__(self, first: int, row: list[float]) -> None:
        self.overruns = 0
        self._restart(first, row)
        self.unsent = True

    @property
    def steps(self) -> int:
        return len(self._messages)

    def add(self, messages: Sequence[Sequence[float]], row: list[float]) -> None:
        """One step: the messages that it used, and the row that it led to."""
        self._messages.append(messages)
        self._rows += row
        self.unsent = True

    def add_deliveries(self, ages: list[int], arrived: list[int]) -> None:
        """Before `add`, for a step in which some link may not have given that very round's message."""
        self._irregular.append(len(self._messages))
        self._ages.extend(ages)
        self._arrived.extend(arrived)

    def add_latency(self, link: int, seconds: float) -> None:
        self._latency_links.append(link)
        self._latencies.append(seconds)

    def take(self, row_size: int) -> dict[str, Any]:
        """The batch for a report. The next one starts from its last row."""
        batch = {
            "first": self.first,
            "rows": np.array(self._rows).reshape(-1, row_size),
            "irregular": np.array(self._irregular, np.int32),
            "ages": np.array(self._ages, np.int32),
            "arrived": np.array(self._arrived, np.int32),
            "messages": msgpack.packb(self._messages),  # left packed, since few are ever looked at
            "latency_links": np.array(self._latency_links, np.int32),
            "latencies": np.array(self._latencies),
            "overruns": self.overruns,
        }
        self._restart(self.first + self.steps, self._rows[-row_size:])
        return batch

    def _restart(self, first: int, row: list[float]) -> None:
        self.first, self._rows = first, row
        self._messages: list[Sequence[Sequence[float]]] = []
        self._irregular, self._ages, self._arrived, self._latency_links = (array("i") for _ in range(4))
        self._latencies = array("d")
        self.overruns, self.unsent = 0, False
