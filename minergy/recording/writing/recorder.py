"""The recorder writes a run's folder as the run goes."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import IO, Any, Protocol, Unpack

from minergy.common.cautions import Caution, Doubt, Words
from minergy.common.clock import SYSTEM_CLOCK, Clock
from minergy.common.errors import RunFailure
from minergy.common.event_kinds import Event, EventDetails, EventName, kind_of
from minergy.recording.blocks import Block, Steps
from minergy.recording.files import folder as files
from minergy.recording.files import streams
from minergy.recording.files.event_log import EventLog
from minergy.recording.files.latency_log import LatencyLog
from minergy.recording.files.streams import Packed, Rows
from minergy.recording.summary import Summary, TrafficFields
from minergy.recording.verdict import diagnosis
from minergy.recording.verdict.running_verdict import Verdict
from minergy.recording.writing.folder_writer import FolderWriter
from minergy.recording.writing.message_counts import MessageCounts
from minergy.recording.writing.observer import Observer
from minergy.recording.writing.summary_draft import SummaryDraft, opening_fields
from minergy.recording.writing.traffic import Traffic
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.editing.saving import freeze


@dataclass(frozen=True)
class Job:
    """A job is all that a back end is handed to make a recording."""

    scenario: CheckedScenario
    folder: Path
    observer: Observer
    words: Words
    pre_run_check: Callable[[bool], tuple[dict[str, Any] | None, list[Caution]]]
    """A function from whether the run is in real time to the summary's `predicted` and the first warnings."""
    clock: Clock = SYSTEM_CLOCK
    overwrite: bool = False


@dataclass(frozen=True)
class Reopened:
    """This is what a lost coordinator left of a run."""

    log: IO[bytes]
    summary: Summary
    age: float
    """Seconds since the run was opened."""
    rounds: int
    """How far its trace goes."""


@dataclass(frozen=True)
class Bookmark:
    """A bookmark holds the recording as it stood before some round."""

    verdict: Verdict
    counted: dict[str, Any]
    traffic: Traffic
    unwritten: Rows | None
    sizes: list[int]


class Wire(Protocol):
    """A back end with a real network knows what the run has put on it."""

    def fields(self, summary: Summary) -> TrafficFields: ...

    def cautions(self, summary: Summary) -> Iterator[Caution]: ...


