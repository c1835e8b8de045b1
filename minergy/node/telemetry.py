"""What an agent has done since its last report."""

from array import array
from typing import Any


class Telemetry:
    """Rows of the trace from round `first`, and the deliveries of each step between them."""

    def __init__(self, first: int, row: list[float]) -> None:
        self.first, self.steps, self.overruns = first, 0, 0
        self.unsent = True
        self._row_size = len(row)
        self._rows, self._messages, self._latencies = array("d", row), array("d"), array("d")
        self._irregular, self._ages, self._arrived, self._latency_links = (array("i") for _ in range(4))

    def add(self, messages: list[list[float]], row: list[float]) -> None:
        """One step: the messages that it used, and the row that it led to."""
        for message in messages:
            self._messages.fromlist(message)
        self._rows.fromlist(row)
        self.steps += 1
        self.unsent = True

    def add_deliveries(self, ages: list[int], arrived: list[int]) -> None:
        """Before `add`, for a step in which some link may not have given that very round's message."""
        self._irregular.append(self.steps)
        self._ages.fromlist(ages)
        self._arrived.fromlist(arrived)

    def add_latency(self, link: int, seconds: float) -> None:
        self._latency_links.append(link)
        self._latencies.append(seconds)

    def take(self) -> dict[str, Any]:
        """The batch for a report. The next one starts from its last row."""
        columns: dict[str, array[Any]] = {
            "messages": self._messages,
            "irregular": self._irregular,
            "ages": self._ages,
            "arrived": self._arrived,
            "latency_links": self._latency_links,
            "latencies": self._latencies,
        }
        batch = {
            "first": self.first,
            "steps": self.steps,
            "overruns": self.overruns,
            "rows": self._rows.tobytes(),
        }
        for name, column in columns.items():
            batch[name] = column.tobytes()
            del column[:]
        del self._rows[: -self._row_size]
        self.first, self.steps, self.overruns, self.unsent = self.first + self.steps, 0, 0, False
        return batch
