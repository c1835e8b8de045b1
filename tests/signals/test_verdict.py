"""A run is judged, predicted, tuned and compared by its distance from the signals' mean."""

import json
import os
import re

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import InputError, Scenario, predict, simulate
from tests.signals.cases import ADMM, FOLLOWER, LAPLACIAN, MIXED, THERMOMETER, WALKS, constants, write_table
from tests.support import NOISE, ROOT, cli, cli_json, ring, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
STAR = {"graph": "star", "agents": 5}


def test_the_tracking_error_is_the_distance_from_the_mean_of_the_live_agents_that_count():
    script, plane = [{"at": 7, "kill": ["1"]}], {"state": {"uniform": [0, 1], "dimension": 2}}
    tables = ring(5, 100, signal=MIXED, events=script, initial=plane, convergence={"ignore": ["4"]})
    result = simulate(Scenario(**tables))
    goal = np.nanmean(result.signals[:, :4], axis=1, keepdims=True)
    distances = np.linalg.norm(result.states[:, :4] - goal, axis=2)[50:]
    expected = (
        np.sqrt(np.nanmean(distances**2, axis=1).mean()),
        np.nanmax(distances),
        np.nanmax(distances[-1]),
    )
    assert list(result.summary["tracking_error"].values()) == approx(expected)
    assert (
        result.summary["final"]["signal_mean"] == approx(goal[-1, 0])
        and np.isnan(result.signals[-1, 1]).all()
    )
    assert result.spread == approx(
        np.nanmax(np.nanmax(result.states[:, :4], 1) - np.nanmin(result.states[:, :4], 1), 1)
    )


def test_agents_that_agree_on_a_wrong_value_miss_their_requirements(here):
    tables = constants([0, 10, 10, 10, 10], 400, protocol={"name": "filtered-degroot"}) | {"network": STAR}
    tables["require"] = {"agreed_by": 400, "error": 0.5}
    summary = cli_json("simulate", write_scenario(here, tables), "--no-plot", status=3)
    assert summary["final"]["spread"] < 1e-6 and summary["tracking_error"]["rms"] == approx(3)
    assert (summary["detail"], summary["converged"]) == ("off target", False)
    assert [one["met"] for one in summary["requirements"]] == [False, False]
    assert "do not count equally" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("tolerance", "outcome"), [(0.11, "agreed"), (0.09, "at a noise floor above the tolerance")]
)
def test_agents_that_lag_together_are_held_to_the_tolerance(tolerance, outcome):
    ramp = {"value": {"kind": "ramp", "slope": 0.1}}
    tables = ring(4, 200, 1.0, protocol=LAPLACIAN, signal=ramp, convergence={"tolerance": tolerance})
    assert simulate(Scenario(**tables)).outcome == predict(Scenario(**tables)).outcome == outcome


@pytest.mark.parametrize(("frequency", "converged"), [(0.002, True), (0.1, False)])
def test_by_default_a_signal_that_is_too_fast_is_not_called_followed(frequency, converged):
    sine = {"value": {"kind": "sine", "amplitude": 1.0, "frequency": frequency}}
    assert simulate(Scenario(**ring(4, 2000, 1.0, protocol=ADMM, signal=sine))).converged == converged


