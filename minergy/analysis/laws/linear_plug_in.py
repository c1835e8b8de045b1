"""A plug-in that probing shows to be linear gets a theory.

One without memory becomes the built-in law with its weights. Any other is put together as a state space.
"""

from dataclasses import fields, replace

import numpy as np

from minergy.analysis.laws import with_pull
from minergy.analysis.laws.probed import ProbedPlan
from minergy.analysis.laws.probing import HEARD, OWN, SHARED, WARM_UP, AgentModel, NotLinear, probe
from minergy.analysis.noise_floor.frequency_response import DENSE_AGENTS
from minergy.linear.state_space import StateSpace
from minergy.model.arrays import Floats, Integers
from minergy.model.laws import BUILT_IN
from minergy.model.links.delay import whole_rounds
from minergy.model.noise.size import with_noise
from minergy.model.plan import Plan
from minergy.simulator.cost import copies_work
from minergy.simulator.engine import scripted_blocks

_MOST_PROBING = 5e5  # the sum over the agents of (inputs + overhead)²
_MOST_STATES = 600
_CHECKING_WORK = 5e7


def identified(plan: Plan, *, checked: bool = True) -> Plan:
    """Return a plan that has a theory, if its law is a linear plug-in; else the plan as it is.

    Unless `checked`, it spares itself the scenario's own run, which meets what lies between the probes.
    """
    inputs = HEARD + np.diff(plan.first_link)
    if (
        plan.protocol in BUILT_IN
        or plan.agents.plants
        or plan.signals
        or np.sum((10 + inputs) ** 2) > _MOST_PROBING
    ):
        return plan
    try:
        with np.errstate(all="ignore"):
            return _without_memory(plan, checked) or _with_memory(plan, checked) or plan
    except Exception:  # a law may refuse inputs that it never meets, and is then simulated
        return plan


def _without_memory(plan: Plan, checked: bool) -> Plan | None:
    pulls = []
    for agent in range(len(plan.agents.keys)):
        try:
            model = probe(plan.only(agent), with_gaps=plan.is_impaired)
        except NotLinear:
            return None
        if model.memory or model.parts > 1:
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
    """Identify it where every message arrives, after a fixed delay at most."""
    links, agents = plan.impairments, len(plan.agents.keys)
    others = (one for one in links if one is not links.delay)
    if plan.is_steered or plan.has_events or links.delay.is_random or any(one.active for one in others):
        return None
    if not 2 <= agents <= DENSE_AGENTS or len(plan.links.keys) > 4 * _MOST_STATES:
        return None
    delays = whole_rounds(links.fixed_delays, plan.step)
    models = [probe(plan.only(agent), with_gaps=False) for agent in range(agents)]
    depths = np.zeros(agents, np.int64)
    np.maximum.at(depths, plan.links.senders, delays)
    if agents + sum(one.memory for one in models) + models[0].parts * depths.sum() > _MOST_STATES:
        return None
    matrix, inputs = _one_round(plan, models, delays, depths)
    model = StateSpace.of(matrix, inputs, agents)
    if checked:
        _check_against(plan, matrix, WARM_UP + max(one.memory for one in models) + int(depths.max()))
    return ProbedPlan(**{one.name: getattr(plan, one.name) for one in fields(Plan)}, model=model)


def _one_round(
    plan: Plan, models: list[AgentModel], delays: Integers, depths: Integers
) -> tuple[Floats, dict[str, Floats]]:
    """Play a round on rows of coefficients, over the states, memories, messages on their way, and noises."""
    agents, parts = len(models), models[0].parts
    sizes = [agents, *(one.memory for one in models), *(parts * depths), agents, agents, len(delays)]
    state, *held, process, sensor, link = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    memories, on_their_way = held[:agents], held[agents:]
    own = state + sensor
    shared = own if plan.share_measurement else state
    messages = [  # this round's, then the earlier ones
        np.vstack([one.message(shared[at], memories[at]), on_their_way[at]]) for at, one in enumerate(models)
    ]
    moved, remembered = state + plan.step * process, []
    for at, one in enumerate(models):
        links = np.arange(*plan.first_link[at : at + 2])
        heard = (messages[plan.links.senders[each]][parts * delays[each] :][:parts] for each in links)
        given = np.vstack([own[at], shared[at], *heard, memories[at]])
        given[HEARD : one.inputs : parts] += link[links]
        moved[at] += plan.step * one.matrix[0] @ given
        remembered.append(one.matrix[1 + parts :] @ given)
    after = np.vstack([moved, *remembered, *(one[:-parts] for one in messages)])
    matrix, *inputs = np.split(after, len(after) + np.array([0, agents, 2 * agents]), axis=1)
    return matrix, dict(zip(("process", "sensor", "link"), inputs, strict=True))
