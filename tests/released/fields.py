"""Which JSON fields have a value, and of what type, over a spread of scenarios and every command.

To store those of a release, from the project's folder:

    mkdir /tmp/release && git archive COMMIT ':!tests' | tar -x -C /tmp/release
    PYTHONPATH=/tmp/release:. python -P -m tests.released.fields > tests/released/samples/COMMIT.json

A case that the release refuses is left out. Add cases, but change none: the samples know them by name.
"""

import contextlib
import json
import sys
import tempfile
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

import minergy
from tests.cli.in_process import command_json
from tests.rigs.hosts import Hosts, ending, write_plug_in
from tests.support import NOISE, WORKED_EXAMPLE, events, ring, write_scenario

_BOUNDED = {"link": [{"kind": "uniform", "bound": 0.1}, {"kind": "bias", "value": 0.001}]}
_LAPLACIAN = {"name": "laplacian"}
_PLANE = {"state": [[0, 0], [1, 0], [1, 1], [0, 1]]}
_DEVICE = """
import os, minergy

class Device(minergy.Plant):
    defaults = {"life": -1}
    def start(self): self.state, self.life = self.initial, self.parameters["life"]
    def sense(self): return self.state
    def actuate(self, control):
        self.state, self.life = self.state + self.step * control, self.life - 1
        if not self.life: os._exit(1)
"""
_FAULTS = [
    {"at": 0.5, "kill": ["1"], "cut": [["2", "3"]]},
    {"at": 1, "restart": ["1"], "partition": ["0"]},
    {"at": 1.5, "heal": True},
]
_SCENARIOS = {
    "perfect": {},
    "gaussian": {"noise": NOISE, "protocol": {"name": "minimum-energy"}},
    "directed": WORKED_EXAMPLE,
    "loss": {"links": {"loss": 0.2}},
    "delay": {"links": {"delay": 0.1}},
    "jitter": {"links": {"delay": 0.1, "jitter": 0.1}},
    "quantum": {"links": {"quantum": 0.01}},
    "paper-loss": {"protocol": {"name": "minimum-energy"}, "links": {"loss": 0.2, "delay": 0.1}},
    "unstable": {"protocol": _LAPLACIAN | {"gain": 12}},
    "unstable-loss": {"protocol": _LAPLACIAN | {"gain": 12}, "links": {"loss": 0.1}},
    "decay": {"protocol": _LAPLACIAN | {"decay": 0.01}},
    "coloured": {"noise": {"link": {"kind": "coloured", "std": 0.05, "tau": 0.3}}},
    "metropolis": {"protocol": {"name": "metropolis"}},
    "push-sum": {"protocol": {"name": "push-sum"}, "noise": {}, "links": {"loss": 0.2}},
    "admm": {"protocol": {"name": "filtered-admm"}, "noise": NOISE},
    "degroot": {"protocol": {"name": "filtered-degroot"}, "links": {"loss": 0.1}},
    "law": {"protocol": {"name": "gentle:Gentle"}, "noise": {}},
    "plant": {"plant": {"name": "device:Device"}, "noise": {}},
    "events": {"events": _FAULTS},
    "split": {"network": {"edges": [["a", "b"], ["c", "d"]]}},
    "floor": {"noise": NOISE, "convergence": {"tolerance": 0.01}},
    "formation": {"initial": _PLANE, "formation": {"offsets": _PLANE["state"]}},
    "leader": {"initial": _PLANE, "leader": {"agent": "0", "velocity": [0.01, 0]}, "links": {"range": 5.0}},
}
_DIVERGING = ("unstable", "unstable-loss")
_BY_CHANCE = ("stalled", "silent", "heard")  # events of a busy machine
_PROSE = ("notes", "warnings")


def _tables(rounds=100, **tables):
    return ring(4, rounds, protocol=_LAPLACIAN, noise=_BOUNDED) | tables


def _file(**tables):
    write_plug_in(Path())
    Path("device.py").write_text(_DEVICE)
    return write_scenario(Path(), _tables(**tables))


def _recorded(*arguments, status=0):
    printed = command_json(*arguments, "--out=run", "--no-plot", status=status)
    return {"printed": printed, **_stored()}


def _stored():
    by_kind = defaultdict(list)
    for event in events("run"):
        by_kind[event["event"]].append(event)
    return {
        "summary": json.loads(Path("run/summary.json").read_bytes()),
        "graph": json.loads(Path("run/graph.json").read_bytes()),
        "events": {kind: some for kind, some in by_kind.items() if kind not in _BY_CHANCE},
    }


def _scenario(name):
    file = _file(**_SCENARIOS[name])
    found = _recorded("simulate", file, status=int(name in _DIVERGING))
    del found["printed"]  # the summary again, which the other cases hold
    return {**found, "predict": command_json("predict", file)}


