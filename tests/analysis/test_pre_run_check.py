"""The check before every run, and the summary's `predicted`."""

import pytest
from pytest import approx

from minergy import Scenario, predict, simulate, tune
from minergy.analysis.pre_run.stability_check import pre_run_check
from minergy.api.scenario import checked_of
from minergy.outputs.summary_text import summary_lines
from tests.analysis.cases import uneven_path, white
from tests.support import NOISE, WORKED_EXAMPLE, cli, ring, write_scenario


def checked(**tables):
    return pre_run_check(checked_of(Scenario(**tables)).plan)[0]


def test_summary_sets_measured_beside_predicted():
    summary = simulate(Scenario(**WORKED_EXAMPLE)).summary
    predicted = summary["predicted"]
    assert predicted["stable"] and predicted["exact"] and predicted["notes"] == []
    assert predicted["consensus"] == approx(summary["final"]["mean"])
    assert "agreed value 1.873 (measured 1.873)" in "\n".join(summary_lines(summary))


def test_an_unstable_run_is_warned_of_before_it_diverges(here):
    said = cli("simulate", write_scenario(here, uneven_path()), "--no-plot", status=1).stderr
    assert said.index("warning: the scenario is predicted unstable") < said.index("the run diverged")


def test_the_check_itself_gives_no_figure_that_is_known_to_be_off():
    lossy = checked(**ring(4, 10, links={"loss": 0.1, "delay": 0.1}, noise=NOISE))
    assert not lossy["exact"] and lossy["notes"][0].startswith("the prediction leaves out loss;")
    assert [
        key for key in ("rate", "consensus", "disagreement", "drift", "wander") if lossy[key] is not None
    ] == []
    tables = ring(4, 10, links={"delay": 0.1}, noise=NOISE)
    assert checked(**tables)["disagreement"] == predict(Scenario(**tables)).disagreement


def test_the_summary_says_what_tuning_would_gain():
    scenario = Scenario(
        {"graph": "star", "agents": 12}, time={"step": 0.1, "duration": 1}, noise=white(process=1)
    )
    summary = simulate(scenario).summary
    gain = summary["predicted"]["tuning"]
    assert f"minergy tune --rate {gain['rate']:.3g}" in "".join(summary_lines(summary))
    tuned = tune(scenario, gain["rate"])
    assert predict(scenario).disagreement / predict(tuned).disagreement >= gain["factor"] >= 2
    assert simulate(tuned).summary["predicted"]["tuning"] is None


@pytest.mark.parametrize(
    ("tables", "stable"),
    [
        (ring(3000, 10), True),
        (ring(3000, 10, 0.4, protocol={"name": "laplacian"}), True),
        (ring(3000, 10, 0.6, protocol={"name": "laplacian"}), False),
        (uneven_path(300, time={"step": 0.1, "duration": 1}), False),
    ],
)
def test_large_networks_are_checked_for_stability(tables, stable):
    predicted = checked(**tables)
    assert predicted["stable"] is stable and "only for stability" in predicted["notes"][0]


@pytest.mark.parametrize("weight", [1e-300, 1e-12, 1e12, 1e300])
@pytest.mark.parametrize(
    "protocol",
    [
        {},
        {"name": "laplacian"},
        pytest.param({"B": 1e100, "R": 1e-300, "Xi": 1e-300}, marks=pytest.mark.slow),
        pytest.param({"B": 1e-200, "Xi": 1}, marks=pytest.mark.slow),
    ],
)
def test_extreme_numbers_stop_neither_the_check_nor_the_default_length(weight, protocol):
    scenario = Scenario({"edges": [["a", "b", weight], ["b", "c"]]}, protocol=protocol)
    assert 100 <= scenario.rounds <= 20_000
    assert pre_run_check(checked_of(scenario).plan)[0]["stable"] is not False
    assert predict(scenario.set({"time.duration": 10 * scenario.step})).groups == 1
