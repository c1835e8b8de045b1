"""Tuning to a decay rate."""

import math
import re

import networkx as nx
import pytest
from pytest import approx

from minergy import InputError, Scenario, load, predict, tune
from minergy.analysis.laws import minimum_energy
from tests.analysis.cases import karate, simulated, white
from tests.cli.in_process import command, command_json
from tests.support import ring, write_scenario


def test_the_tuned_filter_beats_the_tuned_laplacian_on_the_karate_club(here):
    scenario = write_scenario(here, karate("minimum-energy", duration=300))
    said = command_json("tune", scenario, "--rate", 1, "--out", "tuned/best.toml")
    tuned = load("tuned/best.toml")
    predicted = predict(tuned)
    assert predicted.rate >= 1 and predicted.disagreement <= 46.5
    assert said["disagreement"] == approx(predicted.disagreement)
    assert simulated(tuned)["steady"]["disagreement"] == approx(predicted.disagreement, rel=0.1)
    assert predict(tune(Scenario(**karate("laplacian")), 1)).disagreement == approx(239.2, abs=0.1)


def test_the_best_gain_may_be_faster_than_asked():
    """Two agents leave (q + s g²) / (4 g (1 − h g)), least at the root of s g² + 2 h q g − q."""
    tables = {"protocol": {"name": "laplacian"}, "time": {"step": 0.1}, "noise": white(process=4, sensor=1)}
    tuned = tune(Scenario({"graph": "path", "agents": 2}, **tables), 0.01)
    assert tuned.to_dict()["protocol"]["gain"] == approx(math.sqrt(4.16) - 0.4, rel=0.01)


def test_an_unreachable_rate_names_the_best_reachable():
    scenario = Scenario(**karate("laplacian"))
    with pytest.raises(InputError, match="cannot reach") as refusal:
        tune(scenario, 100)
    best = float(re.search(r"best reachable is ([\d.]+)", str(refusal.value))[1])
    _, low, *_, high = nx.laplacian_spectrum(nx.karate_club_graph(), weight=None)
    assert best == approx(math.log((high + low) / (high - low)) / 0.01, rel=0.01)
    assert predict(tune(scenario, best)).rate >= best


def test_a_bare_graph_is_tuned_for_unit_noise_and_gets_a_step():
    with pytest.warns(RuntimeWarning, match="has no noise"):
        tuned = tune(Scenario(nx.path_graph(3), protocol={"name": "laplacian"}), 20)
    assert tuned.step == 1e-4 and predict(tuned).rate >= 20 and simulated(tuned)["converged"]


@pytest.mark.parametrize(
    ("tables", "rate", "message"),
    [
        (ring(4, 10), 0, "rate: should be"),
        (ring(4, 10), math.nan, "rate: should be"),
        (ring(4, 10, protocol={"name": "push-sum"}), 1, "cannot be tuned"),
        (ring(100_001, 10), 1, "2 to 100,000 agents"),
        ({"network": {"edges": [["a", "b"], ["c", "d"]]}}, 1, "2 groups"),
    ],
)
def test_refusals(tables, rate, message):
    with pytest.raises(InputError, match=message):
        tune(Scenario(**tables), rate)


def test_a_file_is_replaced_only_when_asked(here):
    scenario = write_scenario(here, karate("laplacian"))
    before = scenario.read_text()
    assert "--overwrite" in command("tune", scenario, "--rate", 1, "--out", scenario, status=2).stderr
    assert scenario.read_text() == before
    assert "gain = 2.12" in command("tune", scenario, "--rate", 1, "--out", scenario, "--overwrite").stdout
    assert "gain = 2.12" in scenario.read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("links", "source"), [({"delay": 0.5}, "theory"), ({"loss": 0.7, "burst": 6}, "simulation")]
)
def test_delay_and_loss_are_counted_and_the_result_is_confirmed(here, links, source):
    tables = ring(5, 60_000, protocol={"name": "laplacian", "gain": 0.1}, noise=white(sensor=0.1))
    unaware = tune(Scenario(**tables), 0.3).set({"links": links})
    said = command_json(
        "tune", write_scenario(here, {**tables, "links": links}), "--rate", 0.3, "--out", "t.toml"
    )
    assert predict(unaware).rate < 0.3 <= predict("t.toml").rate == approx(said["rate"], rel=1e-9)
    assert said["rate"] < 0.35 and said["before"]["rate"] < 0.3 and said["source"] == source
    measured = simulated(load("t.toml"))["steady"]["disagreement"]
    assert [said["disagreement"], said["simulated"]["mean"]] == approx([measured] * 2, rel=0.1)


@pytest.mark.parametrize("links", [{}, {"loss": 0.3}])
def test_given_parameters_that_the_search_cannot_beat_are_kept(here, monkeypatch, links):
    scenario = Scenario(**ring(4, 100, noise=white(sensor=1, process=0.1), links=links))
    scenario = scenario.set({"protocol": {"G": 1000, "B": 0.5, "gain": 2}})
    monkeypatch.setattr(minimum_energy, "_FILTER_LIMITS", [(1.0, 1.2), (0.0, 0.2), (2.0, 2.2)])
    monkeypatch.setattr(minimum_energy, "_FILTER_STARTS", ((1.0,), (0.0,), (2.0,)))
    with pytest.warns(RuntimeWarning, match="given parameters are kept"):
        assert tune(scenario, 0.3).to_dict() == scenario.to_dict()


def test_the_command_prints_before_and_after(here):
    file = write_scenario(here, ring(4, 10, protocol={"name": "laplacian", "gain": 9}, noise=white(link=1)))
    lines = command("tune", file, "--rate", 1, "--out", "t.toml").stdout.splitlines()
    assert [line.split()[:2] for line in lines[1:5]] == [
        ["before", "unstable"],
        ["after", "disagreement"],
        ["margin", "still"],
        ["simulated", "disagreement"],
    ]
