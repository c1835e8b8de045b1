"""The whole prediction for a scenario: theory where it holds, and simulation for the rest."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from minergy.coordinator.analysis.forecast import Forecast, Theory, round_work
from minergy.coordinator.analysis.omissions import omissions
from minergy.coordinator.analysis.trials import run_trial, summarise, trials_of
from minergy.coordinator.recording.diagnosis import divergence_cause, working_links
from minergy.coordinator.recording.judge import Judge
from minergy.coordinator.scenario.model import Model
from minergy.coordinator.wording import counted, in_words
from minergy.node.protocols import BUILT_IN, plug_ins

_SIMULATION_WORK = 4e8  # in links × rounds: several seconds
_PLUG_IN_WORK = 500  # an agent that is stepped by itself, counted in links
_MOST_RUNS = 8


@dataclass(frozen=True)
class Prediction(Forecast):
    """What a scenario will do. The figures are those of the discrete law that runs.

    `continuous` has the same for the paper's equations. Unless `exact`, they leave out what `notes` names,
    and `simulated` holds estimates that include it. None stands for a figure that is not to be had.
    """

    groups: int = 1
    continuous: Forecast | None = None
    exact: bool = True
    simulated: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)


def predict(model: Model) -> Prediction:
    plan, left_out = model.plan, omissions(model.plan)
    notes: list[str] = []
    found, continuous, exact = Forecast(), None, not left_out
    if plan.protocol in BUILT_IN:
        with np.errstate(all="ignore"):
            theory, tolerance = Theory(plan, notes, _SIMULATION_WORK), _tolerance(model)
            found, continuous = theory.discrete(tolerance), theory.continuous(tolerance)
        exact &= theory.exact
        if left_out:
            notes.append(f"the theory leaves out {in_words(left_out)}")
    else:
        notes.append("there is no theory for a plug-in's law")
    simulated = None if exact else _simulated(model, notes)
    if simulated and (plan.protocol not in BUILT_IN or (simulated["diverged"] and found.stable is not False)):
        found = Forecast(stable=not simulated["diverged"])
        notes.append("stability is judged by those simulations")
    if found.stable is False:
        notes.append(f"likely cause of the instability: {divergence_cause(plan)}")
    return Prediction(
        **vars(found),
        groups=len(model.graph.groups(working_links(plan, plan.rounds))),
        continuous=continuous,
        exact=exact,
        simulated=simulated,
        notes=list(dict.fromkeys([*model.notes, *notes])),
    )


def _tolerance(model: Model) -> float:
    """The one that a run would be judged by."""
    judge = Judge(model.plan.rounds, model.spec.convergence.tolerance)
    judge.add(np.zeros(1, np.int64), model.plan.agents.state.T[None])
    return judge.tolerance or 0.0


def _simulated(model: Model, notes: list[str]) -> dict[str, Any]:
    """From the scenario's own start, on other draws of noise and loss."""
    plan, agents = model.plan, model.plan.agents
    work = round_work(plan) + (_PLUG_IN_WORK * agents.state.size if plug_ins(model.draft) else 0)
    rounds = int(min(plan.rounds, max(1, _SIMULATION_WORK // work)))
    runs = int(min(_MOST_RUNS, max(1, _SIMULATION_WORK // (work * rounds))))
    fixed = {
        "time.duration": rounds * plan.step,
        "initial.state": agents.state + agents.offsets,
        "formation.offsets": agents.offsets,
    }
    if plan.first_estimate == "given":
        fixed["initial.estimate"] = agents.estimate + agents.offsets
    outcomes = [run_trial(trial) for trial in trials_of(model, runs, fixed)]
    part = f"the first {rounds:,} of the {plan.rounds:,}" if rounds < plan.rounds else f"{rounds:,}"
    notes.append(
        f'the figures under "simulated" are estimates from {counted(runs, "simulation")} of {part} rounds'
    )
    if plan.realtime:
        notes.append("simulations run in lock-step, without the latency of real time")
    if agents.has_hardware:
        notes.append("simulations leave hardware alone: ideal integrators stand in for it")
    return {"rounds": rounds, **summarise(outcomes)}
