"""The test program's rounds come from the law in Python, which owes nothing to the tracer."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from minergy.analysis.theory.simplified_plans import without_events
from minergy.model.messages import Message, MessageLayout
from minergy.model.noise.kinds import NoiseColumn, Walk
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import without_hardware
from minergy.recording.blocks import Steps
from minergy.simulator import numpy_engine
from minergy.simulator.one_by_one import OneByOne

_MOST_AGENTS = 10
_VALUES = 6_000  # about, so that the test fits beside the law on a small board
_ROUNDS = 12, 100
_LARGEST = 1e3  # times the first round's size; from there on a run counts as diverged


class _Watched(OneByOne):
    """This notes, for some agents, what a device would measure, send, hear and do in each round."""

    def __init__(self, plan: Plan, chosen: set[int]) -> None:
        super().__init__(plan)
        self._plan = plan
        self.firsts: dict[int, list[float]] = {}
        self.rounds: dict[int, list[list[float]]] = {index: [] for index in sorted(chosen)}
        self.sizes: list[float] = []
        """The largest measurement, message or move of each round."""

    def advance(self, now: int, *given: Any) -> None:
        velocities = {index: self.agents[index].measured_velocity for index in self.rounds}
        super().advance(now, *given)
        plan, sizes = self._plan, []
        for index, rounds in self.rounds.items():
            agent, offset = self.agents[index], plan.agents.offsets[index]
            own = np.array([one.own for one in agent.coordinates]) + offset
            outgoing = agent.law.send(now, own.tolist())  # its own messages again, or else just this
            listeners = plan.links.receivers[plan.outgoing[index]].tolist()
            if isinstance(outgoing, dict):
                sent = {
                    one: outgoing[plan.agents.names[one]]
                    for one in listeners
                    if plan.agents.names[one] in outgoing
                }
            else:
                sent = dict.fromkeys(listeners[:1], outgoing)
            senders = agent.plan.links.senders
            heard = {senders[link]: agent.layout.join(rows) for link, rows in agent.heard().items()}
            signal = agent.sensor.read(now) if agent.sensor else []
            self.firsts.setdefault(index, [*(agent.first_estimates + offset), *signal])
            velocity = velocities[index] or [np.nan] * plan.dimension * bool(plan.vehicles)
            rounds.append([*velocity, *own, *signal, *_counted(sent), *_counted(heard), *agent.control])
            sizes += [
                own,
                np.array(signal),
                plan.step * np.array(agent.control),
                *sent.values(),
                *heard.values(),
            ]
        self.sizes.append(np.abs(np.concatenate(sizes)).max())


def _counted(messages: Mapping[int, Message]) -> list[float]:
    return [len(messages), *(value for agent, message in messages.items() for value in (agent, *message))]


@dataclass(frozen=True)
class Played:
    values: list[float]
    """As minergy_test.c describes them."""
    agents: int
    rounds: int
    size: float
    """That of the largest measurement, message or move."""


def with_signals_for_all(plan: Plan) -> Plan:
    """Give a random walk to each agent whose signal only its device knows."""
    if not (signals := plan.signals) or signals.scripted.all():
        return plan
    value = signals.value
    index = np.where(signals.scripted, value.index, len(value.values))
    value = NoiseColumn([*value.values, [Walk(0.01 / plan.step)]], index)
    return replace(plan, signals=replace(signals, value=value, scripted=signals.scripted | True))


def played_rounds(plan: Plan) -> Played:
    """Follow some agents through the first rounds, with no events, and sharing what a device can."""
    plan = replace(without_events(with_signals_for_all(without_hardware(plan))), share_measurement=True)
    degrees = np.diff(plan.first_link)
    spaced = np.linspace(0, len(degrees) - 1, _MOST_AGENTS - 1).round().astype(int)
    chosen = (
        {int(degrees.argmax()), *spaced.tolist()} if len(degrees) > _MOST_AGENTS else set(range(len(degrees)))
    )
    in_a_round = (degrees[[*chosen]] + 2).sum() * (1 + MessageLayout.of(plan).width)
    rounds = int(np.clip(_VALUES // in_a_round, *_ROUNDS))
    plan = replace(plan, rounds=max(plan.rounds, rounds))
    watched = _Watched(plan, chosen)
    with closing(numpy_engine.blocks(plan, [Steps(0, rounds)], None, watched)) as blocks:
        next(blocks)
    sizes = np.array(watched.sizes)
    rounds = int(np.logical_and.accumulate(sizes <= _LARGEST * max(1.0, sizes[0])).sum())
    values: list[float] = []
    for index, some in watched.rounds.items():
        values += [index, rounds, *watched.firsts[index], *chain.from_iterable(some[:rounds])]
    return Played(values, len(chosen), rounds, float(sizes[:rounds].max(initial=0)))
