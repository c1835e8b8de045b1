"""Every example does what its comments say."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import minergy
from tests.support import ROOT, assert_same_trace

EXAMPLES = ROOT / "examples"


def printed(script, *arguments):
    command = [sys.executable, EXAMPLES / script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, check=True).stdout


def test_readme_lists_every_example():
    readme = (EXAMPLES / "README.md").read_text("utf-8")
    assert [file.name for file in EXAMPLES.glob("*.[pt]*") if f"`{file.name}`" not in readme] == []


def test_one_command_redraws_the_paper(here):
    lines = printed("paper.py", "--duration", "0.05").splitlines()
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


@pytest.mark.parametrize("name", ["rendezvous", "formation", "rendezvous_in_range", "convoy", "turtlebots"])
def test_robots_agree_at_believable_speeds(name):
    result = simulated(name)
    second = round(1 / result.summary["step"])
    assert result.outcome == "agreed"
    assert np.nanmax(np.linalg.norm(result.states[second:] - result.states[:-second], axis=2)) < 1.7


def test_too_short_a_range_splits_the_rendezvous():
    with pytest.warns(RuntimeWarning, match="ended split"):
        assert (
            simulated("rendezvous_in_range", {"links.range": 3, "links.reliable_range": 3}).outcome == "split"
        )


def test_the_convoy_keeps_apart_only_by_its_push():
    pushes = ({"time.duration": 15, "protocol.push": push} for push in (3, 0))
    kept, blind = (simulated("convoy", one).summary["closest_approach"]["distance"] for one in pushes)
    assert kept > 0.5 and blind < 0.05


def test_sensors_follow_the_station():
    result = minergy.simulate(EXAMPLES / "sensor_field.toml")
    assert result.summary["messages"]["lost"] > 0.25 * result.summary["messages"]["sent"]
    assert result.states[-1].ravel() == approx([21] * 10, abs=0.25)


@pytest.mark.parametrize(("name", "value", "within"), [("max_consensus", 9, 1e-9), ("clock_sync", 0, 1)])
def test_plug_ins_as_processes_and_simulated(name, value, within):
    result = minergy.run(EXAMPLES / f"{name}.toml")
    assert result.converged and np.abs(result.states[-1] - value).max() < within
    assert_same_trace(result, minergy.simulate(EXAMPLES / f"{name}.toml"))


def simulated(name, changes=None):
    return minergy.simulate(minergy.load(EXAMPLES / f"{name}.toml", changes))


def test_event_triggered_sending_keeps_the_average_with_under_a_tenth_of_the_messages():
    result = simulated("event_triggered")
    assert result.converged and result.states[-1].mean() == approx(1.0, abs=1e-9)
    assert result.summary["messages"]["sent"] < 6000 / 10


def test_gossip_finds_the_average_with_one_message_from_each_agent():
    result = simulated("gossip")
    assert (result.states[-1].ravel(), result.summary["messages"]["sent"]) == (approx([4.5] * 8), 8 * 100)


def test_w_msr_withstands_the_liar_and_plain_averaging_does_not():
    result = simulated("lying_agent")
    assert result.converged and 1 <= result.states[:, 1:].min() < result.states[:, 1:].max() <= 5
    assert simulated("lying_agent", {"protocol.liars": 0}).states[-1, 1:].min() > 50


def test_agents_follow_the_average_of_moving_signals_and_the_laplacian_does_not():
    result = simulated("moving_average")
    average = 2 + 1.5 * np.sin(2 * np.pi * result.times / 10)
    assert result.outcome == "agreed" and np.abs(result.states[100:, :, 0] - average[100:, None]).max() < 0.2
    with pytest.warns(RuntimeWarning, match="filtered-admm keeps it"):
        wrong = simulated("moving_average", {"protocol": {"name": "laplacian", "gain": 10}})
    assert wrong.spread[-1] < 0.2 and wrong.outcome != "agreed" and not wrong.converged


def test_the_orchard_follows_its_mean_temperature_through_the_day():
    result = simulated("temperatures")
    assert (result.outcome, result.times[-1]) == ("agreed", 86_400)
    assert result.summary["tracking_error"]["rms"] < 0.05 < np.nanstd(result.signals, axis=1).min() / 5


def test_double_integrators_meet_within_their_thrust():
    result = simulated("double_integrators")
    thrust = np.linalg.norm(np.diff(result.states, 2, axis=0), axis=2) / 0.05**2
    assert result.spread[-1] < 1e-3 and thrust.max() == approx(3)


def test_controllers_in_a_loop_of_ones_own():
    assert printed("own_loop.py").split() == ["4.000000"] * 5


@pytest.mark.slow
def test_one_command_sets_the_laws_side_by_side(here):
    (here / "path.csv").write_text("source,target\na,b\nb,c\nc,d\nd,e\n")
    rows = [line.split() for line in printed("filtered_laws.py", "path.csv", "--only").splitlines()[1:]]
    assert [row[:2] for row in rows] == [["path", mix] for mix in ("sensor", "link", "process")]
    for bound, laplacian, paper, degroot, admm, as_quick in (map(float, row[2:]) for row in rows):
        assert bound < min(admm, as_quick) and admm < degroot < paper < 1.01 * laplacian


@pytest.mark.slow
def test_the_laws_are_compared_within_one_budget_of_airtime():
    rows = {
        name: [*map(float, cells)]
        for name, *cells in map(str.split, printed("airtime_budget.py").splitlines()[1:])
    }
    assert len(rows) == 5
    assert all(0.08 < airtime <= 0.1 for _, _, airtime, _ in rows.values())
    assert rows["filtered-admm"][0] == approx(rows["laplacian"][0] * 93 / 21, rel=0.01)
    assert rows["filtered-degroot"][-1] < rows["laplacian"][-1] / 2


def test_the_platoon_brakes_without_touching_and_is_string_stable_only_with_its_leaders_links():
    result, scenario = simulated("platoon"), minergy.load(EXAMPLES / "platoon.toml")
    assert result.outcome == "agreed" and result.summary["closest_approach"]["distance"] > 5
    assert result.states[-1, :, 0] == approx(400 - 12 * np.arange(6), abs=0.5)
    ahead_only = scenario.set({"network.edges": scenario.to_dict()["network"]["edges"][:5]})
    assert [minergy.predict(one).string_stability["stable"] for one in (scenario, ahead_only)] == [
        True,
        False,
    ]


def test_drones_fly_their_hexagon_round_a_corner():
    result = simulated("drones")
    assert result.outcome == "agreed" and result.states[-1, 0] == approx([10, 8, 3], abs=0.4)
    assert np.linalg.norm(result.states[-1, 1:] - result.states[-1, 0], axis=1) == approx([2] * 6, abs=0.25)


def test_boats_agree_on_a_heading_near_north():
    result = simulated("headings")
    assert result.converged and 355 < result.summary["final"]["mean"][0] < 360
