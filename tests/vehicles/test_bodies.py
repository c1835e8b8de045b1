"""Gains that were tuned on a point mass hold bodies in a physics engine."""

import importlib.util
import warnings

import numpy as np
import pytest

import minergy
from tests.robots.test_plants import PUCKS
from tests.support import unavailable

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
THRUSTER = '<general joint="{}" dyntype="filter" dynprm="0.1" gainprm="2" forcerange="-5 5"/>'
# The pucks' motors give them a lag of mass / kv. With thrusters in their place they are pushed.
THRUSTERS = PUCKS.replace('<velocity joint="x" kv="20" forcerange="-5 5"/>', THRUSTER.format("x")).replace(
    '<velocity joint="y" kv="20" forcerange="-5 5"/>', THRUSTER.format("y")
)


@pytest.mark.parametrize(
    ("body", "law", "vehicle"),
    [
        ("pucks", {"name": "laplacian"}, {"control": "speed"}),
        ("pucks", {"name": "minimum-energy"}, {"control": "speed"}),
        ("thrusters", {"name": "second-order", "lag": 0.1}, {"measures": "position"}),
    ],
)
def test_a_formation_holds_at_a_fifth_lost_within_twice_the_predicted_error(body, law, vehicle, here):
    if not importlib.util.find_spec("mujoco"):
        unavailable("this needs mujoco, which `make test` installs")
    (here / f"{body}_of_tuning.py").write_text(PUCKS if body == "pucks" else THRUSTERS)
    noise = {"sensor": {"kind": "gaussian", "std": 0.01}, "process": {"kind": "gaussian", "std": 0.05}}
    scenario = minergy.Scenario(
        {"graph": "ring", "agents": 4},
        initial={"state": (1.5 * np.array(SQUARE)).tolist()},
        formation={"offsets": SQUARE},
        time={"step": 0.05, "duration": 200},
        protocol=law,
        plant={"name": "vehicle", "lag": 0.1, **vehicle},
        noise={**noise, "share": "measurement"},
        links={"loss": 0.2},
    )
    with warnings.catch_warnings(action="ignore"):
        tuned = minergy.tune(scenario, 1.0)
    result = minergy.simulate(tuned.set({"plant": {"name": f"{body}_of_tuning:Puck"}}))
    ratio = (result.summary["steady"]["disagreement"] / minergy.predict(tuned).disagreement) ** 0.5
    assert result.outcome == "agreed" and 0.5 < ratio < 2
