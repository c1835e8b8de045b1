"""Plug-ins as users write them: linear ones, and ones that only look so."""

import collections
import math

import numpy as np

import minergy


class Laplacian(minergy.Protocol):
    defaults = {"gain": 1.0}  # noqa: RUF012

    def pull(self, own, heard):
        weights = dict(zip(self.agent.neighbours, self.agent.weights, strict=True))
        return self.agent.parameters["gain"] * sum(weights[name] * (heard[name] - own) for name in heard)

    def step(self, own, heard):
        self.estimate = own
        return self.pull(own, heard)


class WholeVectors(Laplacian):
    whole_vectors = True

    def step(self, own, heard):
        return self.pull(own, heard) + 0 * own


class LowPass(Laplacian):
    defaults = {"gain": 1.0, "share": 0.2}  # noqa: RUF012

    def start(self):
        self.control, self.share = 0.0, self.agent.parameters["share"]

    def step(self, own, heard):
        self.control += self.share * (self.pull(own, heard) - self.control)
        return self.control


class Integral(Laplacian):
    def start(self):
        self.sums = np.zeros(1)

    def step(self, own, heard):
        self.sums += self.agent.step * self.pull(own, heard)
        return self.pull(own, heard) + 0.3 * self.sums[0]


class SendsItsMean(Laplacian):
    extras = 1

    def start(self):
        self.recent = collections.deque([0.0] * 3, maxlen=3)

    def send(self, shared):
        self.recent.append(shared)
        return shared, sum(self.recent) / 3

    def step(self, own, heard):
        return sum((heard[name] + heard.extras(name)[0]) / 2 - own for name in heard)


class Saturated(Laplacian):
    def step(self, own, heard):
        return 1e4 * math.tanh(self.pull(own, heard) / 1e4)


class DeadZone(Laplacian):
    def step(self, own, heard):
        return self.pull(own, heard) * (abs(self.pull(own, heard)) > 1e-5)


class Pauses(Laplacian):
    def step(self, own, heard):
        return self.pull(own, heard) * (self.agent.round != 7)


class Counts(Laplacian):
    calls = 0

    def step(self, own, heard):
        self.calls += 1
        return self.pull(own, heard) / (1 + (self.calls > 10**5))


class Random(Laplacian):
    def step(self, own, heard):
        return self.pull(own, heard) * self.agent.random.uniform(0.9, 1.1)


class ByCoordinate(Laplacian):
    def step(self, own, heard):
        return self.pull(own, heard) * (1 + self.agent.coordinate)


class MeanOfThoseHeard(Laplacian):
    def step(self, own, heard):
        return self.pull(own, heard) / max(1, len(heard))


class Pushed(Laplacian):
    def step(self, own, heard):
        return self.pull(own, heard) + 1e-3


class Bounded(Laplacian):
    def step(self, own, heard):
        return self.agent.parameters["gain"] * sum(math.tanh(value - own) for value in heard.values())


class Stubborn(Laplacian):
    """The law of Friedkin and Johnsen."""

    def start(self):
        self.first = self.estimate

    def step(self, own, heard):
        return self.pull(own, heard) + 0.2 * (self.first - own)


class StubbornInAClosure(Laplacian):
    def start(self):
        first = self.estimate
        self.back = lambda own: 0.2 * (first - own)

    def step(self, own, heard):
        return self.pull(own, heard) + self.back(own)


class SlowInABand(Laplacian):
    def pull(self, own, heard):
        return super().pull(own, heard) * (0.05 if 4 < own < 5.5 else 1)


class LowPassSlowInABand(LowPass, SlowInABand):
    pass


class Clipped(Laplacian):
    def step(self, own, heard):
        return max(-2.0, min(2.0, self.pull(own, heard)))


class Signs(Laplacian):
    def step(self, own, heard):
        return self.agent.parameters["gain"] * np.sign(self.pull(own, heard))
