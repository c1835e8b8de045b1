"""Writes a run's folder as the run goes."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from minergy.common.errors import RunFailure
from minergy.recording import explanations, streams
from minergy.recording import folder as files
from minergy.recording.blocks import Block, Steps
from minergy.recording.event_log import EventLog
from minergy.recording.latency_log import LatencyLog
from minergy.recording.message_counts import MessageCounts
from minergy.recording.observer import Observer
from minergy.recording.streams import Rows, Stream
from minergy.recording.summary import SummaryDraft, opening_fields
from minergy.recording.verdict import Verdict
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.storing import freeze

_RESERVED_BYTES = 65536  # set aside at the start, so that a full disk still gets its summary


@dataclass(frozen=True)
class Job:
    """All that a back end is handed to make a recording."""

    scenario: CheckedScenario
    folder: Path
    observer: Observer
    foresee: Callable[[bool], tuple[dict[str, Any] | None, list[str]]]
    """From whether it is played in real time to the summary's `predicted`, and the warnings beforehand."""


@dataclass(frozen=True)
class Reopened:
    """What a lost coordinator left of a run."""

    log: IO[bytes]
    summary: dict[str, Any]
    age: float
    """Seconds since the run was opened."""


@dataclass(frozen=True)
class Bookmark:
    """The recording as it stood before some round."""

    verdict: Verdict
    counted: dict[str, Any]
    unwritten: Rows | None
    sizes: list[int]


