"""A law that probing shows to be linear gets a theory: a plug-in, or any law on vehicles.

A plug-in without memory becomes the built-in law with its weights. Any other becomes a state space.
"""

from dataclasses import fields, replace

import numpy as np

from minergy.analysis.laws import has_theory, with_pull
from minergy.analysis.laws.probed import MOST_STATES, ProbedPlan
from minergy.analysis.laws.probing import HEARD, OWN, SHARED, WARM_UP, AgentModel, NotLinear, probe
from minergy.analysis.noise_floor.frequency_response import DENSE_AGENTS
from minergy.analysis.theory.simplified_plans import mean_links, unimpaired, without_limits
from minergy.common import packing
from minergy.model.agent_law import LawSetup
from minergy.model.arrays import Floats
from minergy.model.laws import BUILT_IN, declared
from minergy.model.links.delay import whole_rounds
from minergy.model.noise.size import with_noise
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import simulates_plants
from minergy.simulator.cost import copies_work
from minergy.simulator.engine import scripted_blocks

_MOST_PROBING = 5e5  # the sum over the agents of (inputs + overhead)²
_CHECKING_WORK = 5e7
_LOSS_WORK, _QUICK_LOSS_WORK = 3e8, 1e7
_MOST_QUICK_AGENTS = 60


def identified(plan: Plan, *, checked: bool = True) -> Plan:
    """Return a plan that has a theory, if its law is linear and had none; else the plan as it is.

    Unless `checked`, it spares itself a plug-in's own run, which meets what lies between the probes.
    """
    if has_theory(plan):
        return plan
    try:
        with np.errstate(all="ignore"):
            if not plan.vehicles and _can_probe(plan) and (equivalent := _without_memory(plan, checked)):
                return equivalent
            return _with_memory(plan, checked) or plan
    except Exception:  # a law may refuse inputs that it never meets, and is then simulated
        return plan


def quickly_identified(plan: Plan) -> Plan:
    """Do so where that can precede every run: for a built-in law on a few vehicles."""
    quick = plan.vehicles and plan.protocol in BUILT_IN and len(plan.agents.keys) <= _MOST_QUICK_AGENTS
    return identified(plan, checked=False) if quick else plan


def agent_models(plan: Plan) -> list[AgentModel] | None:
    """Probe every agent's law; None unless all are linear."""
    if isinstance(plan, ProbedPlan):
        return plan.models
    alike: dict[object, AgentModel] = {}
    models: list[AgentModel] = []
    try:
        for own in map(plan.only, range(len(plan.agents.keys) * _can_probe(plan))):
            key = _settings(own) if plan.protocol in BUILT_IN else len(models)
            models.append(alike.get(key) or alike.setdefault(key, probe(own)))
    except Exception:  # as in `identified`
        return None
    return models or None


def _settings(own: Plan) -> bytes:
    """Pack all that a built-in law's matrix depends on. Only a message for each listener goes by names."""
    named = [
        "name",
        "velocity",
        *["neighbours", "listener_names"] * (not declared(own.protocol).sends_by_link),
    ]
    told = vars(LawSetup.of(own)) | dict.fromkeys(named)
    measures = own.vehicles and own.vehicles.measures_velocity
    delivery = mean_links(own)[0]
    return packing.pack([told, len(own.listener_names), measures, delivery > 0, delivery < 1])


def _can_probe(plan: Plan) -> bool:
    inputs = np.diff(plan.first_link)
    plants = simulates_plants(plan) if plan.vehicles else plan.agents.plants
    return not (plants or plan.signals or np.sum((12 + inputs) ** 2) > _MOST_PROBING)


def _without_memory(plan: Plan, checked: bool) -> Plan | None:
    pulls, perfect = [], unimpaired(plan)
    for agent in range(len(plan.agents.keys)):
        try:
            model = probe(perfect.only(agent), with_gaps=plan.is_impaired)
        except NotLinear:
            return None
        if model.memory or model.outputs > 2:
            return None
        control, message = model.matrix
        relative = abs(control.sum()) <= 1e-12 * abs(control[OWN]) and not control[SHARED]
        if not relative or (plan.agents.listeners[agent] and message[SHARED] != 1):
            return None
        pulls.append(control[HEARD:])
    equivalent = with_pull(plan, np.concatenate(pulls))
    if equivalent and checked:
        _check_beside(plan, equivalent)
    return equivalent


def _states(plan: Plan, rounds: int) -> Floats:
    blocks = scripted_blocks(replace(plan, rounds=rounds))
    return np.concatenate([block.state[: block.steps.count] for block in blocks])


def _own_run(plan: Plan, fewest: int = 1) -> tuple[Floats, Floats]:
    """Return its states in each round, and the error that rounding may leave in them."""
    states = _states(plan, int(max(fewest, min(plan.rounds, _CHECKING_WORK // copies_work(plan)[0]))))
    sizes = np.maximum.accumulate(np.abs(states).max(axis=(1, 2)))
    # Rounding grows with an unstable run, and faster than the run if that starts at rest in the growing mode.
    early = sizes <= 1e3 * sizes[: max(10, fewest)][-1]
    return states[early], 1e-6 * sizes[early, None, None]


def _check_beside(plan: Plan, equivalent: Plan) -> None:
    states, leeway = _own_run(plan)
    if not np.all(np.abs(states - _states(equivalent, len(states))) <= leeway):
        raise NotLinear


def _check_against(plan: Plan, matrix: Floats, first: int) -> None:
    """Check that some start takes `matrix` through the states of a noise-free run, from round `first` on."""
    agents = len(plan.agents.keys)
    count = 30 + 4 * len(matrix) // agents
    states, leeway = _own_run(with_noise(plan, lambda sources: []), first + count)
    stride = (len(states) - first) // count
    ahead, seen = np.linalg.matrix_power(matrix, stride), [np.eye(agents, len(matrix))]
    while len(seen) < count:
        seen.append(seen[-1] @ ahead)
    rows = first + stride * np.arange(count)
    model, found = np.vstack(seen), states[rows].transpose(0, 2, 1).reshape(count * agents, -1)
    if not np.abs(model @ np.linalg.lstsq(model, found)[0] - found).max() <= leeway[rows].max():
        raise NotLinear


def _with_memory(plan: Plan, checked: bool) -> Plan | None:
    links, agents = plan.impairments, len(plan.agents.keys)
    others = (one for one in links if one is not links.delay)
    plain = not (
        plan.is_steered or plan.has_events or links.delay.is_random or any(one.active for one in others)
    )
    if (
        not (plain or plan.vehicles)
        or not 2 <= agents <= DENSE_AGENTS
        or len(plan.links.keys) > 4 * MOST_STATES
    ):
        return None
    if not (models := agent_models(plan)):
        return None
    given = {one.name: getattr(plan, one.name) for one in fields(Plan)}
    probed = ProbedPlan(**given, models=models, work=_LOSS_WORK if checked else _QUICK_LOSS_WORK)
    _ = probed.model  # which raises if there is none
    if checked and plain and plan.protocol not in BUILT_IN:
        first = (
            WARM_UP + max(one.memory for one in models) + int(whole_rounds(links.longest_delay, plan.step))
        )
        matrix = probed.loop.state_space().change + np.eye(probed.loop.size)
        _check_against(without_limits(plan), matrix, first)
    return probed