def test_a_large_jump_is_no_divergence_and_a_high_gain_is(tmp_path):
    file = write_table(tmp_path / "t.csv", [0, 50, 51, 400], [[0, 0, 0], [0, 0, 0], [0, 3e9, 0], [0, 3e9, 0]])
    scenario = Scenario(**ring(3, 400, 1.0, protocol=LAPLACIAN, signal={"file": file}))
    assert simulate(scenario).states[-1] == approx(1e9) and predict(scenario).stable
    unstable = scenario.set({"protocol.gain": 1.5})
    assert predict(unstable).stable is False
    assert (
        cli_json(
            "simulate", write_scenario(tmp_path, unstable.to_dict()), "--out", tmp_path / "run", status=1
        )["outcome"]
        == "diverged"
    )


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, None),
        ({"links.loss": 0.1}, "laplacian .* lost or late.*; filtered-admm keeps it"),
        ({"links.delay": 1.0}, "lost or late"),
        ({"noise.link": NOISE["link"]}, "under noise"),
        ({"protocol.max_speed": 0.1}, "speed limit"),
        ({"events": [{"at": 5, "kill": ["1"]}]}, "agent is down.*filtered-admm"),
        ({"network.directed": True, "links.loss": 0.1}, "; push-sum keeps it"),
        ({"network.directed": True, "events": [{"at": 5, "kill": ["1"]}]}, "on two-way links, filtered-admm"),
        ({"network": STAR, "protocol.gain": 0.1}, None),
        ({"network": STAR, "protocol": {"name": "metropolis"}}, None),
        ({"network": STAR, "protocol": {"name": "minimum-energy"}}, "do not count equally"),
        ({"protocol": {"name": "push-sum"}, "links.loss": 0.3}, None),
        ({"protocol": {"name": "push-sum"}, "events": [{"at": 5, "kill": ["1"]}]}, "while an agent is down"),
        ({"protocol": {**ADMM, "forget": 50}, "links.loss": 0.3, "events": [{"at": 5, "kill": ["1"]}]}, None),
    ],
)
def test_predict_warns_just_where_a_law_leaves_the_mean(changes, said, tmp_path):
    file = write_table(tmp_path / "t.csv", [0, 30, 600], [[0, 1, 5, 20, 3], *[[9, 1, -5, 40, 4]] * 2])
    scenario = Scenario(**ring(5, 600, 1.0, protocol=LAPLACIAN, signal={"file": file})).set(changes)
    warnings, error = predict(scenario).warnings, simulate(scenario).summary["tracking_error"]["final"]
    assert (len(warnings), error > 1e-6) == (bool(said), bool(said))
    assert not said or re.search(said, warnings[0])


@pytest.mark.parametrize(
    "law", ["laplacian", "minimum-energy", "filtered-admm", "filtered-degroot", FOLLOWER]
)
def test_tune_lessens_the_tracking_error(law, here):
    slow = {"laplacian": {"gain": 0.02}, FOLLOWER: {"gain": 0.02}, "minimum-energy": {"gain": 0.02}}
    protocol = {"name": law, **slow.get(law, {"alpha": 0.02})}
    file = write_scenario(
        here,
        ring(8, 1500, 1.0, protocol=protocol, signal={**WALKS, "value": {"kind": "walk", "intensity": 0.01}}),
    )
    said = cli_json("tune", file, "--out", "tuned.toml", env={**os.environ, "PYTHONPATH": str(ROOT)})
    before, after = (simulate(one).summary["tracking_error"]["rms"] for one in (file, "tuned.toml"))
    assert after < 0.8 * before and said["disagreement"] is None
    assert (said["before"]["tracking_error"], said["tracking_error"]) == approx((before, after), rel=0.25)


def test_tune_finds_the_kalman_filter():
    scenario = Scenario(
        **ring(2, 20_000, 1.0, protocol={"name": "laplacian", "gain": 0.5}, signal={**WALKS, "Q": 0.1})
    )
    tuned = minergy.tune(scenario, search={"signal.Q": (1e-7, 1.0)})
    assert 0.5e-4 < tuned.to_dict()["signal"]["Q"] < 2e-4


