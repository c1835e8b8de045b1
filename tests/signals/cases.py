"""Scenarios with signals, and plug-ins that read them."""

import math

import numpy as np

import minergy
from tests.support import ring

SHAPE = np.cos(2 * np.pi * np.arange(10) / 10)
LAPLACIAN = {"name": "laplacian", "gain": 0.25}
ADMM = {"name": "filtered-admm", "alpha": 0.5, "tracking": 1.0}
WALKS = {"value": {"kind": "walk", "intensity": 1e-4}, "noise": {"kind": "gaussian", "std": 0.3}}
MIXED = {
    "value": [
        {"kind": "walk", "intensity": 0.1},
        {"kind": "ramp", "slope": 0.3},
        {"kind": "sine", "amplitude": 2.0, "frequency": 0.2, "phase": "random"},
    ],
    "noise": {"kind": "gaussian", "std": 0.1},
}
THERMOMETER, FOLLOWER = f"{__name__}:Thermometer", f"{__name__}:Follower"


def each_its_own(sources, rounds, **tables):
    """A ring on which each agent has one of these sources, at a step of 1 s."""
    own = [{"agent": str(at), "signal": {"value": source}} for at, source in enumerate(sources)]
    return ring(len(own), rounds, 1.0, signal={}, override=own, **tables)


def constants(levels, rounds, **tables):
    return each_its_own([{"kind": "bias", "value": float(one)} for one in levels], rounds, **tables)


def write_table(path, times, values, names=None):
    names = names or [str(at) for at in range(np.shape(values)[1])]
    header = ",".join(["time (s)", *names])
    np.savetxt(path, np.column_stack([times, values]), "%.17g", ",", header=header, comments="")
    return str(path)


def temperature(name, now):
    return 10 * int(name) + math.sin(now / 7)


class Thermometer(minergy.Plant):
    """A device with nothing to move. In the rounds that `faults` names, it does as that says."""

    defaults = {"faults": {}}  # noqa: RUF012

    def start(self):
        self.round = 0

    def signal(self):
        now, self.round = self.round, self.round + 1
        if (fault := self.parameters["faults"].get(str(now))) == "raise":
            raise OSError("the bus is busy")
        return {"nan": math.nan, "nothing": None, "text": "21.5", "two": [1, 2]}.get(
            fault, temperature(self.name, now)
        )

    def save(self):
        return self.round

    def restore(self, saved):
        self.round = saved


class RealThermometer(Thermometer):
    """Its readings cannot be had again."""

    hardware = True

    def signal(self):
        reading = super().signal()
        return reading + np.random.default_rng().normal() if type(reading) is float else reading


class Follower(minergy.Protocol):
    """The textbook law."""

    defaults = {"gain": 0.25}  # noqa: RUF012
    traceable = True

    def start(self):
        self.last, self.pull = self.agent.signal, self.agent.prepare(self.agent.weights)

    def step(self, own, heard):
        weight, weighted = heard.weigh(self.pull)
        change, self.last = self.agent.signal - self.last, self.agent.signal
        return change / self.agent.step + self.agent.parameters["gain"] * (weighted - weight * own)