class Recorder:
    """Every back end reports here. A write that fails raises RunFailure; `finish` never does."""

    def __init__(self, job: Job, backend: str, reopened: Reopened | None = None) -> None:
        """A run that is `reopened` keeps its events, and has all its rounds added again."""
        scenario, folder, observer = job.scenario, job.folder, job.observer
        self._scenario, self._plan, self.folder, self.observer = scenario, scenario.plan, folder, observer
        self.verdict = Verdict(scenario)
        self._script = deque(scenario.events)
        self._started: float | None = None
        self._last_block = 0.0
        self._unwritten: Rows | None = None
        self._torn = False
        """Whether a write has failed. Nothing may follow half a batch."""
        with self.writing():
            self._reopen(reopened) if reopened else self._open(job, backend)
            (folder / files.NEXT_SUMMARY).write_bytes(b" " * _RESERVED_BYTES)
            self._trace = Stream(folder / files.TRACE)
            self._deliveries = Stream(folder / files.DELIVERIES, compressed=True)
            self._latencies = Stream(folder / files.LATENCIES) if self.summary["mode"] == "realtime" else None
        self._streams = [one for one in (self._trace, self._deliveries, self._latencies) if one]
        self.counts = MessageCounts(scenario.graph, self.summary)
        self.latency_log = LatencyLog(scenario.graph.links, self._plan.step, scenario.spec.record.every)

    def _open(self, job: Job, backend: str) -> None:
        scenario, folder = job.scenario, job.folder
        in_real_time = scenario.plan.realtime and backend not in ("simulate", "replay")
        predicted, cautions = job.foresee(in_real_time)
        self.log = EventLog(files.claim(folder), scenario.plan.step)
        fields = opening_fields(scenario, backend, predicted, in_real_time=in_real_time)
        self._draft = SummaryDraft(fields, scenario, self.observer)
        for note in dict.fromkeys([*scenario.notes, *explanations.range_notes(scenario)]):
            self.note(note)
        for warning in [
            *explanations.network_warnings(scenario.plan, scenario.graph, scenario.counted),
            *cautions,
        ]:
            self.warn(warning)
        freeze(scenario, folder)
        modules = [path.relative_to(folder).as_posix() for path in folder.rglob("*.py")]
        self.summary["plug_in_files"] = sorted(modules)
        (folder / files.SUMMARY).write_bytes(self._draft.as_bytes())
        if scenario.plan.agents.offsets.any():
            streams.write_table(folder / files.OFFSETS, {"offset": scenario.plan.agents.offsets.T})

    def _reopen(self, reopened: Reopened) -> None:
        self._draft = SummaryDraft(reopened.summary, self._scenario, self.observer)
        self.log = EventLog(reopened.log, self._plan.step, reopened.age)
        for event in self.log.earlier:
            self._draft.blame(event)
            if event["event"] == "started":
                self._started = event["elapsed"]
            self._meet(event)

    @property
    def summary(self) -> dict[str, Any]:
        return self._draft.fields

    @property
    def diverged(self) -> bool:
        return self.verdict.convergence.diverged

    def note(self, text: str) -> None:
        self._draft.note(text)

    def warn(self, text: str) -> None:
        self._draft.warn(text)

    def fault(self, event: str, **details: Any) -> None:
        """Log that an agent is `lost`, `stalled` or `halted`, and name it in the summary."""
        self.event(event, **details, once=event == "stalled")
        self._draft.blame({"event": event, **details})

    def halt(self, now: int, agent: int, reason: str | None) -> None:
        """What a robot says: why it is commanded zero from that round on, or None if it is not."""
        if event := self.verdict.halts.event(now, agent, reason):
            self.fault(**event)

    def event(self, event: str, *, once: bool = False, **details: Any) -> None:
        self._meet({"event": event, **details})
        with self.writing():
            self.log.add({"event": event, **details}, once=once)

    def _meet(self, event: dict[str, Any]) -> None:
        self.verdict.meet(event)
        self._draft.meet(event)

    def bookmark(self) -> Bookmark:
        sizes = [stream.size for stream in self._streams]
        return Bookmark(self.verdict.copy(), self.counts.of_steps(), self._unwritten, sizes)

    def rewind(self, bookmark: Bookmark) -> None:
        """Take back the rounds since then, so that they can be added again with more agents in them."""
        if not self._torn:
            with self.writing():
                for stream, size in zip(self._streams, bookmark.sizes, strict=True):
                    stream.cut_back(size)
            self.latency_log.start_again()
            self.verdict, self._unwritten = bookmark.verdict.copy(), bookmark.unwritten
            self.counts.restore(bookmark.counted)

    def abandon(self) -> None:
        """Let go of the folder, and leave the run unfinished."""
        for file in self._streams:
            file.close()
        self.log.close()

    def start(self, lead: float = 0.0) -> None:
        """Round 0 begins, `lead` seconds from now."""
        self._started = self.log.elapsed + lead
        self.event("started", round=0)

    def add(self, block: Block) -> None:
        if self._torn:
            return
        before = self.verdict.copy()
        steps, rows = self.verdict.add(block)
        try:
            self._write_block(steps, rows)
        except RunFailure:
            self.verdict = before  # the summary speaks only of what the trace holds
            raise
        self.counts.add(steps)
        if steps.first == 0 and len(rows.round) and self.summary["mode"] == "realtime":
            for warning in explanations.shared_starts(self._plan, rows.state[0]):
                self.warn(warning)
        for halt in block.halts:
            self.halt(*halt)
        while self._script and self._script[0]["round"] < steps.stop:
            self.event(**self._script.popleft(), once=True)
        self._last_block = self.log.elapsed
        convergence = self.verdict.convergence
        self.observer.progress(convergence.last, self._plan.rounds, convergence.spread)

    def _write_block(self, steps: Steps, rows: Rows) -> None:
        with self.writing():
            # Deliveries go first, so that whatever a crash leaves of the trace can be replayed.
            if steps.count and (steps.ages is not None or steps.active is not None or steps.resumptions):
                self._deliveries.write(streams.step_columns(steps))
            if self._latencies and steps.count and (row := self.latency_log.row(steps.stop)):
                self._latencies.write(row)
            if len(rows.round):
                every = self._scenario.spec.record.every
                self._write_rows(rows[-rows.round[0] % every :: every])
                self._unwritten = rows[-1:] if rows.round[-1] % every else None

    def _write_rows(self, rows: Rows) -> None:
        if len(rows.round):
            if (offsets := self._plan.agents.offsets.T).any():
                rows = Rows(
                    rows.round, rows.spread, rows.disagreement, rows.state + offsets, rows.estimate + offsets
                )
            self._trace.write(rows.columns())

    def finish(self, error: str | None = None) -> None:
        """Close the recording. The status follows from `error` and from how far the run got."""
        try:
            with self.writing():
                if self._unwritten and not self._torn:
                    self._write_rows(self._unwritten)
                measured = self.counts.real_network() if self.summary["mode"] == "realtime" else {}
                streams.write_table(self.folder / files.LINKS, self.counts.links() | measured)
                streams.write_table(self.folder / files.AGENTS, self.counts.agents())
        except RunFailure as failure:
            error = error or str(failure)
        for stream in self._streams:
            stream.close()
        played = self._started or self.log.elapsed, self._last_block
        self._draft.conclude(self.verdict, self.counts, self.folder, error, played)
        with contextlib.suppress(RunFailure):
            self.event("ended", round=self.summary["rounds"], status=self.summary["status"])
        with contextlib.suppress(OSError):  # without it, a reader rebuilds the summary from the trace
            with (self.folder / files.NEXT_SUMMARY).open("r+b") as reserved:
                reserved.truncate(reserved.write(self._draft.as_bytes()))
            (self.folder / files.NEXT_SUMMARY).replace(self.folder / files.SUMMARY)
        self.log.close()

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Around anything that writes into the folder."""
        try:
            yield
        except OSError as error:
            self._torn = True
            reason = os.strerror(error.errno) if error.errno else str(error)
            raise RunFailure(
                f"cannot write to {self.folder}: {reason}. What was written is kept; "
                "free some space, or thin the trace with record.every"
            ) from error
