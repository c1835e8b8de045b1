"""Tracking the average of signals that move, of which each agent sees one."""

import math

import minergy


class MovingAverage(minergy.Protocol):
    """Each agent adds its own signal's change to the Laplacian's pull, so the states' sum is the signals'."""

    defaults = {"gain": 10.0, "level": 0.0, "swing": 1.0, "period": 10.0}  # noqa: RUF012

    def signal(self, time):
        given = self.agent.parameters
        return given["level"] + given["swing"] * math.sin(2 * math.pi * time / given["period"])

    def step(self, own, heard):
        time, step = self.agent.time, self.agent.step
        self.estimate = self.signal(time + step)
        # In the first round it takes up the whole signal, wherever it was.
        change = self.estimate - (self.signal(time) if self.agent.round else own)
        pull = sum(value - own for value in heard.values()) if self.agent.round else 0.0
        return change / step + self.agent.parameters["gain"] * pull