class Recorder:
    """Every back end reports here. A write that fails raises RunFailure."""

    def __init__(
        self,
        job: Job,
        backend: str,
        reopened: Reopened | None = None,
        *,
        engine: str | None = None,
        real_links: bool = False,
    ) -> None:
        """Open the folder. A run that is `reopened` keeps its events, and has all its rounds added again."""
        scenario, folder, observer = job.scenario, job.folder, job.observer
        self._scenario, self._plan, self.folder, self.observer = scenario, scenario.plan, folder, observer
        self.clock, self.verdict = job.clock, Verdict(scenario)
        self._words = job.words
        self._script = deque(scenario.events)
        self._started: float | None = None
        self._misread_to: dict[int, int] = {}
        self._last_block = 0.0
        self._unwritten: Rows | None = None
        self._stored: Bookmark | None = None
        """What the folder's own streams hold while they are being written again."""
        self.failure: str | None = None
        """Why a write has failed. No round is recorded after that."""
        self.wire: Wire | None = None
        self.writer = FolderWriter(folder)
        try:
            with self.writing():
                self._reopen(reopened) if reopened else self._open(job, backend, engine, real_links)
        except BaseException:
            self.abandon()
            raise
        self.counts = MessageCounts(scenario.graph, self.summary)
        self.traffic = Traffic(self._plan, with_fates=True)
        self.latency_log = LatencyLog(scenario.graph.links, self._plan.step, scenario.spec.record.every)

    def _open(self, job: Job, backend: str, engine: str | None, real_links: bool) -> None:
        scenario, writer = job.scenario, self.writer
        simulated = backend in ("simulate", "replay")
        in_real_time = scenario.plan.realtime and not simulated
        predicted, cautions = job.pre_run_check(in_real_time)
        writer.claim(overwrite=job.overwrite, simulated=simulated, in_real_time=in_real_time)
        self.log = EventLog(writer.events, scenario.plan.step, self.clock)
        fields = opening_fields(scenario, backend, predicted, in_real_time=in_real_time)
        if engine:
            fields["engine"] = engine
        if real_links:
            fields["real_links"] = True
        self._draft = SummaryDraft(fields, scenario, self.observer, self._words)
        for note in dict.fromkeys([*scenario.notes, *diagnosis.range_notes(scenario)]):
            if not isinstance(note, Doubt):  # it is among the cautions
                self.note(note)
        for warning in [
            *diagnosis.network_warnings(scenario.plan, scenario.graph, scenario.counted),
            *cautions,
        ]:
            self.warn(warning)
        freeze(scenario, writer.place)
        modules = [path.relative_to(writer.place).as_posix() for path in writer.place.rglob("*.py")]
        self.summary["plug_in_files"] = sorted(modules)
        if scenario.plan.agents.offsets.any():
            streams.write_table(writer.place / files.OFFSETS, {"offset": scenario.plan.agents.offsets.T})
        self.summary["files"] = writer.opening_manifest(modules)
        writer.begin(self._draft.as_bytes())

    def _reopen(self, reopened: Reopened) -> None:
        self._draft = SummaryDraft(reopened.summary, self._scenario, self.observer, self._words)
        self.writer.resume(reopened.log, reopened.rounds)
        self.summary["files"] = self.writer.opening_manifest(self.summary["plug_in_files"])
        self.log = EventLog(self.writer.events, self._plan.step, self.clock, reopened.age)
        for event in self.log.earlier:
            self._draft.blame(event)
            if event["event"] == "started":
                self._started = event["elapsed"]
            self._on_event(event)

    @property
    def summary(self) -> Summary:
        return self._draft.fields

    @property
    def diverged(self) -> bool:
        return self.verdict.convergence.diverged

    def note(self, text: str) -> None:
        self._draft.note(text)

    def warn(self, caution: Caution) -> None:
        self._draft.warn(caution)

    def fault(self, event: EventName, **details: Unpack[EventDetails]) -> None:
        """Log an event, and name its agent in the summary if its kind blames one."""
        fault: Event = {"event": event, **details}
        # A resumed run finds passing trouble again in the journal.
        self.event(**fault, once=kind_of(fault).trouble == "passes")
        self._draft.blame(fault)

    def halt(self, now: int, agent: int, reason: str | None) -> None:
        """Record why a robot is commanded zero from that round on, or with None that it is not."""
        if event := self.verdict.halts.event(now, agent, reason):
            self.fault(**event)

    def event(self, event: EventName, *, once: bool = False, **details: Unpack[EventDetails]) -> None:
        logged: Event = {"event": event, **details}
        self._on_event(logged)
        with self.writing():
            self.log.add(logged, once=once)
            self.writer.note_progress()

    def _on_event(self, event: Event) -> None:
        if kind_of(event).concerns == "signal":
            self._misread_to[self._scenario.graph.index[event["agent"]]] = event["round"]
        self.verdict.on_event(event)
        self._draft.on_event(event)

    def bookmark(self) -> Bookmark:
        sizes = [stream.size for stream in self.writer.streams]
        return Bookmark(
            self.verdict.copy(), self.counts.checkpoint(), self.traffic.copy(), self._unwritten, sizes
        )

    def rewind(self, bookmark: Bookmark) -> None:
        """Take back the rounds since then, so that they can be added again with more agents in them."""
        if not self.failure:
            if not self.writer.staging:
                self._stored = self.bookmark()
            with self.writing():
                self.writer.rewrite_from(bookmark.sizes)
            self.latency_log.start_again()
            self._restore(bookmark)

    def _restore(self, bookmark: Bookmark) -> None:
        self.verdict, self._unwritten = bookmark.verdict.copy(), bookmark.unwritten
        self.counts.restore(bookmark.counted)
        self.traffic = bookmark.traffic.copy()

    def abandon(self) -> None:
        """Let go of the folder, and leave the run as it stands there."""
        self.writer.close()

    def start(self, lead: float = 0.0) -> None:
        """Record that round 0 begins `lead` seconds from now."""
        self._started = self.log.elapsed + lead
        wall = datetime.fromtimestamp(self.clock.wall() + lead).astimezone()
        self.event("started", round=0, started_at=wall.isoformat(timespec="microseconds"))
        if self._scenario.autonomous and self.summary["mode"] == "realtime":  # it may need resuming from now
            with self.writing():
                self.writer.commit()

    def packed(self, steps: Steps) -> Packed | None:
        """Return the deliveries to store, unless they are flawless. Any thread may call it."""
        arrays = steps.ages, steps.active, steps.readings
        if steps.count and (steps.resumptions or any(one is not None for one in arrays)):
            return self.writer.deliveries.packed(streams.step_columns(steps, self._plan.signals is not None))
        return None

    def add(self, block: Block, deliveries: Packed | None = None) -> None:
        """Record a block, whose `deliveries` may have been packed beforehand."""
        if self.failure:
            return
        before = self.verdict.copy()
        steps, rows = self.verdict.add(block)
        try:
            self._write_block(steps, rows, deliveries if steps is block.steps else None)
        except RunFailure:
            self.verdict = before  # the summary speaks only of what the trace holds
            raise
        self.counts.add(steps)
        self.traffic.add(steps)
        if steps.first == 0 and len(rows.round) and self.summary["mode"] == "realtime":
            for warning in diagnosis.shared_starts(self._plan, rows.state[0]):
                self.warn(warning)
        for halt in block.halts:
            self.halt(*halt)
        for now, agent, reason in block.misreads:
            self._misread(now, agent, reason)
        while self._script and self._script[0]["round"] < steps.stop:
            self.event(**self._script.popleft(), once=True)
        self._last_block = self.log.elapsed
        convergence = self.verdict.convergence
        with self.writing():
            self.writer.reach(convergence.last)
        self.observer.progress(convergence.last, self._plan.rounds, convergence.spread)

    def _misread(self, now: int, agent: int, reason: str | None) -> None:
        if now > self._misread_to.get(agent, -1):  # rounds that are written again bring theirs again
            name = self._plan.agents.names[agent]
            if reason:
                self.fault("misread", agent=name, round=now, reason=reason)
            else:
                self.event("recovered", agent=name, round=now)

    def _write_block(self, steps: Steps, rows: Rows, deliveries: Packed | None) -> None:
        with self.writing():
            # Deliveries go first, so that whatever a crash leaves of the trace can be replayed.
            if deliveries := deliveries or self.packed(steps):
                self.writer.deliveries.write_packed(deliveries)
            if self.writer.latencies and steps.count and (row := self.latency_log.row(steps.stop)):
                self.writer.latencies.write(row)
            if len(rows.round):
                every = self._scenario.spec.record.every
                self._write_rows(rows[-rows.round[0] % every :: every])
                self._unwritten = rows[-1:] if rows.round[-1] % every else None

    def _write_rows(self, rows: Rows) -> None:
        if len(rows.round):
            if (offsets := self._plan.agents.offsets.T).any():
                rows = replace(rows, state=rows.state + offsets, estimate=rows.estimate + offsets)
            self.writer.trace.write(rows.columns())

    def finish(self, error: str | None = None, *, resumable: bool = False) -> None:
        """Close the recording. The status follows from `error` and from how far the run got.

        It raises RunFailure if the folder does not get this run's summary. After a failed write, that of a
        run which is `resumable` does not.
        """
        with contextlib.closing(self.writer) as writer:
            if writer.replacing and not (self.failure or self.diverged or self.verdict.convergence.last > 0):
                reason = error or "the run was stopped before its first round"
                raise RunFailure(f"{reason}. The earlier run in {self.folder} is kept")
            with contextlib.suppress(RunFailure), self.writing():
                if not self.failure:
                    if self._unwritten:
                        self._write_rows(self._unwritten)
                    if not writer.replacing:
                        writer.commit()
            if self.failure and (resumable or (writer.staging and not self._roll_back())):
                raise RunFailure(self.failure)
            with contextlib.suppress(RunFailure), self.writing():
                measured = self.counts.real_network() if self.summary["mode"] == "realtime" else {}
                writer.write_table(files.LINKS, self.counts.links() | measured | self.traffic.links())
                writer.write_table(files.AGENTS, self.counts.agents() | self.traffic.agents())
            self._raise_if_unsafe_to_close(resumable)
            played = self._started or self.log.elapsed, self._last_block
            self.summary["traffic"] = self.traffic.fields()
            self._draft.conclude(self.verdict, self.counts, writer.place, error or self.failure, played)
            if self.wire:
                self.summary["traffic"] |= self.wire.fields(self.summary)
                for warning in self.wire.cautions(self.summary):
                    self.warn(warning)
            with contextlib.suppress(RunFailure):
                self.event("ended", round=self.summary["rounds"], status=self.summary["status"])
            self._raise_if_unsafe_to_close(resumable)
            with self.writing():
                self.summary["files"] = writer.closing_manifest(self.summary["files"])
                writer.end(self._draft.as_bytes())

    def _raise_if_unsafe_to_close(self, resumable: bool) -> None:
        """Raise after a failed write if a summary would end all resuming, or displace a whole earlier run."""
        if self.failure and (resumable or self.writer.replacing):
            raise RunFailure(self.failure)

    def _roll_back(self) -> bool:
        """Go back to the streams that a rewrite has left alone, if it has."""
        if not (self._stored and self.writer.abort_rewrite()):
            return False
        self._restore(self._stored)
        return True

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Turn an OSError from writing into the folder into a RunFailure."""
        try:
            yield
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else str(error)
            kept = "The earlier run there" if self.writer.replacing else "What was written"
            self.failure = self.failure or (
                f"cannot write to {self.folder}: {reason}. {kept} is kept; free some space"
                + ("" if self.writer.durable else ", or thin the trace with record.every")
            )
            raise RunFailure(self.failure) from error
