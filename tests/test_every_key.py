"""Every key of `[links]` and `[noise]` acts, and `predict` is right or does not call itself exact."""

import math
from typing import get_args

import numpy as np
import pytest
from pytest import approx

from minergy import Scenario, predict, simulate
from minergy.readers.tables.schema import TableFile
from minergy.scenario.editing.dotted_keys import changed
from minergy.scenario.schema import noise
from minergy.scenario.schema.tables import LinksSpec
from tests.analysis.cases import gaussian, simulated
from tests.virtual.checks import Checks
from tests.virtual.episode import Episode
from tests.virtual.schedule import PATIENT, Schedule

BASE = {
    "network": {"graph": "ring", "agents": 5},
    "initial": {"state": [-8.0, 3.0, 9.0, -1.0, 5.0]},
    "time": {"step": 0.1, "duration": 4.0},
    "noise": gaussian(sensor=0.02),
}
SOURCES = {
    "gaussian": {"std": 0.05},
    "uniform": {"bound": 0.1},
    "bias": {"value": 0.05},
    "sine": {"amplitude": 0.1, "frequency": 0.31},
    "coloured": {"std": 0.05, "tau": 0.5},
    "outliers": {"probability": 0.05, "scale": 0.2, "tail": 6.0},
    "recorded": {"values": np.random.default_rng(0).normal(0.5, 0.1, 101).tolist()},
}
OTHER_VALUES = {
    "gaussian": {"std": 0.1, "intensity": 0.001},
    "uniform": {"bound": 0.2},
    "bias": {"value": -0.1},
    "sine": {"amplitude": 0.2, "frequency": 0.73, "phase": "random"},
    "coloured": {"std": 0.1, "tau": 0.2},
    "outliers": {"probability": 0.3, "scale": 0.4, "tail": 5.0},
    "recorded": {"values": [0.1, -0.2, 0.05, 0.2, 0.0], "subtract": 0.45, "scale": 2.0},
}
# For each key: what it needs beside it, and a value.
CASES = {
    "links.loss": ({}, 0.5),
    "links.delivery": ({}, 0.5),
    "links.burst": ({"links.loss": 0.3}, 8.0),
    "links.delay": ({}, 0.6),
    "links.jitter": ({"links.delay": 0.3}, 0.3),
    "links.quantum": ({}, 0.3),
    "links.trace": ({}, {"delays": [0.4, math.nan, 0.0, 0.7]}),
    "links.range": ({}, 11.0),
    "links.reliable_range": ({"links.range": 20.0}, 1.0),
    "noise.share": ({}, "measurement"),
    **{f"noise.{role}": ({}, {"kind": "gaussian", "std": 0.1}) for role in ("process", "sensor", "link")},
    **{
        f"{kind}.{key}": ({"noise.link": {"kind": kind, **SOURCES[kind]}}, value)
        for kind, values in OTHER_VALUES.items()
        for key, value in values.items()
    },
}


def without_and_with(key):
    beside, value = CASES[key]
    table, name = key.split(".")
    setting = {key: value} if table in ("links", "noise") else {f"noise.link.{name}": value}
    if name == "intensity":
        setting["noise.link.std"] = None
    return changed(BASE, beside), changed(changed(BASE, beside), setting)


def test_no_key_is_left_out():
    keys = {f"links.{key}" for key in LinksSpec.model_fields}
    keys |= {f"noise.{key}" for key in noise.NoiseSpec.model_fields}
    for table in (get_args(tagged)[0] for tagged in get_args(noise._Tagged)):
        if not issubclass(table, TableFile):  # a file becomes its values
            (kind,) = get_args(table.model_fields["kind"].annotation)
            keys |= {f"{kind}.{key}" for key in table.model_fields if key != "kind"}
    assert keys == set(CASES)


@pytest.mark.parametrize("key", CASES)
def test_a_key_changes_the_trace_and_is_predicted_rightly_or_not_exactly(key, monkeypatch):
    monkeypatch.setattr("minergy.analysis.prediction.SIMULATION_WORK", 2e7)
    before, after = (Scenario(**tables) for tables in without_and_with(key))
    assert np.abs(simulate(after).states - simulate(before).states).max() > 1e-4
    predicted, run = predict(after), simulated(after.set({"time.duration": 3000.0}))
    claimed = {name for name, source in predicted.sources.items() if source == "theory"}
    claimed |= {"stable", "settling_time", "disagreement"} if predicted.exact else set()
    if "stable" in claimed:
        assert predicted.stable == (run["outcome"] != "diverged")
    if "settling_time" in claimed:
        assert predicted.settling_time == approx(run["settling_time"], rel=0.15)
    if "disagreement" in claimed:
        assert predicted.disagreement == approx(run["steady"]["disagreement"], rel=0.1)


@pytest.mark.parametrize(
    ("key", "mode"),
    [
        (key, mode)
        for key in CASES
        for mode in ("lockstep", "realtime")
        if key.startswith("links.") and (key, mode) != ("links.jitter", "realtime")
    ],
)
def test_a_key_of_the_links_acts_on_agents_as_in_their_simulation(key, mode, tmp_path):
    """Real time rounds a delay to the nearest step and lock-step up, so only whole steps play alike."""
    _, tables = without_and_with(key)
    played = changed(tables, {"time.mode": mode, "faults": {"timeout": 2, "patience": PATIENT}})
    run = Checks(Episode(Schedule(played, latency=0.0), tmp_path).play()).all()
    np.testing.assert_allclose(run.result.states, simulate(Scenario(**tables)).states, rtol=0, atol=1e-9)
