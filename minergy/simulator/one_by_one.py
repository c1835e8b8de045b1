"""Plug-ins are simulated agent by agent, exactly as their processes would run them."""

import contextlib
import math
from itertools import chain, pairwise

import numpy as np

from minergy.model.agent import Agent
from minergy.model.arrays import Flags, Floats
from minergy.model.links.link_model import NOTHING, Ages
from minergy.model.messages import Message, MessageLayout
from minergy.model.plan import Plan
from minergy.recording.blocks import Steps


class OneByOne:
    """This has the same methods as `Vectorised`."""

    def __init__(self, plan: Plan, *, replayed: bool = False) -> None:
        self._replayed = replayed
        self._given: list[tuple[int, int, list[float]]] = []
        self._misreads: list[tuple[int, int, str | None]] = []
        count = len(plan.agents.names)
        self._plans = [plan.only(index) for index in range(count)]
        self._spans = list(pairwise(plan.first_link.tolist()))
        self.agents: dict[int, Agent] = {}
        """Those that are up."""
        self._saved: dict[int, bytes] = {}
        self._width, self._by_link = MessageLayout.of(plan).width, MessageLayout.of(plan).by_link
        sends = plan.agents.listeners.tolist() if self._by_link else [1] * count
        self._latest: list[Message] = [[0.0] * self._width * messages for messages in sends]
        self._halts: list[tuple[int, int, str | None]] = []
        self._link_order = np.argsort(np.concatenate(plan.outgoing))

    def begin(self, now: int, active: Flags | None, resumed: dict[int, bytes], row: Floats) -> None:
        for index, plan in enumerate(self._plans):
            stepping = active is None or active[index]
            if index in resumed:
                self._put_down(index)
                self._saved[index] = resumed[index]
            if index not in self.agents and (stepping or now == 0):
                self.agents[index] = Agent(plan, now, self._saved.pop(index, None), replayed=self._replayed)
            if index in self.agents:
                row[..., index].T.flat[:] = self.agents[index].observe()
                if not stepping:
                    self._put_down(index)

    def read(self, now: int, readings: Floats, recorded: Floats | None) -> None:
        for index, agent in self.agents.items():
            if agent.sensor and recorded is not None:
                agent.sensor.replay(now, recorded[:, index].tolist())

    def measure(self, now: int) -> list[Floats]:
        for index, agent in self.agents.items():
            self._latest[index] = agent.measure(now)
            if (sensor := agent.sensor) and not math.isnan(sensor.given[0]):
                self._given.append((now, index, sensor.given))
                self._misreads += [(since, index, reason) for since, reason in sensor.take_misreads(now + 1)]
        messages = np.fromiter(chain.from_iterable(self._latest), np.float64).reshape(-1, self._width)
        return list((messages[self._link_order] if self._by_link else messages).T)

    def advance(self, now: int, active: Flags | None, received: list[Floats], ages: Ages | None) -> None:
        messages = np.transpose(received).tolist()
        for index, agent in self.agents.items():
            start, stop = self._spans[index]
            own = [0] * (stop - start) if ages is None else ages[start:stop].tolist()
            links = [link for link, age in enumerate(own) if age != NOTHING]
            agent.advance(now, links, [messages[start + link] for link in links], own)
            if agent.halts and agent.halts[-1][0] == now:
                self._halts.append((now, index, agent.halts[-1][1]))

    def copy_control(self, control: Floats) -> None:
        for index, agent in self.agents.items():
            control[:, index] = agent.control

    def take_halts(self) -> list[tuple[int, int, str | None]]:
        """Return the round, agent and reason of each halt since the last call."""
        halts, self._halts = self._halts, []
        return halts

    def take_readings(self, steps: Steps) -> tuple[Floats | None, list[tuple[int, int, str | None]]]:
        """Return what devices have given in those steps, and where that turned bad or good."""
        (given, self._given), (misreads, self._misreads) = (self._given, []), (self._misreads, [])
        if not given:
            return None, []
        readings = np.full((steps.count + 1, self._plans[0].dimension, len(self._plans)), np.nan)
        for now, index, values in given:  # a plug-in may have failed in the round after
            readings[now - steps.first, :, index] = values
        return readings[:-1], misreads

    def stop(self) -> None:
        with contextlib.ExitStack() as stopping:  # one plant's fault must not leave the others running
            for agent in self.agents.values():
                stopping.callback(agent.stop)

    def _put_down(self, index: int) -> None:
        if agent := self.agents.pop(index, None):
            self._saved[index] = agent.checkpoint()
            agent.stop()
