"""A device that keeps its own log, as a witness that owes nothing to the recording."""

import json
from dataclasses import dataclass, field

import numpy as np

_MODULE = """
import ctypes, json, os, pathlib, time
import minergy

HERE = pathlib.Path(__file__).parent

class Device(minergy.Plant):
    hardware = True
    defaults = {"start": 0.0, "stop": 0.0, "pace": 0.0, "blocking": False}

    def start(self):
        self.state = self.initial
        self.log = (HERE / f"device-{self.name}-{time.time_ns()}-{os.getpid()}.log").open("w", buffering=1)
        self.take_time("start")

    def sense(self):
        return self.state

    def actuate(self, control):
        self.state += self.step * control
        self.note("step", self.state)
        if self.parameters["pace"] and not (HERE / "released").exists():
            time.sleep(self.parameters["pace"])

    def stop(self):
        self.take_time("stop")

    def take_time(self, call):
        self.note(call)
        order = HERE / f"slow-{call}-{self.name}"
        seconds = float(order.read_text() or 0) if order.exists() else self.parameters[call]
        if self.parameters["blocking"]:  # as a driver does that keeps the interpreter's lock
            ctypes.PyDLL(None).sleep(int(seconds))
        else:
            time.sleep(seconds)
        self.note(f"{call} done")

    def note(self, what, value=None):
        print(json.dumps([what, time.time(), value]), file=self.log)
"""


def device(folder, **parameters):
    """The `[plant]` table. It is an integrator, so a run on it equals a simulation."""
    (folder / "witness.py").write_text(_MODULE)
    return {"name": "witness:Device", **parameters}


@dataclass(kw_only=True)
class DeviceLog:
    """What a device did from one start on."""

    calls: list = field(default_factory=list)
    times: list = field(default_factory=list)
    states: list = field(default_factory=list)

    @property
    def whole(self):
        return self.calls == ["start", "start done", "stop", "stop done"]


@dataclass
class Life(DeviceLog):
    began: float
    pid: int


def lives(folder, name):
    found = []
    for log in sorted(folder.glob(f"device-{name}-*.log")):
        nanoseconds, pid = map(int, log.stem.split("-")[-2:])
        found.append(life := Life(nanoseconds / 1e9, pid))
        for what, when, value in map(json.loads, log.read_text().split("\n")[:-1]):
            if what == "step":
                life.times.append(when)
                life.states.append(value)
            else:
                life.calls.append(what)
    return found


def unrecorded(result, name, life):
    """How many of the states that the device really reached are not in the trace."""
    return int(np.sum(~np.isin(life.states, result.states[:, result.names.index(name), 0])))


def assert_one_whole_life_each(folder, result):
    """Every device was started once and stopped once, and all its steps are recorded."""
    for name, steps in zip(result.names, result.agents["steps"], strict=True):
        (life,) = lives(folder, name)
        assert life.whole, (name, life.calls)
        assert (len(life.states), unrecorded(result, name, life)) == (steps, 0), name
