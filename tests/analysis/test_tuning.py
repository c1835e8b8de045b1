"""Tuning to a decay rate."""

import math
import re

import networkx as nx
import pytest
from pytest import approx

from minergy import InputError, Scenario, load, predict, tune
from tests.analysis.cases import karate, simulated, white
from tests.support import cli, cli_json, ring, write_scenario


def test_the_tuned_filter_beats_the_tuned_laplacian_on_the_karate_club(here):
    scenario = write_scenario(here, karate("minimum-energy", duration=300))
    said = cli_json("tune", scenario, "--rate", 1, "--out", "tuned/best.toml")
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
    with pytest.warns(RuntimeWarning, match="no white noise"):
        tuned = tune(Scenario(nx.path_graph(3), protocol={"name": "laplacian"}), 20)
    assert tuned.step == 1e-4 and predict(tuned).rate >= 20 and simulated(tuned)["converged"]


@pytest.mark.parametrize(
    ("tables", "rate", "message"),
    [
        (ring(4, 10), 0, "rate: should be"),
        (ring(4, 10), math.nan, "rate: should be"),
        (ring(4, 10, protocol={"name": "push-sum"}), 1, "cannot be tuned"),
        (ring(501, 10), 1, "2 to 500 agents"),
        ({"network": {"edges": [["a", "b"], ["c", "d"]]}}, 1, "2 groups"),
    ],
)
def test_refusals(tables, rate, message):
    with pytest.raises(InputError, match=message):
        tune(Scenario(**tables), rate)


def test_a_file_is_replaced_only_when_asked(here):
    scenario = write_scenario(here, karate("laplacian"))
    before = scenario.read_text()
    assert "--overwrite" in cli("tune", scenario, "--rate", 1, "--out", scenario, status=2).stderr
    assert scenario.read_text() == before
    assert "gain = 2.12" in cli("tune", scenario, "--rate", 1, "--out", scenario, "--overwrite").stdout
    assert "gain = 2.12" in scenario.read_text()
