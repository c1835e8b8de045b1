"""Telemetry gathers what an agent has done since its last report."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from minergy.model.signals.sensor import Sensor
from minergy.transport.control import LINK_COUNTS

_LONGEST = 65_000.0  # seconds, in half precision


class Telemetry:
    """It holds the trace's rows from round `first`, and the deliveries of each step between them."""

    def __init__(
        self, first: int, row: list[float], sensor: Sensor | None = None, *, record_control: bool = False
    ) -> None:
        self._sensor, self._readings = sensor, array("d")
        self.first, self.steps, self.overruns = first, 0, 0
        self._taken = False
        self._row_size = len(row)
        self.mid_step = False
        """Whether the law's memory is ahead of the last row."""
        self.rows = array("d", row)
        self._record_control = record_control
        self.sent, self.messages, self._controls, self._latencies = (array("d") for _ in range(4))
        self._irregular, self._ages, self._arrived, self._latency_links = (array("i") for _ in range(4))

    @property
    def unsent(self) -> bool:
        return self.steps > 0 or not self._taken

    def add(
        self,
        sent: Sequence[float],
        messages: Sequence[Sequence[float]],
        control: list[float],
        row: list[float],
    ) -> None:
        """Add a step: the message that it sent, those that it used, its control and the row that followed."""
        if self._record_control:
            self._controls.fromlist(control)
        if self._sensor:
            self._readings.fromlist(self._sensor.given)
        self.sent.extend(sent)
        for message in messages:
            self.messages.extend(message)
        self.rows.fromlist(row)
        self.steps += 1

    def add_deliveries(self, ages: list[int], arrived: list[int]) -> None:
        """Record, before `add`, a step in which some link may not have given that round's own message."""
        self._irregular.append(self.steps)
        self._ages.fromlist(ages)
        self._arrived.fromlist(arrived)

    def add_latency(self, link: int, seconds: float) -> None:
        self._latency_links.append(link)
        self._latencies.append(seconds)

    def take(self) -> dict[str, Any]:
        """Take the batch for a report. The next one starts from its last row."""
        if self._irregular and self._irregular[-1] == self.steps:  # a plug-in failed in that step
            kept = len(self._ages) - len(self._ages) // len(self._irregular)
            del self._irregular[-1], self._ages[kept:], self._arrived[kept:]
        columns: dict[str, array[Any]] = {
            "sent": self.sent,
            "messages": self.messages,
            "controls": self._controls,
            "irregular": self._irregular,
            "ages": self._ages,
            "arrived": self._arrived,
            "latency_links": self._latency_links,
        }
        batch: dict[str, Any] = {"first": self.first, "steps": self.steps, "overruns": self.overruns}
        batch["rows"] = self.rows.tobytes()
        # Three digits are all that the recording keeps.
        batch["latencies"] = np.clip(self._latencies, -_LONGEST, _LONGEST).astype("<f2").tobytes()
        del self._latencies[:]
        for name, column in columns.items():
            batch[name] = column.tobytes()
            del column[:]
        if self._sensor and not np.isnan(self._readings).all():
            batch |= {
                "readings": self._readings.tobytes(),
                "misreads": self._sensor.take_misreads(self.first + self.steps),
            }
        del self._readings[:], self.rows[: -self._row_size]
        self.first, self.steps, self.overruns, self._taken = self.first + self.steps, 0, 0, True
        return batch


class LinkCounts:
    """LINK_COUNTS are kept apart, as messages also come before a record begins and between two."""

    def __init__(self, links: int) -> None:
        self._links = links
        self._counts = array("i")

    def add(self, what: str, link: int, more: int = 1) -> None:
        if not self._counts:
            self._counts.fromlist([0] * len(LINK_COUNTS) * self._links)
        self._counts[LINK_COUNTS.index(what) * self._links + link] += more

    def take(self) -> bytes:
        """Take the counts, which are empty if nothing was counted."""
        taken = self._counts.tobytes()
        del self._counts[:]
        return taken
