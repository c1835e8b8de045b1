"""Writes a run's folder as the run goes."""

import contextlib
import copy
import json
import os
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.errors import RunFailure
from minergy.common.escaping import as_json
from minergy.recording import explanations, streams
from minergy.recording import folder as files
from minergy.recording.blocks import Block, Steps
from minergy.recording.convergence import in_second_half, model_time
from minergy.recording.message_counts import MessageCounts
from minergy.recording.observer import Observer
from minergy.recording.streams import Rows, Stream
from minergy.recording.verdict import Verdict
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.storing import freeze

_RESERVED_BYTES = 65536  # set aside at the start, so that a full disk still gets its summary
_TOLERABLE_OVERRUNS = 0.01
_MOST_BLAMED = 20


@dataclass(frozen=True)
class Job:
    """All that a back end is handed to make a recording."""

    scenario: CheckedScenario
    folder: Path
    observer: Observer
    predicted: dict[str, Any] | None
    """The summary's field of that name."""
    instability: str | None
    """The warning, if the run is predicted to diverge."""


class Recorder:
    """Every back end reports here. A write that fails raises RunFailure; `finish` never does."""

    def __init__(self, job: Job, backend: str) -> None:
        scenario, folder, observer = job.scenario, job.folder, job.observer
        self._created = time.monotonic()
        self._scenario, self._plan, self.folder, self.observer = scenario, scenario.plan, folder, observer
        self.verdict = Verdict(scenario)
        self.counts = MessageCounts(scenario.graph, scenario.plan.step)
        self._script = deque(scenario.events)
        self._started: float | None = None
        self._last_block = self._created
        self._unwritten: Rows | None = None
        self._torn = False
        """Whether a write has failed. Nothing may follow half a batch."""
        self._log = files.claim(folder)
        self.summary: dict[str, Any] = {
            "format": files.FORMAT,
            "status": "running",
            "version": version("minergy"),
            "name": scenario.name,
            "backend": backend,
            "mode": "realtime" if scenario.plan.realtime and backend != "simulate" else "lockstep",
            "protocol": scenario.plan.protocol,
            "agents": scenario.graph.agents,
            "links": scenario.graph.links,
            "dimension": scenario.plan.dimension,
            "step": scenario.plan.step,
            "planned_rounds": scenario.plan.rounds,
            "tolerance": scenario.spec.convergence.tolerance,
            "predicted": job.predicted,
            "lost_agents": [],
            "stalled_agents": [],
            "error": None,
            "notes": [],
            "warnings": [],
        }
        for note in dict.fromkeys(scenario.notes):
            self.note(note)
        for warning in explanations.network_warnings(scenario.plan, scenario.graph):
            self.warn(warning)
        if job.instability:
            self.warn(job.instability)
        with self._writing():
            freeze(scenario, folder)
            modules = [path.relative_to(folder).as_posix() for path in folder.rglob("*.py")]
            self.summary["plug_in_files"] = sorted(modules)
            (folder / files.SUMMARY).write_bytes(self._summary_text())
            (folder / files.NEXT_SUMMARY).write_bytes(b" " * _RESERVED_BYTES)
            if scenario.plan.agents.offsets.any():
                streams.write_table(folder / files.OFFSETS, {"offset": scenario.plan.agents.offsets.T})
            self._trace = Stream(folder / files.TRACE)
            self._deliveries = Stream(folder / files.DELIVERIES, compressed=True)

    @property
    def diverged(self) -> bool:
        return self.verdict.convergence.diverged

    def note(self, text: str) -> None:
        self.summary["notes"].append(text)
        self.observer.note(text)

    def warn(self, text: str) -> None:
        self.summary["warnings"].append(text)
        self.observer.warn(text)

    def blame(self, among: str, agent: str, what: str) -> None:
        """Name an agent in one of the summary's lists, with a warning the first time."""
        if agent not in self.summary[among]:
            self.summary[among].append(agent)
            if len(self.summary[among]) <= _MOST_BLAMED:
                self.warn(f'agent "{agent}" {what}')

    def event(self, event: str, **details: Any) -> None:
        """Log one line. `time` is model time, where there is a round; `elapsed` is on the clock."""
        if "round" in details:
            details["time"] = model_time(details["round"], self._plan.step)
        line = {"event": event, **details, "elapsed": round(time.monotonic() - self._created, 4)}
        with self._writing():
            text = json.dumps(as_json(line)).encode() + b"\n"
            while text:
                text = text[self._log.write(text) :]

    def start(self, lead: float = 0.0) -> None:
        """Round 0 begins, `lead` seconds from now."""
        self._started = time.monotonic() + lead
        self.event("started", round=0)

    def add(self, block: Block) -> None:
        if self._torn:
            return
        before = copy.copy(self.verdict.convergence)
        steps, rows = self.verdict.add(block)
        try:
            self._write_block(steps, rows)
        except RunFailure:
            self.verdict.convergence = before  # the summary speaks only of what the trace holds
            raise
        self.counts.add(steps)
        while self._script and self._script[0]["round"] < steps.stop:
            self.event(**self._script.popleft())
        self._last_block = time.monotonic()
        convergence = self.verdict.convergence
        self.observer.progress(convergence.last, self._plan.rounds, convergence.spread)

    def _write_block(self, steps: Steps, rows: Rows) -> None:
        with self._writing():
            # Deliveries go first, so that whatever a crash leaves of the trace can be replayed.
            if steps.count and (steps.ages is not None or steps.active is not None or steps.resumptions):
                self._deliveries.write(streams.step_columns(steps))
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
            with self._writing():
                if self._unwritten and not self._torn:
                    self._write_rows(self._unwritten)
                streams.write_table(self.folder / files.LINKS, self.counts.links())
                streams.write_table(self.folder / files.AGENTS, self.counts.agents())
        except RunFailure as failure:
            error = error or str(failure)
        self._trace.close()
        self._deliveries.close()
        self._conclude(error)
        with contextlib.suppress(RunFailure):
            self.event("ended", round=self.summary["rounds"], status=self.summary["status"])
        with contextlib.suppress(OSError):  # without it, a reader rebuilds the summary from the trace
            with (self.folder / files.NEXT_SUMMARY).open("r+b") as reserved:
                reserved.truncate(reserved.write(self._summary_text()))
            (self.folder / files.NEXT_SUMMARY).replace(self.folder / files.SUMMARY)
        self._log.close()

    def _conclude(self, error: str | None) -> None:
        convergence, summary = self.verdict.convergence, self.summary
        whole = convergence.last == self._plan.rounds
        status = (
            "diverged"
            if convergence.diverged
            else "failed"
            if error
            else "completed"
            if whole
            else "interrupted"
        )
        if convergence.diverged:
            error = f"the run diverged; likely cause: {explanations.divergence_cause(self._plan)}"
        summary.update(self.verdict.fields(failed=status == "failed"), status=status, error=error)
        if not whole:
            summary["steady"] = {"disagreement": self._steady_so_far()}
        started = self._started or time.monotonic()
        summary["messages"] = self.counts.messages()
        summary["timing"] = {
            "launch_seconds": started - self._created,
            "rounds_per_second": summary["rounds"] / max(1e-9, self._last_block - started),
        }
        if summary["groups"] > 1 and not any("cannot agree" in warning for warning in summary["warnings"]):
            groups = explanations.describe_groups(self._scenario.graph, self.verdict.groups())
            self.warn(f"the network ended split into {groups}")
        if summary["mode"] == "realtime":
            summary["realtime"] = self.counts.realtime()
            if (share := summary["realtime"]["overrun_share"]) > _TOLERABLE_OVERRUNS:
                self.warn(
                    f"the machine could not hold a step of {self._plan.step:g} s: {share:.1%} of the agents' "
                    "rounds overran; lengthen time.step or run fewer agents on it"
                )

    def _steady_so_far(self) -> float | None:
        """The second half of a run that ended early is known only now, so it comes from the trace."""
        total, count = 0.0, 0
        for rows in streams.read_rows(self.folder / files.TRACE, self._scenario.graph.agents):
            steady = rows.disagreement[in_second_half(rows.round, self.verdict.convergence.last)]
            total, count = total + float(np.nansum(steady)), count + int(np.sum(~np.isnan(steady)))
        return total / count if count else None

    def _summary_text(self) -> bytes:
        return json.dumps(as_json(self.summary), indent=2).encode() + b"\n"

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._torn = True
            reason = os.strerror(error.errno) if error.errno else str(error)
            raise RunFailure(
                f"cannot write to {self.folder}: {reason}. What was written is kept; "
                "free some space, or thin the trace with record.every"
            ) from error
