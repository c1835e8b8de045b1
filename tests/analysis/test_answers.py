"""What the commands say where noise, loss and delay once misled them."""

import math

import numpy as np
import pytest
from pytest import approx

from minergy import Scenario, predict, simulate, tune
from minergy.outputs.analysis_text import prediction_lines
from minergy.outputs.verdict_text import verdict
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR
from tests.analysis.cases import gaussian, lagging_plant, simulated, taking_turns
from tests.analysis.random_scenarios import exceptions, random_scenario
from tests.support import cli, cli_json, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
NOISY = gaussian(sensor=0.3, link=0.3)
LAPLACIAN = {"name": "laplacian"}


def network(graph, agents):
    return {"graph": graph, "agents": agents}


README = {"network": network("ring", 10), "noise": NOISY, "links": {"loss": 0.1}}


def test_compare_ranks_settling_times_as_its_plot_does(here):
    laws = "protocol.name=minimum-energy,laplacian,metropolis"
    variants = cli_json("compare", write_scenario(here, README), "--vary", laws)["variants"]
    assert [one["settling_time"]["mean"] for one in variants] == approx([30, 7, 2], rel=0.2)
    assert variants[0]["outcomes"][AGREED] == variants[2]["outcomes"][AT_FLOOR] == 10


def test_a_floor_that_straddles_the_tolerance_has_one_verdict_at_any_length():
    runs = [
        simulated(Scenario(network("grid", 100), noise=NOISY, time={"step": 1, "duration": duration}))
        for duration in (1000, 2000, 3000)
    ]
    assert [run["settled_at"] is None for run in runs] == [False, False, True], "the last spike decides that"
    for run in runs:
        assert (run["outcome"], run["converged"]) == (AT_FLOOR, False) and 0.2 < run["floor"]["within"] < 0.9
        assert run["settling_time"] == approx(runs[0]["settling_time"], rel=0.1)


def test_predict_and_simulate_both_find_a_floor_above_the_tolerance():
    scenario = Scenario(network("ring", 100), noise=NOISY)
    predicted, summary = predict(scenario), simulate(scenario).summary
    assert predicted.outcome == summary["outcome"] == AT_FLOOR
    assert predicted.floor["spread"] == approx(summary["floor"]["spread"], rel=0.2)
    assert predicted.settling_time == approx(summary["settling_time"], rel=0.3)
    assert "noise floor above" in prediction_lines(predicted.to_dict())[0]
    assert verdict(summary).startswith("At a noise floor above")


@pytest.mark.parametrize(
    ("tables", "tolerance"),
    [
        ({"initial": {"state": 0.0}, "noise": gaussian(sensor=0.01)}, 0.06),
        ({"initial": {"state": [1, 1, 1, 1, 1 + 1e-9]}, "noise": gaussian(link=2)}, 12),
        ({"initial": {"state": 0.0, "estimate": [1, 0, 0, 0, 0]}}, 0.05),
        ({"initial": {"state": 0.0}}, 1e-12),
    ],
)
def test_agents_that_begin_as_one_get_a_tolerance_that_knows_the_noise(tables, tolerance):
    scenario = Scenario(network("ring", 5), **tables)
    run = simulated(scenario)
    assert (run["outcome"], run["converged"]) == (AGREED, True)
    assert run["tolerance"] == predict(scenario).tolerance == approx(tolerance, rel=1e-9, abs=0)


def test_links_that_take_turns_connect_the_network_until_they_stop():
    scenario = Scenario(
        network("path", 3), protocol=LAPLACIAN, time={"duration": 40}, events=taking_turns(40)
    )
    run, predicted = simulated(scenario), predict(scenario)
    assert (run["outcome"], run["converged"], run["groups"], run["dead_links"]) == (AGREED, True, 1, 0)
    assert (predicted.outcome, predicted.groups) == (AGREED, 1)
    assert predicted.consensus == approx(run["final"]["mean"], abs=1e-6)
    longer = scenario.set({"time.duration": 60})
    assert simulated(longer)["outcome"] == predict(longer).outcome == "split"


def test_a_drift_is_named_with_the_value_that_was_agreed_on():
    noise = {"link": {"kind": "bias", "value": 0.5}}
    scenario = Scenario(network("ring", 6), time={"duration": 600}, noise=noise)
    summary = simulate(scenario).summary
    assert summary["drift"] == approx(predict(scenario).drift)
    assert verdict(summary).startswith("Agreed after 13.5 s on -0.829")
    assert "drifts by 0.227 per second, and has reached 132.466" in verdict(summary)


@pytest.mark.parametrize("command", ["simulate", "predict"])
def test_a_chosen_step_does_not_change_the_problem_in_silence(here, command):
    file = write_scenario(here, {"network": network("ring", 30), "noise": NOISY, "links": {"delay": 0.01}})
    said = cli(command, file).stderr
    assert "the step of 1 s rounds a delay of 0.01 s up to 1 s; set time.step = 0.01" in said
    assert "time.step was chosen as 1 s" in said and "10 times the intensity" in said
    assert "warning" not in cli(command, file, "--set", "time.step=0.01", "--set", "time.duration=1").stderr


