"""The whole prediction for a scenario: theory where it holds, and simulation for the rest."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from minergy.analysis.omissions import omissions
from minergy.analysis.theory import Figures, Theory, round_work
from minergy.analysis.trials import run_trial, summarise, trials_of
from minergy.common.phrases import counted, in_words
from minergy.model.impairments import working_links
from minergy.model.laws import BUILT_IN, plug_ins
from minergy.recording.convergence import Convergence
from minergy.recording.explanations import divergence_cause
from minergy.scenario.checked import CheckedScenario

_SIMULATION_WORK = 4e8  # in links × rounds: several seconds
_PLUG_IN_WORK = 500  # an agent that is stepped by itself, counted in links
_MOST_RUNS = 8


@dataclass(frozen=True)
class Prediction(Figures):
    """What a scenario will do. The figures are those of the discrete law that runs.

    `continuous` has the same for the paper's equations. Unless `exact`, they leave out what `notes` names,
    and `simulated` holds estimates that include it. None stands for a figure that is not to be had.
    """

    groups: int = 1
    continuous: Figures | None = None
    exact: bool = True
    simulated: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)


def predict(scenario: CheckedScenario) -> Prediction:
    plan, left_out = scenario.plan, omissions(scenario.plan)
    notes: list[str] = []
    found, continuous, exact = Figures(), None, not left_out
    if plan.protocol in BUILT_IN:
        with np.errstate(all="ignore"):
            theory, tolerance = Theory(plan, notes, _SIMULATION_WORK), _tolerance(scenario)
            found, continuous = theory.discrete(tolerance), theory.continuous(tolerance)
        exact &= theory.exact
        if left_out:
            notes.append(f"the theory leaves out {in_words(left_out)}")
    else:
        notes.append("there is no theory for a plug-in's law")
    simulated = None if exact else _simulated(scenario, notes)
    if simulated and (plan.protocol not in BUILT_IN or (simulated["diverged"] and found.stable is not False)):
        found = Figures(stable=not simulated["diverged"])
        notes.append("stability is judged by those simulations")
    if found.stable is False:
        notes.append(f"likely cause of the instability: {divergence_cause(plan)}")
    return Prediction(
        **vars(found),
        groups=len(scenario.graph.groups(working_links(plan, plan.links.intact[:, -1]))),
        continuous=continuous,
        exact=exact,
        simulated=simulated,
        notes=list(dict.fromkeys([*scenario.notes, *notes])),
    )


def _tolerance(scenario: CheckedScenario) -> float:
    """The one that a run would be judged by."""
    convergence = Convergence(scenario.plan.rounds, scenario.spec.convergence.tolerance)
    convergence.add(np.zeros(1, np.int64), scenario.plan.agents.state.T[None])
    return convergence.tolerance or 0.0


def _simulated(scenario: CheckedScenario, notes: list[str]) -> dict[str, Any]:
    """From the scenario's own start, on other draws of noise and loss."""
    plan, agents = scenario.plan, scenario.plan.agents
    work = round_work(plan) + (_PLUG_IN_WORK * agents.state.size if plug_ins(scenario.draft) else 0)
    rounds = int(min(plan.rounds, max(1, _SIMULATION_WORK // work)))
    runs = int(min(_MOST_RUNS, max(1, _SIMULATION_WORK // (work * rounds))))
    fixed = {
        "time.duration": rounds * plan.step,
        "initial.state": agents.state + agents.offsets,
        "formation.offsets": agents.offsets,
    }
    if plan.first_estimate == "given":
        fixed["initial.estimate"] = agents.estimate + agents.offsets
    outcomes = [run_trial(trial) for trial in trials_of(scenario, runs, fixed)]
    part = f"the first {rounds:,} of the {plan.rounds:,}" if rounds < plan.rounds else f"{rounds:,}"
    notes.append(
        f'the figures under "simulated" are estimates from {counted(runs, "simulation")} of {part} rounds'
    )
    if plan.realtime:
        notes.append("simulations run in lock-step, without the latency of real time")
    if agents.has_hardware:
        notes.append("simulations leave hardware alone: ideal integrators stand in for it")
    return {"rounds": rounds, **summarise(outcomes)}