def test_compare_ranks_by_the_tracking_error(here):
    walks = np.cumsum(np.random.default_rng(0).normal(size=(31, 6)), axis=0)
    write_table(here / "t.csv", 100 * np.arange(31), walks)
    tables = ring(
        6, 3000, 1.0, protocol={"gain": 0.25, "alpha": 0.5}, signal={"file": "t.csv"}, links={"loss": 0.3}
    )
    arguments = (
        "compare",
        write_scenario(here, tables),
        "--vary",
        "protocol.name=laplacian,filtered-admm",
        "--seeds",
        4,
    )
    lines = cli(*arguments, "--out", "text", "--jobs", 2).stdout.splitlines()
    assert "filtered-admm" in lines[lines.index("Ranked by the tracking error:") + 1]
    laplacian, admm = json.loads(cli(*arguments, "--json").stdout)["variants"]
    assert (laplacian["rank"], admm["rank"], admm["outcomes"]["agreed"]) == (2, 1, 4)
    each = [
        simulate(minergy.load("scenario.toml", {"protocol.name": "filtered-admm", "seed": seed}))
        for seed in range(1, 5)
    ]
    assert admm["tracking_error"]["mean"] == approx(
        np.mean([one.summary["tracking_error"]["rms"] for one in each])
    )
    assert "tracking_error_low" in (here / "text/compare.csv").read_text()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"signal": {}}, 'there is none for "0", "1", "2"'),
        ({"leader": {"agent": "0", "velocity": 1}}, "either their signals or a leader"),
        ({"signal.file": "t.csv"}, "give one of file and value"),
        ({"signal.start": 3}, "start says how to read a table"),
        ({"signal.value": {"kind": "wlak"}}, 'did you mean "walk"'),
        ({"noise.sensor": {"kind": "walk", "intensity": 1}}, 'unknown kind "walk"'),
        ({"signal": None, "override": [{"agent": "0", "signal": WALKS}]}, r"has no \[signal\]"),
        ({"override": [{"link": ["0", "1"], "signal": WALKS}]}, "belongs to an agent"),
        ({"signal": {"R": 0.1}}, "signal.Q: the filter must know"),
    ],
)
@pytest.mark.parametrize("command", [simulate, predict, minergy.run, minergy.tune, minergy.compare])
def test_what_cannot_be_followed_is_refused(changes, said, command):
    with pytest.raises(InputError, match=said):
        command(Scenario(**ring(3, 20, signal=WALKS)).set(changes))


def thermometers(faults, only=None, plant=THERMOMETER):
    failing = {"name": plant, "faults": dict.fromkeys(map(str, faults), "raise")}
    own = [{"agent": only, "plant": failing}] if only else []
    tables = ring(3, 200, 1.0, protocol=ADMM, signal={}, override=own)
    return minergy.Scenario(**tables, plant={"name": plant} if only else failing)


def test_predict_judges_a_plants_signals_as_a_run_does():
    scenario = thermometers(())
    predicted, run = minergy.predict(scenario), minergy.simulate(scenario)
    assert (predicted.outcome, predicted.tolerance) == ("agreed", run.summary["tolerance"])


@pytest.mark.filterwarnings("ignore:agent .* had a bad reading")
@pytest.mark.parametrize(("only", "detail"), [("1", None), (None, "no readings")])
def test_devices_that_have_stopped_are_named_and_if_all_have_it_is_no_success(only, detail):
    with pytest.warns(RuntimeWarning, match='no good reading has come from .*"1".* since round 3'):
        run = minergy.simulate(thermometers(range(3, 200), only))
    assert (run.summary["detail"], run.converged) == (detail, detail is None)


def test_a_device_without_a_first_reading_says_what_it_puts_in():
    with pytest.warns(RuntimeWarning, match="until one is good it puts in 0, which initial.state sets"):
        assert minergy.simulate(thermometers(range(5), "1")).converged


def test_a_replay_refuses_other_signals_for_devices():
    with pytest.raises(minergy.InputError, match="keeps the devices' readings"):
        minergy.replay(minergy.simulate(thermometers(())), {"signal.value": {"kind": "bias", "value": 5.0}})


@pytest.mark.filterwarnings("ignore")
def test_predict_says_what_a_late_death_and_an_ignored_agent_do():
    tables = constants([0, 1, 2, 9], 400, protocol=ADMM)
    for changes in ({"events": [{"at": 395.0, "kill": ["3"]}]}, {"convergence": {"ignore": ["3"]}}):
        predicted = minergy.predict(scenario := minergy.Scenario(**tables, **changes))
        assert predicted.outcome == minergy.simulate(scenario).outcome != "agreed"
    assert 'the signals of "3" are left out of the target' in predicted.warnings[0]


@pytest.mark.filterwarnings("ignore")
def test_an_error_that_stands_still_is_not_called_a_walk():
    tables = constants([0, 1, 2, 9], 900, protocol=LAPLACIAN, events=[{"at": 100.0, "kill": ["3"]}])
    run = minergy.simulate(minergy.Scenario(**tables))
    assert (run.summary["detail"], run.converged) == ("off target", False)
