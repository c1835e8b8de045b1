"""A watcher answers the page's questions. It reads only when asked, so an unseen page costs nothing."""

import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from minergy.common.errors import InputError
from minergy.common.escaping import as_json, visible
from minergy.outputs.live import floor, parts
from minergy.outputs.live.follower import Follower
from minergy.outputs.live.newest import newest_run
from minergy.recording.reading.network_status import MOST_RECENT
from minergy.recording.reading.tail import Rewritten

_READING_SECONDS = 0.4
_RESCAN_SECONDS = 0.5


@dataclass(frozen=True)
class Question:
    round: int | None = None
    """None follows the newest."""
    coordinate: int = 0
    close_up: bool = False
    held: frozenset[str] = frozenset()
    """The keys of the parts that the page has."""


class Watcher:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._run: tuple[Path, int] | None = None
        self._looked = 0.0
        self._follower: Follower | None = None
        self._floor: floor.PredictedFloor | None = None
        self._reading = ""
        """Tells this reading of the run from any other, in this server or an earlier one."""
        self.showed_the_end = threading.Event()

    def answer(self, question: Question) -> dict[str, Any]:
        """Return each part that the page lacks, or else a `notice` of why there is nothing to show."""
        with self._lock:
            try:
                if follower := self._caught_up():
                    return self._parts(follower, question)
                return {"notice": "Waiting for a run to begin in this folder.", "status": "waiting"}
            except Rewritten:  # in the midst of this answer; the next one starts again
                self._follower = None
                return {"again": True}
            except (InputError, OSError, ValueError, LookupError, TypeError) as error:
                self._follower, self._looked = None, 0.0
                known = isinstance(error, InputError)
                reason = str(error) if known else f"a file is damaged or gone ({type(error).__name__})"
                return {"notice": visible(f"The run cannot be read: {reason}."), "status": "unreadable"}

    def close(self) -> None:
        if self._floor:
            self._floor.close()
        self._floor = None

    def _caught_up(self) -> Follower | None:
        if time.monotonic() > self._looked + _RESCAN_SECONDS:
            self._looked = time.monotonic()
            if (run := newest_run(self._folder)) != self._run:
                self.close()
                self._run, self._follower = run, None
        if not self._run:
            return None
        if not self._follower:
            self._follower, self._reading = Follower(self._run[0]), secrets.token_hex(4)
        follower = self._follower
        follower.catch_up(_READING_SECONDS)
        self._update_floor(follower)
        return follower

    def _update_floor(self, follower: Follower) -> None:
        going = follower.is_going
        if self._floor:
            self._floor.poll()
            if self._floor.beside_a_run and not going and self._floor.spread is None:
                self.close()  # a priority that was given up cannot be taken back
        # Not while the agents are starting.
        if not self._floor and follower.playback.last >= 0 and _has_floor(follower):
            self._floor = floor.PredictedFloor(follower.folder, beside_a_run=going)

    def _parts(self, follower: Follower, question: Question) -> dict[str, Any]:
        playback, newest = follower.playback, follower.playback.events.status
        now = None if question.round is None else max(0, min(question.round, playback.last))
        shown = cache(lambda: playback.snapshot(now))
        close_to = (playback.last if now is None else now) if question.close_up else None
        listed = now if newest.incidents > MOST_RECENT else None
        news = follower.readings, playback.last, newest.incidents, len(newest.joined), newest.started
        pending = bool(self._floor and self._floor.pending)
        makers: dict[str, tuple[tuple[Any, ...], Callable[[], Any]]] = {
            "network": ((), lambda: parts.network(follower)),
            "progress": (
                (*news, follower.status, follower.caught_up, pending),
                lambda: parts.progress(follower, self._floor),
            ),
            "curves": (
                (follower.readings, playback.last, question.coordinate, close_to),
                lambda: parts.curves(follower, question.coordinate, close_to),
            ),
            "snapshot": (
                (*news, None) if now is None else (follower.readings, newest.incidents, now),
                lambda: parts.snapshot(follower, shown()),
            ),
            "events": (
                (newest.incidents, listed),
                lambda: parts.events(newest if listed is None else shown().status),
            ),
        }
        answer: dict[str, Any] = {"run": str(self._run and self._run[1]), "quiet": follower.quiet_seconds}
        for name, (inputs, make) in makers.items():
            if (key := "-".join(map(str, (name, self._reading, *inputs)))) not in question.held:
                answer[name] = {"key": key, "value": as_json(make())}
        if follower.caught_up and not follower.is_going:
            self.showed_the_end.set()
        return answer


def _has_floor(follower: Follower) -> bool:
    """Tell whether a noise floor can be predicted soon, and without a plug-in."""
    affordable = follower.scenario.graph.agents <= floor.MOST_AGENTS
    return affordable and follower.verdict.criteria.disturbed and not follower.had_plug_ins
