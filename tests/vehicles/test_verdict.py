"""The verdict on vehicles goes by their velocities too, and people get to see those."""

import math

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import InputError, Scenario, simulate
from tests.support import ring
from tests.vehicles.cases import PUSHED, SECOND_ORDER, platoon

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def pair(duration, velocity, state, **protocol):
    return Scenario(
        {"edges": [["a", "b"]]},
        initial={"state": state},
        time={"step": 0.01, "duration": duration},
        protocol={**SECOND_ORDER, **protocol},
        plant={"name": "vehicle", "velocity": velocity},
    )


def test_two_that_pass_through_each_other_as_the_run_ends_have_not_agreed():
    result = simulate(pair(math.pi / 2 / math.sqrt(2), 0.0, [-1, 1], kv=0.01))
    assert result.spread[-1] < result.summary["tolerance"] / 4
    assert (result.outcome, result.summary["detail"], result.converged) == (
        "still settling",
        "velocities",
        False,
    )
    assert str(result).startswith("Apart in velocity at 1.11 s")


def test_a_quick_small_swing_is_no_agreement():
    scenario = pair(20, [1.0, -1.0], [0, 0], kp=400, kv=2.0).set({"convergence.tolerance": 0.1})
    result = simulate(scenario)
    assert (
        result.spread.max() < 0.1 and result.outcome != "agreed" and result.summary["detail"] == "velocities"
    )


def test_vehicles_settle_when_their_velocities_have():
    scenario = pair(20, [1.0, -1.0], [0, 0]).set({"convergence.tolerance": 5})
    loose, strict = (simulate(scenario.set({"convergence.velocity_tolerance": one})) for one in (0.1, 1e-4))
    outside = np.flatnonzero(np.ptp(strict.velocities[..., 0], axis=1) > 1e-4)
    assert strict.settling_time == approx(strict.times[outside[-1] + 1]) and strict.converged
    assert strict.summary["settled_at"] == approx(strict.settling_time) and loose.settling_time < 6


def test_noise_in_the_velocities_counts_only_against_a_tolerance_that_is_given():
    plant = {"name": "vehicle", "control": "speed", "lag": 0.02}
    tables = ring(4, 3000, 0.01, plant=plant, protocol={"name": "laplacian", "gain": 5}, noise=PUSHED)
    for given, outcome in (
        ({}, "agreed"),
        ({"velocity_tolerance": 2}, "at a noise floor above the tolerance"),
    ):
        scenario = Scenario(**tables, convergence={"tolerance": 2, **given})
        assert simulate(scenario).outcome == minergy.predict(scenario).outcome == outcome


def test_masses_that_noise_pushes_about_together_have_agreed_whatever_the_seed():
    tables = ring(4, 2000, protocol=SECOND_ORDER, noise=PUSHED, convergence={"tolerance": 3})
    summaries = [simulate(Scenario(**tables, seed=seed)).summary for seed in range(60)]
    assert {(one["outcome"], one["detail"]) for one in summaries} == {("agreed", None)}


def test_a_steady_push_on_all_is_a_runaway():
    pushed = {"process": {"kind": "bias", "value": 0.1}}
    assert (
        simulate(Scenario(**ring(4, 1000, protocol=SECOND_ORDER, noise=pushed))).summary["detail"]
        == "runaway"
    )


def test_the_drift_is_the_velocity_that_they_agree_on():
    result = simulate(pair(30, [1.0, 3.0], [0, 5]))
    assert result.summary["drift"] == approx([2.0]) and result.summary["velocity"]["mean"] == approx([2.0])
    assert "They move together at 2 per second, and have reached 62.5" in str(result)


def test_the_closest_approach_on_a_line():
    leader = {"agent": "0", "waypoints": [300], "speed": 20.0, "acceleration": 3.0}
    result = simulate(Scenario(**platoon(4, leader=leader, plant={"lag": 0.2})))
    gaps = -np.diff(result.states[..., 0], axis=1)
    now, car = np.unravel_index(gaps.argmin(), gaps.shape)
    assert 0 < gaps.min() < 8 and result.summary["closest_approach"] == {
        "distance": approx(gaps.min()),
        "agents": [str(car), str(car + 1)],
        "time": approx(0.1 * now),
    }


def test_two_that_change_places_between_rounds_have_met():
    result = simulate(pair(1, [50.0, -50.0], [-10.25, 10.25], kp=0.01, kv=0.01))
    assert result.spread.min() > 0.1
    assert result.summary["closest_approach"] == {"distance": 0, "agents": ["a", "b"], "time": 0.21}


def test_velocities_are_exported_and_drawn(tmp_path):
    result = simulate(Scenario(**platoon(3, 10, plant={"velocity": 0.0}, events=[{"at": 5, "kill": ["2"]}])))
    assert np.isnan(result.velocities[-1, 2, 0]) and result.velocities[-1, 0, 0] == approx(20)
    np.testing.assert_array_equal(result.to_dataframe("wide")["velocity_1"], result.velocities[:, 1, 0])
    assert result.to_dataframe()["velocity"].iloc[-1] == result.velocities[-1, 1, 0]
    np.testing.assert_array_equal(
        result.plot("velocities").axes[0].lines[1].get_ydata(), result.velocities[:, 1, 0]
    )
    assert 'id="velocities"' in result.report(tmp_path / "report.html").read_text("utf-8")

    plain = simulate(Scenario(**ring(3, 5)))
    with pytest.raises(InputError, match="has no vehicles"):
        _ = plain.velocities
    with pytest.raises(InputError, match="needs vehicles"):
        plain.plot("velocities")


@pytest.mark.parametrize(
    ("changes", "outcome", "detail"),
    [
        ({"events": [{"at": 1, "partition": ["0", "1"]}]}, "split", None),
        ({"events": [{"at": 0.5, "kill": ["0", "2"]}]}, "split", None),
        ({"protocol.kp": 0}, "at a noise floor above the tolerance", "offset"),
        ({"noise.sensor": {"kind": "bias", "value": 0.1}}, "agreed", "runaway"),
        ({"noise.process": {"kind": "bias", "value": 0.1}}, "agreed", "runaway"),
    ],
)
def test_a_prediction_ends_as_the_run_does(changes, outcome, detail):
    scenario = Scenario(**ring(4, 1200, protocol=SECOND_ORDER, initial={"state": [0, 1, 5, 7]})).set(changes)
    found, summary = minergy.predict(scenario), simulate(scenario).summary
    assert (found.outcome, found.detail) == (summary["outcome"], summary["detail"]) == (outcome, detail)
    assert found.stable and (detail != "runaway" or (found.drift is None and "run away" in str(found)))


@pytest.mark.parametrize("event", [{"kill": ["2"]}, {"cut": [["1", "2"]]}])
def test_a_platoon_that_loses_a_car_is_predicted_to_split(event):
    found = minergy.predict(Scenario(**platoon(4, events=[{"at": 10, **event}])))
    assert (found.stable, found.outcome) == (True, "split")


@pytest.mark.parametrize("links", [{}, {"loss": 0.2}])
def test_an_unstable_platoon_that_nothing_disturbs_has_not_agreed(links):
    result = simulate(Scenario(**platoon(3, 10, plant={"lag": 3}, links=links)))
    assert result.spread.max() < 1e-9 and (result.outcome, result.converged) == ("still settling", False)


def test_a_platoon_that_is_brought_to_rest_has_a_tolerance_to_match():
    result = simulate(Scenario(**platoon(3, 30, leader={"agent": "0", "velocity": 0})))
    assert result.summary["tolerance"] == 1 and result.converged