def _crashed():
    _recorded("simulate", _file())
    stored = json.loads(Path("run/summary.json").read_bytes())
    late = ("rounds", "converged", "settled_at", "outcome", "final", "steady", "groups", "messages", "timing")
    opening = {key: value for key, value in stored.items() if key not in late}
    Path("run/summary.json").write_text(json.dumps(opening | {"status": "running"}))
    return {"summary": minergy.open_run("run").summary}


def _lost():
    return _recorded("run", _file(override=[{"agent": "0", "plant": {"name": "device:Device", "life": 5}}]))


def _coordinated():
    with Hosts(Path.cwd()) as hosts:
        coordinator = hosts.coordinator(ring(2, 5))
        ending(hosts.node(names=["0", "1"]))
        return {"printed": ending(coordinator)}


def _afterwards():
    command_json("simulate", file := _file(noise=NOISE, links={"loss": 0.2}), "--out=first", "--no-plot")
    return {
        **_recorded("replay", "first"),
        "export": command_json("export", "first", "links.csv", "--table=links"),
        "report": command_json("report", "first"),
        "read": command_json("graph", file),
        "keygen": command_json("keygen", "--out=keys"),
        "compose": command_json("compose", file, "--out=cluster"),
    }


def _api():
    scenario = minergy.load(_file(links={"loss": 0.2}))
    result = minergy.simulate(scenario)
    links, agents = (
        {key: np.asarray(one).tolist() for key, one in table.items()}
        for table in (result.links, result.agents)
    )
    return {
        "links": links,
        "agents": agents,
        "summary": result.summary,
        "log": result.events,
        "scenario": scenario.to_dict(),
        "resolved": result.scenario.to_dict(),
        "predict": minergy.predict(scenario).to_dict(),
    }


def _tuned(**tables):
    return {"tune": command_json("tune", _file(**tables), "--rate=0.5", "--out=tuned.toml")}


def _compared():
    varied = ("--vary=protocol.gain=1,12", "--seeds=2", "--jobs=1")
    return {"compare": command_json("compare", _file(links={"loss": 0.2}), *varied)}


def _calibrated():
    readings = np.random.default_rng(0).normal(size=500)
    Path("log.csv").write_text("time,value\n" + "".join(f"{at},{one}\n" for at, one in enumerate(readings)))
    minergy.simulate(_file(links={"loss": 0.2, "delay": 0.1}), "run")
    return {
        "sensor": command_json("calibrate", "log.csv", "--truth=0", "--time-unit=s", "--no-plot"),
        "network": command_json("calibrate", "run", "--no-plot"),
    }


CASES = {
    **{name: partial(_scenario, name) for name in _SCENARIOS},
    "crashed": _crashed,
    "demo": lambda: _recorded(
        "demo", "--set=network.graph=ring", "--set=network.agents=3", "--set=time.duration=1"
    ),
    "run": lambda: _recorded("run", _file(events=_FAULTS)),
    "realtime": lambda: _recorded(
        "run", _file(rounds=10, time={"step": 0.05, "duration": 0.5, "mode": "realtime"})
    ),
    "lost": _lost,
    "coordinate": _coordinated,
    "afterwards": _afterwards,
    "api": _api,
    "tune": partial(_tuned, noise=NOISE),
    "tune-paper": partial(_tuned, noise=NOISE, protocol={"name": "minimum-energy"}),
    "tune-delay": partial(_tuned, noise=NOISE, links={"delay": 0.1}),
    "compare": _compared,
    "calibrate": _calibrated,
    "generate": lambda: command_json("generate", _file(), "--out=c", "--single"),
}


def fields_of(value, path=""):
    """Each as `path:type`. The items of a list share one path, and null is no value."""
    if value is None:
        return set()
    found = set()
    if isinstance(value, dict):
        found = found.union(
            *(fields_of(item, f"{path}.{key}".lstrip(".").replace(" ", "_")) for key, item in value.items())
        )
    elif isinstance(value, list) and not path.endswith(_PROSE):
        found = found.union(*(fields_of(item, f"{path}[]") for item in value))
    kind = {dict: "object", list: "array", str: "string", bool: "boolean", int: "integer", float: "number"}
    return found | {f"{path}:{kind[type(value)]}"}


def fields_in(case):
    """It leaves its files in the working folder."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return fields_of(json.loads(json.dumps(CASES[case]())))


def _sample():
    """Fields, by the cases that have them."""
    cases, sample = defaultdict(list), defaultdict(list)
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            try:
                for field in fields_in(case):
                    cases[field].append(case)
            except AssertionError as refusal:
                print(f"{case} is left out: {refusal}", file=sys.stderr)
    for field in sorted(cases):
        sample[" ".join(cases[field])].append(field)
    return {having: " ".join(fields) for having, fields in sample.items()}


if __name__ == "__main__":
    print(json.dumps(_sample(), indent=1))