@pytest.mark.parametrize(
    ("links", "mode", "warned"),
    [
        ({"delay": 0.06}, "lockstep", True),
        ({"delay": 0.07}, "lockstep", False),
        ({"delay": 0.11}, "lockstep", True),
        ({"jitter": 0.02}, "lockstep", True),
        ({"trace": {"delays": [0.004, 0.005, math.nan]}}, "lockstep", True),
        ({"delay": 0.01}, "realtime", False),
        ({"delay": 0.06}, "realtime", True),
    ],
)
def test_a_delay_is_warned_of_if_it_grows_by_more_than_half(links, mode, warned):
    time = {"step": 0.1, "duration": 5, "mode": mode}
    assert bool(predict(Scenario(network("ring", 3), time=time, links=links)).warnings) is warned


def test_push_sums_spikes_are_warned_of():
    tables = {"protocol": {"name": "push-sum"}, "time": {"duration": 200}, "noise": gaussian(link=0.1)}
    scenario = Scenario(network("ring", 5), initial={"state": [1, 7, -3, 12, 20]}, **tables)
    lossy = simulate(scenario.set({"links": {"loss": 0.3, "burst": 4}}))
    assert lossy.states.max() > 100 and "far outside the initial range" in lossy.summary["warnings"][0]
    steady = simulate(scenario)
    assert steady.states.max() <= 20 and not steady.summary["warnings"]


def test_a_delay_moves_the_agreed_value_and_slows_the_settling():
    tables = {"initial": {"state": [10, 0, 0, 0]}, "protocol": LAPLACIAN, "links": {"delay": 1.0}}
    predicted = predict(Scenario(network("star", 4), **tables))
    assert predicted.exact and predicted.consensus == approx(
        [10 * (1 + 3) / (1 + 3 + 3 * (1 + 1))], abs=1e-12
    )
    assert predicted.settling_time == 8.4
    assert "2.5" not in "".join(prediction_lines(predicted.to_dict()))


@pytest.mark.slow
def test_heavy_loss_gives_one_figure_and_the_right_one():
    scenario = Scenario(**README).set({"links.loss": 0.9})
    predicted = predict(scenario)
    long = simulated(scenario.set({"time.step": scenario.step, "time.duration": 100_000}))
    assert predicted.disagreement == approx(long["steady"]["disagreement"], rel=0.1)
    assert predicted.disagreement == predicted.simulated["disagreement"]["mean"]
    low, high = predicted.intervals["disagreement"]
    assert 0.9 * predicted.disagreement < low < predicted.disagreement < high
    (line,) = [line for line in prediction_lines(predicted.to_dict()) if "disagreement" in line]
    assert "±" in line and "by simulation" in line
    assert simulate(scenario).summary["predicted"]["sources"]["disagreement"] == "perfect links"


@pytest.mark.slow
@pytest.mark.parametrize(("rounds", "stable"), [(21, False), (17, True)])
def test_a_lagging_input_is_unstable_beyond_its_margin(here, rounds, stable):
    """The ring's largest eigenvalue is 4, so the margin is π/8 = 0.393 s. A run of 2 s shows nothing."""
    time = {"step": 0.02, "duration": 2}
    scenario = Scenario(network("ring", 6), protocol=LAPLACIAN, time=time, plant=lagging_plant(here, rounds))
    predicted = predict(scenario)
    roots = np.roots([1, -1, *[0] * (rounds - 1), 4 * 0.02])
    assert predicted.stable is stable and (predicted.outcome == AGREED) is stable
    assert predicted.rate == approx(-np.log(np.abs(roots).max()) / 0.02, rel=0.05)
    assert (simulated(scenario.set({"time.duration": 60}))["outcome"] == "diverged") is not stable


def test_tuning_counts_a_recorded_log_like_noise_of_its_size():
    readings = np.random.default_rng(1).normal(5, 2, 4000).tolist()
    noise = {"share": "measurement", "sensor": {"kind": "recorded", "values": readings}}
    scenario = Scenario(network("ring", 6), time={"step": 0.05, "duration": 2000}, noise=noise)
    tuned = tune(scenario, 0.5)
    measured = simulated(tuned)["steady"]["disagreement"]
    assert measured == approx(predict(tuned).disagreement, rel=0.01)
    assert measured == approx(
        predict(tuned.set({"noise.sensor": {"kind": "gaussian", "std": 2}})).disagreement, rel=0.2
    )
    assert measured == approx(0.29, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(7))
def test_random_scenarios(seed):
    """Seed 5 is an exception that docs/performance.md lists: at the edge of stability, it bursts."""
    assert set(exceptions(random_scenario(seed), 40_000)) == ({"outcome"} if seed == 5 else set())
