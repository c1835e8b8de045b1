"""This module follows events.jsonl as it grows, and tells how agents and links stood in any round."""

import contextlib
import json
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from minergy.common.event_kinds import Event, Subject, kind_of

MOST_RECENT = 100
_MOST_SNAPSHOTS = 32
_FIRST_SPACING = 1000  # events


@dataclass
class NetworkStatus:
    """A status sums up the events so far."""

    latest: dict[tuple[str, ...], Event] = field(default_factory=dict)
    """The last trouble or recovery of each agent, each robot's motion and each link."""
    recent: deque[Event] = field(default_factory=lambda: deque(maxlen=MOST_RECENT))
    incidents: int = 0
    joined: set[str] = field(default_factory=set)
    started: bool = False

    def on_event(self, event: Event) -> None:
        kind = kind_of(event)
        if event["event"] == "joined":
            self.joined.add(event["agent"])
        self.started |= event["event"] == "started"
        if not kind.routine:
            self.recent.append(event)
            self.incidents += 1
        if kind.trouble in ("begins", "ends") and kind.concerns in ("agent", "motion", "link"):
            subject = (kind.concerns, *(event["link"] if kind.concerns == "link" else [event["agent"]]))
            # A scripted event is logged only once its round is recorded, so it may come after a later one.
            if _round_of(event) >= _round_of(self.latest.get(subject, event)):
                self.latest[subject] = event

    def troubles(self, part: Subject) -> list[Event]:
        """Return the troubles that last, of every agent, motion or link."""
        return [
            one for key, one in self.latest.items() if key[0] == part and kind_of(one).trouble == "begins"
        ]

    def copy(self) -> "NetworkStatus":
        return NetworkStatus(
            dict(self.latest), self.recent.copy(), self.incidents, set(self.joined), self.started
        )


@dataclass
class _Snapshot:
    position: int
    status: NetworkStatus
    furthest: int
    """The latest round of any event before it."""
    earliest_after: float = float("inf")


class EventTail:
    """The tail keeps a few snapshots in place of the events, and reads the log again from one of them."""

    def __init__(self, path: Path) -> None:
        self._path, self._position, self._furthest = path, 0, -1
        self.status = NetworkStatus()
        self._snapshots = [_Snapshot(0, NetworkStatus(), -1)]
        self._spacing, self._count = _FIRST_SPACING, 0

    def fresh(self) -> Iterator[Event]:
        for end, event in self._events_from(self._position):
            self.status.on_event(event)
            self._position, self._furthest = end, max(self._furthest, _round_of(event))
            for snapshot in self._snapshots:
                snapshot.earliest_after = min(snapshot.earliest_after, _round_of(event))
            self._count += 1
            if self._count % self._spacing == 0:
                self._snapshots.append(_Snapshot(end, self.status.copy(), self._furthest))
            if len(self._snapshots) > _MOST_SNAPSHOTS:
                self._snapshots, self._spacing = self._snapshots[::2], 2 * self._spacing
            yield event

    def status_in(self, now: int) -> NetworkStatus:
        if now >= self._furthest:
            return self.status
        start = [one for one in self._snapshots if one.furthest <= now][-1]
        stop = next((one.position for one in self._snapshots if one.earliest_after > now), self._position)
        status = start.status.copy()
        for end, event in self._events_from(start.position):
            if end > stop:
                break
            if _round_of(event) <= now:
                status.on_event(event)
        return status

    def _events_from(self, position: int) -> Iterator[tuple[int, Event]]:
        """Yield the whole lines, each with where it ends."""
        with contextlib.suppress(FileNotFoundError), self._path.open("rb") as log:
            log.seek(position)
            for line in log:
                if not line.endswith(b"\n"):
                    return
                position += len(line)
                yield position, json.loads(line)


def _round_of(event: Event) -> int:
    return int(event.get("round") or 0)
