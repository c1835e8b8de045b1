"""A follower keeps up with one run: its status, its verdict so far, its curves and its events."""

import contextlib
import math
import time
from pathlib import Path

from minergy.common.errors import InputError
from minergy.common.event_kinds import Event, kind_of
from minergy.outputs import event_text
from minergy.outputs.live.overview import Overview
from minergy.outputs.warning_text import words
from minergy.recording.files import folder as files
from minergy.recording.reading.playback import Playback
from minergy.recording.reading.reader import Recording
from minergy.recording.reading.tail import Rewritten
from minergy.recording.summary import Summary
from minergy.recording.verdict.from_trace import as_recorded, summary_so_far
from minergy.recording.verdict.running_verdict import Verdict
from minergy.scenario.checked import SCENARIO_FILE
from minergy.scenario.editing.saving import GRAPH_FILE
from minergy.scenario.signal_file import SIGNAL_FILE

_READ = (
    files.SUMMARY,
    files.EVENTS,
    files.TRACE,
    files.DELIVERIES,
    files.LATENCIES,
    files.PROGRESS,
    SCENARIO_FILE,
    GRAPH_FILE,
    SIGNAL_FILE,
)
_TRUSTED_SECONDS = 10.0  # for which growth stands in for a lock that does not show across a mount or a copy
_MOST_MARKS = 120


def check_readable(folder: Path) -> None:
    _check_contained(folder)
    Recording(folder)


def _check_contained(folder: Path) -> None:
    for path in (folder / name for name in _READ):
        if path.is_symlink() or (path.exists() and not path.is_file()):
            raise InputError(
                f"{path}: is not a plain file, and only the run's own files are read; copy it in"
            )


class Follower:
    def __init__(self, folder: Path) -> None:
        _check_contained(folder)
        self.folder, self._recording = folder, Recording(folder, words)
        self.scenario, self.had_plug_ins = as_recorded(folder, self._recording.scenario_text)
        self._recording.require(files.EVENTS)
        self._locked = self._ever_locked = False
        self._seen: list[tuple[int, int]] = []
        self._grew, self._began = -math.inf, time.monotonic()
        self.readings = 0
        """How often the run has been read from its start."""
        self._start_again()

    @property
    def settings(self) -> Summary:
        """The fields of the summary that are known from the start."""
        return self._recording.stored

    @property
    def status(self) -> str:
        """The summary's status; or, for a run that has written none, `waiting`, `running` or `crashed`."""
        if self._recording.finished:
            return self.settings["status"]
        if self._locked or (not self._ever_locked and time.monotonic() < self._grew + _TRUSTED_SECONDS):
            return "running" if self.playback.events.status.started else "waiting"
        return "crashed"

    @property
    def is_going(self) -> bool:
        return self.status in ("waiting", "running")

    @property
    def quiet_seconds(self) -> float:
        """The time since a new round was last seen."""
        return time.monotonic() - max(self._grew, self._began)

    @property
    def damage(self) -> list[str]:
        return self._recording.damage if self._recording.is_damaged() or not self.is_going else []

    def catch_up(self, seconds: float) -> None:
        """Read on for about that long at most."""
        _check_contained(self.folder)
        try:
            self._read_status()
            self._read_on(time.monotonic() + seconds)
        except Rewritten:
            self._start_again()
            self._read_on(time.monotonic() + seconds)

    def summary(self) -> Summary | None:
        """Return the run's summary, or else its verdict so far. None before the first row."""
        if self._recording.finished:
            return self._recording.summary
        return (
            None
            if self.playback.last < 0
            else summary_so_far(self.settings, self.verdict, words, going=self.is_going)
        )

    def _start_again(self) -> None:
        self.playback = Playback(self._recording, self.scenario)
        self.verdict = Verdict(self.scenario, had_plug_ins=self.had_plug_ins, approach=False)
        self.overview: Overview | None = None
        self.marks: dict[tuple[str, int], int] = {}
        """The round of an event, by its tone and its stretch of rounds."""
        self._mark_width = 1
        self.caught_up = self._has_caught_up = False
        self.readings += 1

    def _read_status(self) -> None:
        if self._recording.finished:
            return
        # The lock first: a run that ends well writes its summary before it lets go.
        self._locked = files.is_growing(self.folder)
        self._ever_locked |= self._locked
        seen = []
        for name in _READ:
            with contextlib.suppress(FileNotFoundError):
                seen.append(((stat := (self.folder / name).stat()).st_size, stat.st_mtime_ns))
        if self._locked or seen != self._seen:  # a crashed run is checked only once
            self._recording = self.playback.recording = Recording(self.folder, words)
        self._seen = [] if self._locked else seen
        if self._recording.finished and self.verdict.lost:
            raise Rewritten  # it may have been, in a stretch too far back for the tail to notice

    def _read_on(self, deadline: float) -> None:
        before, self.caught_up = self.playback.last, False
        for event in self.playback.events.fresh():
            self._on_event(event)
        offsets = self.scenario.plan.agents.offsets.T
        with contextlib.closing(self.playback.read_on()) as stretches:
            for rows in stretches:
                if self.overview:
                    self.overview.add(rows)
                else:
                    self.overview = Overview(rows, self.scenario)
                if not (self._recording.finished or self.verdict.convergence.diverged):
                    self.verdict.add_rows(rows.round, rows.state - offsets, rows.signal, rows.velocity)
                if time.monotonic() > deadline:
                    break
            else:
                self.caught_up = True
        if self.playback.last > before and self._has_caught_up:
            self._grew = time.monotonic()
        self._has_caught_up |= self.caught_up

    def _on_event(self, event: Event) -> None:
        self.verdict.on_event(event)
        if not kind_of(event).routine and (now := event.get("round")) is not None:
            self.marks.setdefault((event_text.tone(event), now // self._mark_width), now)
            while len(self.marks) > _MOST_MARKS:
                self._mark_width *= 2
                self.marks = {(tone, at // self._mark_width): at for (tone, _), at in self.marks.items()}
