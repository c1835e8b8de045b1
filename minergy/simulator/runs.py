"""These functions record a simulation of a scenario, or of an earlier run's deliveries."""

from collections.abc import Generator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from minergy.common import limits
from minergy.common.cautions import Caution
from minergy.common.errors import InputError, RunFailure
from minergy.common.event_kinds import is_scripted, kind_of
from minergy.common.plugins import PluginError, offer_folder
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import stand_ins_in_words, without_hardware
from minergy.model.signals.readings import check_sources, with_first_readings
from minergy.recording.blocks import Block
from minergy.recording.files import folder as files
from minergy.recording.reading.reader import Recording
from minergy.recording.verdict.from_trace import as_recorded
from minergy.recording.writing.recorder import Job, Recorder
from minergy.scenario.checked import CheckedScenario, load_scenario
from minergy.simulator import replay_changes
from minergy.simulator.engine import Engine
from minergy.simulator.neighbour_search import with_links_in_reach
from minergy.simulator.replay_check import TraceCheck


def no_clock_note(scenario: CheckedScenario) -> str:
    """Say how a real-time scenario is simulated."""
    note = "a simulation has no clock: it runs this real-time scenario in lock-step"
    if not scenario.plan.impairments.longest_delay:
        return note
    if scenario.spec.time.simulated == "realtime":
        return f"{note}, with the delays as real time plays them"
    return (
        f"{note}, which rounds each delay up to whole rounds; "
        'time.simulated = "realtime" plays them as real time does'
    )


def simulate(job: Job) -> None:
    def tend() -> None:
        if job.observer.stop_requested:
            raise KeyboardInterrupt

    check_sources(without_hardware(job.scenario.plan))
    if job.scenario.graph.partial:
        job.observer.note("finding the links that come within range")
    scenario = with_links_in_reach(job.scenario, tend)
    engine = Engine(scenario.simulated_plan)
    recorder = Recorder(replace(job, scenario=scenario), "simulate", engine=engine.name)
    if scenario.plan.realtime:
        recorder.note(no_clock_note(scenario))
    _record(scenario, recorder, engine, engine.scripted(to_record=True))


class Replay:
    """A replay simulates an earlier run's deliveries, under its own scenario or with `changes`."""

    def __init__(self, recording: Recording, changes: Mapping[str, Any]) -> None:
        replay_changes.check_keys(changes)
        self._recording, self._rounds = recording, recording.summary["rounds"]
        if not self._rounds:
            raise InputError(f"{recording.folder}: holds no whole round; there is nothing to replay")
        recording.require_scenario()
        recording.require(files.DELIVERIES, files.EVENTS)
        recording.require_trace(even_if_cut=True)
        recorded = self._recorded_plan() if changes else None
        for key in ("protocol.name", "plant.name"):
            with suppress(LookupError):  # the scenario's own check words it
                offer_folder(Path.cwd(), str(changes.get(key, "minergy")))
        self.scenario = self._load(changes)
        self.scenario.source = f"{recording.summary['name']}-replay"
        if recorded:
            replay_changes.check_plan(recorded, self.scenario.plan, changes)
        self._unchanged = not recorded or replay_changes.is_same_plan(recorded, self.scenario.plan)
        if not self._unchanged and any(steps.unsent is not None for steps in recording.steps(self._rounds)):
            raise InputError(
                f"{recording.folder}: its law kept silent in some rounds, so it is not known what the links "
                "would have done with other messages; replay it unchanged, or use `minergy simulate`"
            )
        if not self._unchanged and (recording.summary.get("range") or self.scenario.plan.has_range):
            raise InputError(
                f"{recording.folder}: under a range the deliveries follow the positions, which a change "
                "would move; replay it unchanged, or use `minergy simulate`"
            )
        ages = (steps.ages for steps in recording.steps(self._rounds))
        self._depth = 1 + max((int(some.max(initial=0)) for some in ages if some is not None), default=0)
        in_flight = self._depth * self.scenario.plan.agents.state.size
        limits.refuse_above(10 * limits.VALUES, in_flight, "messages in flight", str(recording.folder))

    def _load(self, changes: Mapping[str, Any]) -> CheckedScenario:
        duration = self._rounds * self._recording.step
        return load_scenario(self._recording.folder, {**changes, "time.duration": duration})

    def _recorded_plan(self) -> Plan:
        try:
            return self._load({}).plan
        except (InputError, PluginError):  # the change may replace a plug-in that is not to be had
            scenario, _ = as_recorded(self._recording.folder, self._recording.scenario_text)
            return scenario.changed({"time.duration": self._rounds * self._recording.step}).plan

    def run(self, job: Job) -> None:
        """Record the replay. `job` must be for its `scenario`."""
        given = next(self._recording.steps(1)).readings
        engine = Engine(
            self.scenario.plan if given is None else with_first_readings(self.scenario.plan, given)
        )
        recorder = Recorder(job, "replay", engine=engine.name)
        recorder.summary["lost_agents"] = self._recording.summary["lost_agents"]
        if programs := [event["agent"] for event in self._recording.events if event.get("program")]:
            recorder.warn(Caution("programs played", agents=list(dict.fromkeys(programs))))
        for event in self._recording.events:
            if kind_of(event).replayed and not is_scripted(event):
                (recorder.fault if kind_of(event).concerns == "signal" else recorder.event)(**event)
        deliveries = self._recording.steps(self._rounds)
        if not self._unchanged:  # values that the recorded law produced mean nothing under another
            deliveries = (replace(steps, orphans=[], resumptions=[]) for steps in deliveries)
        plan, summary = self.scenario.plan, self._recording.summary
        drove_hardware = plan.agents.has_hardware and summary["backend"] not in ("simulate", "replay")
        check = TraceCheck(self._recording, plan, has_stand_ins=drove_hardware or bool(programs))
        if self._unchanged and self._recording.is_damaged(files.TRACE):
            recorder.warn(Caution("replay unchecked", file=files.TRACE))
        run = engine.recorded(deliveries, self._depth)
        _record(self.scenario, recorder, engine, run, check if self._unchanged else None)


def _record(
    scenario: CheckedScenario,
    recorder: Recorder,
    engine: Engine,
    run: Generator[Block, None, None],
    check: TraceCheck | None = None,
) -> None:
    if scenario.plan.agents.has_hardware:
        recorder.note(f"a simulation leaves hardware alone: {stand_ins_in_words(scenario.plan)}")
    error: str | None = "an internal error stopped the run"
    try:
        recorder.start()
        # Compressing the deliveries takes as long as playing them, so it gets a core of its own.
        with closing(run), closing(engine.ahead((one, recorder.packed(one.steps)) for one in run)) as blocks:
            for block, deliveries in blocks:
                recorder.add(block, deliveries)
                if check:
                    check.add(block)
                if recorder.diverged or recorder.observer.stop_requested:
                    break
        error = None
    except (RunFailure, PluginError) as failure:
        error = str(failure)
    finally:
        if check and check.difference:
            if error or recorder.diverged or check.has_stand_ins:
                recorder.warn(Caution("replay differs", difference=check.difference))
            else:
                error = check.difference
        recorder.finish(error)
