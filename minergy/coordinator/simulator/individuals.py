"""Agents one by one, exactly as their processes would run them. Plug-ins need this."""

import contextlib
from dataclasses import replace
from itertools import pairwise

import numpy as np

from minergy.node.arrays import Flags, Floats
from minergy.node.individual import Individual
from minergy.node.plan import Choice, Plan
from minergy.node.protocols import find_protocol


def without_hardware(plan: Plan) -> Plan:
    """Ideal integrators in the place of real devices."""
    plants = plan.agents.plant
    simulated = Choice(
        [None if plant and plant["hardware"] else plant for plant in plants.values], plants.index
    )
    return replace(plan, agents=replace(plan.agents, plant=simulated))


class Individuals:
    """Offers what `Crowd` does."""

    def __init__(self, plan: Plan) -> None:
        count = len(plan.agents.names)
        self._plans = [plan.only(agent) for agent in range(count)]
        self._spans = list(pairwise(np.searchsorted(plan.links.receivers, np.arange(count + 1)).tolist()))
        self._up: dict[int, Individual] = {}
        self._saved: dict[int, bytes] = {}
        width = 1 + find_protocol(plan.protocol).extras
        self._messages = np.zeros((plan.dimension * width, count))

    def begin(
        self, now: int, active: Flags | None, resumed: dict[int, bytes], state: Floats, estimate: Floats
    ) -> None:
        for agent, plan in enumerate(self._plans):
            stepping = active is None or active[agent]
            if agent in resumed:
                self._put_down(agent)
                self._saved[agent] = resumed[agent]
            if agent not in self._up and (stepping or now == 0):
                self._up[agent] = Individual(plan, now, self._saved.pop(agent, None))
            if agent in self._up:
                row = self._up[agent].observe()
                state[:, agent], estimate[:, agent] = row[::2], row[1::2]
                if not stepping:
                    self._put_down(agent)

    def speak(self, now: int) -> list[Floats]:
        for agent, individual in self._up.items():
            self._messages[:, agent] = individual.speak(now)
        return list(self._messages)

    def advance(
        self, now: int, active: Flags | None, received: list[Floats], delivered: Flags | None
    ) -> None:
        messages = np.transpose(received).tolist()
        for agent, individual in self._up.items():
            start, stop = self._spans[agent]
            links = (
                range(stop - start) if delivered is None else np.flatnonzero(delivered[start:stop]).tolist()
            )
            individual.advance(now, links, [messages[start + link] for link in links])

    def stop(self) -> None:
        with contextlib.ExitStack() as stopping:  # one plant's fault must not leave the others running
            for individual in self._up.values():
                stopping.callback(individual.stop)

    def _put_down(self, agent: int) -> None:
        if individual := self._up.pop(agent, None):
            self._saved[agent] = individual.checkpoint()
            individual.stop()
