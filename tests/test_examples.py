"""Every example does what its comments say."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import minergy
from tests.support import ROOT, assert_same_trace

EXAMPLES = ROOT / "examples"


def test_readme_lists_every_example():
    readme = (EXAMPLES / "README.md").read_text("utf-8")
    assert [file.name for file in EXAMPLES.glob("*.[pt]*") if f"`{file.name}`" not in readme] == []


def test_one_command_redraws_the_paper(here):
    command = [sys.executable, EXAMPLES / "paper.py", "--duration", "0.05"]
    lines = subprocess.run(
        command, capture_output=True, text=True, timeout=240, check=True
    ).stdout.splitlines()
    assert [line.split()[-5:] for line in lines[2:5]] == [
        ["0.495", "535.1", "0.5211", "537.6", "laplacian"],
        ["49.5", "579.7", "52.11", "579.5", "laplacian"],
        ["4901", "584.1", "5159", "583.9", "minimum-energy"],
    ]
    assert len(list(here.glob("runs/paper/figure-*.png"))) == 2


def test_robots_meet_among_their_starting_points():
    result = minergy.simulate(EXAMPLES / "rendezvous.toml")
    assert result.converged
    assert np.linalg.norm(result.states[-1] - result.states[0].mean(axis=0), axis=1).max() < 2


def test_robots_form_a_hexagon():
    places = minergy.simulate(EXAMPLES / "formation.toml").states[-1]
    assert np.linalg.norm(places - places.mean(axis=0), axis=1) == approx([5] * 6, abs=0.3)
    assert np.linalg.norm(places - np.roll(places, 1, axis=0), axis=1) == approx([5] * 6, abs=0.3)


def test_sensors_follow_the_station():
    result = minergy.simulate(EXAMPLES / "sensor_field.toml")
    assert result.summary["messages"]["lost"] > 0.25 * result.summary["messages"]["sent"]
    assert result.states[-1].ravel() == approx([21] * 10, abs=0.25)


@pytest.mark.parametrize(("name", "value", "within"), [("max_consensus", 9, 1e-9), ("clock_sync", 0, 1)])
def test_plug_ins_as_processes_and_simulated(name, value, within):
    result = minergy.run(EXAMPLES / f"{name}.toml")
    assert result.converged and np.abs(result.states[-1] - value).max() < within
    assert_same_trace(result, minergy.simulate(EXAMPLES / f"{name}.toml"))
