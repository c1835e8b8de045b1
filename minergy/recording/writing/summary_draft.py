"""A run's summary is filled in at the start, as agents come and fail, and at the end."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.cautions import Caution, Words
from minergy.common.escaping import as_json
from minergy.common.event_kinds import Event, kind_of
from minergy.model.messages import MessageLayout
from minergy.recording.files.folder import FORMAT
from minergy.recording.summary import Summary
from minergy.recording.verdict import diagnosis
from minergy.recording.verdict.corrections import held_to_theory
from minergy.recording.verdict.from_trace import second_half
from minergy.recording.verdict.halts import is_permanent_halt
from minergy.recording.verdict.requirements import requirements
from minergy.recording.verdict.running_verdict import Verdict
from minergy.recording.writing.message_counts import MessageCounts
from minergy.recording.writing.observer import Observer
from minergy.scenario.checked import CheckedScenario

_MOST_BLAMED = 20
_PROGRAM = "a user's program plays an agent, and the prediction knows nothing of how that starts or moves"


def opening_fields(
    scenario: CheckedScenario, backend: str, predicted: dict[str, Any] | None, *, in_real_time: bool
) -> Summary:
    fields: Summary = {
        "format": FORMAT,
        "status": "running",
        "version": version("minergy"),
        "name": scenario.name,
        "started_at": None,
        "backend": backend,
        "mode": "realtime" if in_real_time else "lockstep",
        "protocol": scenario.plan.protocol,
        "agents": scenario.graph.agents,
        "links": scenario.graph.links,
        "dimension": scenario.plan.dimension,
        "step": scenario.plan.step,
        "planned_rounds": scenario.plan.rounds,
        "tolerance": scenario.spec.convergence.tolerance,
        "range": float(np.nanmax(scenario.plan.impairments.range.range)) if scenario.plan.has_range else None,
        "leader": scenario.spec.leader.agent if scenario.spec.leader else None,
        "predicted": predicted,
        "requirements": None,
        "lost_agents": [],
        "stalled_agents": [],
        "halted_agents": [],
        "error": None,
        "notes": [],
        "warnings": [],
    }
    if scenario.plan.signals:
        fields["signals"], fields["misread_agents"] = True, []
    if scenario.plan.vehicles:
        fields["vehicles"] = True
    if scenario.plan.wrap:
        fields["wrap"] = scenario.plan.wrap
    return fields


class SummaryDraft:
    """A draft tells the observer of each note and warning as it goes into `fields`."""

    def __init__(self, fields: Summary, scenario: CheckedScenario, observer: Observer, words: Words) -> None:
        self.fields, self._scenario, self._observer, self._words = fields, scenario, observer, words
        self._departed: set[str] = set()

    def note(self, text: str) -> None:
        self.fields["notes"].append(text)
        self._observer.note(text)

    def warn(self, caution: Caution) -> None:
        if (text := self._words(caution)) not in self.fields["warnings"]:
            self.fields["warnings"].append(text)
            self._observer.warn(caution)

    def on_event(self, event: Event) -> None:
        if event["event"] == "started":
            self.fields["started_at"] = event.get("started_at")
        for damage in event.get("damage", ()):
            self.warn(Caution("resumed with damage", damage=damage))
        if event["event"] == "left":
            self._departed.add(event["agent"])
        if event.get("program") and (predicted := self.fields["predicted"]):
            unknown = dict.fromkeys(("rate", "consensus", "disagreement", "drift", "wander", "tuning"))
            notes = list(dict.fromkeys([_PROGRAM, *predicted["notes"]]))
            predicted.update(unknown, exact=False, notes=notes)

    def blame(self, event: Event) -> None:
        """Name the agent, if the event says that it is lost, stalled or halted, or has misread."""
        if not (field := kind_of(event).blames):
            return
        blamed = self.fields[field]
        if first := event["agent"] not in blamed:
            blamed.append(event["agent"])
        if (first and len(blamed) <= _MOST_BLAMED) or is_permanent_halt(event):
            self.warn(Caution(event["event"], **event))

    def conclude(
        self,
        verdict: Verdict,
        counts: MessageCounts,
        folder: Path,
        error: str | None,
        played: tuple[float, float],
    ) -> None:
        """Add the closing fields from the closed trace. `played` has when the rounds began and ended."""
        convergence, fields, plan = verdict.convergence, self.fields, self._scenario.plan
        whole = convergence.last == plan.rounds
        status = "failed" if error else "completed" if whole else "interrupted"
        if convergence.diverged:
            status, error = "diverged", f"the run diverged; likely cause: {diagnosis.divergence_cause(plan)}"
        judged = verdict.fields(failed=status == "failed")
        fields.update(held_to_theory({**fields, **judged, "status": status, "error": error}))
        if not whole:
            fields.update(second_half(folder, self._scenario, verdict))
        elif verdict.tracking and verdict.tracking.leader_at is not None:
            for note in diagnosis.unfinished_route(
                plan, verdict.tracking.leader_at, fields["tolerance"] or 0.0
            ):
                self.note(note)
        if status in ("completed", "diverged"):
            fields["requirements"] = requirements(self._scenario, fields)
        began, ended = played
        fields["messages"] = counts.messages()
        fields["timing"] = {
            "launch_seconds": began,
            "rounds_per_second": fields["rounds"] / max(1e-9, ended - began),
        }
        if fields["mode"] == "realtime":
            fields["realtime"] = counts.realtime()
        for warning in self._closing_warnings(verdict, counts):
            self.warn(warning)

    def as_bytes(self) -> bytes:
        return json.dumps(as_json(self.fields), indent=2).encode() + b"\n"

    def _closing_warnings(self, verdict: Verdict, counts: MessageCounts) -> Iterator[Caution]:
        fields, plan, spec = self.fields, self._scenario.plan, self._scenario.spec
        sent_nothing = fields["links"] and fields["rounds"] and not fields["messages"]["sent"]
        if sent_nothing and MessageLayout.of(plan).may_keep_silent:
            yield Caution("nothing sent")
        fields["warnings"], closing = verdict.warnings(fields["warnings"], self._words)
        yield from closing
        if held := verdict.without_readings():
            yield Caution("no readings", agents=list(held), round=max(held.values()))
        if fields["mode"] == "realtime":
            yield from diagnosis.realtime_warnings(fields, spec.transport, self._scenario.graph, counts)
            explained = self._departed.union(
                fields["lost_agents"], fields["stalled_agents"], spec.faults.optional
            )
            yield from diagnosis.late_returns(plan, fields["rounds"], counts.agents()["missed"], explained)
