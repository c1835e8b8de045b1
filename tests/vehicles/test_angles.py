"""Under `wrap` everything takes the short way round."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import InputError, Scenario, predict, simulate
from minergy.model.angles import in_shortest_arc
from minergy.model.laws import BUILT_IN
from minergy.outputs.verdict_text import findings
from tests.rigs.pages import observed_tab, shows, watching
from tests.signals.cases import FOLLOWER
from tests.support import NOISE, ring
from tests.vehicles.cases import COMPASS

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
LAWS = ["minimum-energy", "laplacian", "metropolis", "filtered-degroot", "second-order"]
TWIST = [0, 50, 130, 170, 250, 300]


def apart(one, other, period=360):
    return np.abs((np.subtract(one, other) + period / 2) % period - period / 2)


def headings(states, law="laplacian", rounds=600, **tables):
    network = {"graph": "ring" if len(states) > 2 else "path", "agents": len(states)}
    tables = ring(len(states), rounds, wrap=360, initial={"state": states}, protocol={"name": law}) | tables
    return Scenario(**tables | {"network": tables.pop("links_of", network)})


@pytest.mark.parametrize("law", LAWS)
def test_359_and_1_agree_on_0(law):
    scenario = headings([359, 1], law)
    result, found = simulate(scenario), predict(scenario)
    assert result.spread[0] == approx(2) and result.states[0, :, 0].tolist() == [359, 1]
    assert result.summary["final"]["mean"] == approx([0], abs=1e-9) and found.consensus == approx(
        [0], abs=1e-9
    )
    assert apart(result.states, 0).max() <= 1 and result.outcome == found.outcome == "agreed"
    assert " on 0; " in str(result) and " on 0 " in str(found)


@pytest.mark.parametrize("turn", [0.37, 90, 181.5, -725])
@pytest.mark.parametrize("start", [[350, 20, 5, 330, 41], [10, 100, 215, 301, 77]])
@pytest.mark.parametrize("law", LAWS)
def test_turning_the_start_turns_the_whole_trace(law, start, turn):
    tables = {"noise": NOISE, "links": {"loss": 0.3, "delay": 0.1}, "rounds": 300}
    first, turned = (simulate(headings(np.add(start, by).tolist(), law, **tables)) for by in (0, turn))
    for name in ("states", "estimates"):
        assert apart(getattr(first, name) + turn, getattr(turned, name)).max() < 1e-8
    assert turned.states.min() >= 0 and turned.states.max() < 360
    assert turned.spread == approx(first.spread, abs=1e-8) and turned.disagreement == approx(
        first.disagreement
    )
    assert apart(first.summary["final"]["mean"][0] + turn, turned.summary["final"]["mean"][0]) < 1e-8
    for key in ("outcome", "detail", "settling_time"):
        assert turned.summary[key] == first.summary[key]


def test_the_shortest_arc_is_the_least_spread_of_any_unwrapping():
    angles = np.random.default_rng(0).uniform(-1000, 1000, (200, 5))
    angles[::3, 0] = np.nan
    turns = 360 * np.array([*itertools.product([0, 1], repeat=5)])[:, None]
    least = (np.nanmax(angles % 360 + turns, axis=2) - np.nanmin(angles % 360 + turns, axis=2)).min(axis=0)
    moved = in_shortest_arc(angles, 360)
    assert np.nanmax(moved, axis=1) - np.nanmin(moved, axis=1) == approx(least)
    assert np.nanmax(apart(moved, angles)) < 1e-9


def test_agents_that_end_whole_turns_apart_have_agreed():
    result = simulate(
        headings([0, 120, 240, 10, 130], links_of={"graph": "path", "agents": 5}, require={"error": 400})
    )
    assert result.converged and apart(result.states[-1], result.summary["final"]["mean"]).max() < 1e-3
    assert result.summary["requirements"][0]["measured"] <= 180


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("tables", [{}, {"noise": NOISE, "links": {"loss": 0.2}}])
def test_a_ring_that_locks_in_a_twist_is_told_so(law, tables):
    scenario = headings(TWIST, law, **tables)
    result, found = simulate(scenario), predict(scenario)
    assert (result.summary["detail"], result.converged, result.spread[-1] > 180) == ("twisted", False, True)
    assert str(result).startswith("Not agreed, but locked in a twist")
    assert (found.outcome, found.detail, found.consensus) == (result.outcome, "twisted", None)


def test_a_twist_that_turns_and_one_in_radians():
    turning = headings(TWIST, links_of={"graph": "ring", "agents": 6, "directed": True})
    radians = headings(np.radians(TWIST).tolist(), wrap=2 * math.pi)
    assert [simulate(one).summary["detail"] for one in (turning, radians)] == ["twisted"] * 2


def test_a_wide_spread_without_a_winding_is_no_twist():
    result = simulate(headings(TWIST, rounds=2, links_of={"graph": "path", "agents": 6}))
    assert (result.outcome, result.summary["detail"]) == ("still settling", None)


def test_offsets_space_agents_round_the_circle():
    result = simulate(headings([5, 80, 200, 260], formation={"offsets": [0, 90, 180, 270]}))
    assert result.converged and np.diff(result.states[-1, :, 0]) % 360 == approx([90] * 3)


@pytest.mark.parametrize("law", ["laplacian", "second-order"])
def test_a_leader_turns_the_short_way_or_on_for_ever(law):
    result = simulate(headings([350, 355, 340], law, leader={"agent": "0", "waypoints": [20], "speed": 5}))
    assert apart(result.states[:, 0], 5).max() < 15.01 and apart(result.states[-1], 20).max() < 1e-6
    assert result.summary["notes"] == []
    for route in ({"velocity": 30}, {"waypoints": [120, 240, 0], "speed": 30, "loop": True}):
        result = simulate(headings([0, 0, 0], law, leader={"agent": "0", **route}))
        assert apart(np.diff(result.states[100:, 0, 0]), 3).max() < 1e-4
        assert result.summary["tracking_error"]["final"] == approx(30 * (law == "laplacian"), abs=1e-3)


def test_a_compass_may_wrap_its_readings_anywhere():
    tables = {"law": "minimum-energy", "noise": NOISE, "rounds": 200}
    ideal = simulate(headings([170, 190, 200, 175], **tables))
    assert simulate(headings([170, 190, 200, 175], plant={"name": COMPASS}, **tables)).states == approx(
        ideal.states
    )


def test_within_half_a_turn_theory_is_exact():
    tables = {"law": "minimum-energy", "noise": NOISE}
    wrapped, plain = (
        predict(headings([350, 20, 5], **tables)),
        predict(headings([-10, 20, 5], wrap=None, **tables)),
    )
    assert wrapped.exact and (wrapped.disagreement, *wrapped.consensus) == approx((plain.disagreement, 5))


def test_figures_and_tables_respect_it(tmp_path):
    result = simulate(headings([350, 10, 20, 340], noise=NOISE))
    axes = result.plot("states").axes[0]
    assert all(np.ptp(line.get_ydata()) < 25 for line in axes.lines) and np.ptp(axes.get_ylim()) < 50
    axes.figure.canvas.draw()
    assert {"350", "0", "10"} <= {label.get_text() for label in axes.get_yticklabels()}
    np.testing.assert_array_equal(result.to_dataframe("wide")["state_0"], result.states[:, 0, 0])

    spinning = simulate(headings([0, 0, 0], leader={"agent": "0", "velocity": 30}))
    curve = spinning.plot("states").axes[0].lines[0].get_ydata()
    assert np.isnan(curve).sum() == 5 and np.nanmax(np.abs(np.diff(curve))) == approx(3)
    assert spinning.report(tmp_path / "report.html").stat().st_size


@pytest.mark.browser
def test_the_live_page_draws_angles_together(browser):
    result = simulate(headings([350, 10, 20, 340]))
    with watching(result.folder) as server:
        tab = observed_tab(browser)
        tab.goto(server.url)
        shows(tab, "#verdict", findings(result.summary))
        tab.wait_for_function("() => document.querySelector('#states-chart .plot')?.data?.length")
        drawn = tab.evaluate(
            "() => document.querySelector('#states-chart .plot').data.flatMap((one) => [...one.y])"
        )
        assert np.ptp([one for one in drawn if one is not None]) == approx(40) and tab.complaints == []


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        *(({"protocol.name": law}, f"wrap: {law} trades sums") for law in BUILT_IN if law not in LAWS),
        ({"protocol.name": FOLLOWER}, "add `wraps = True` to its class"),
        ({"signal.value": {"kind": "bias", "value": 1}}, r"wrap: cannot be combined with \[signal\]"),
        ({"links.range": 5}, "wrap: cannot be combined with links.range"),
        ({"plant.name": "unicycle", "initial.state": [[0, 0]] * 3}, "wrap: cannot be combined with a robot"),
        ({"wrap": 0}, "wrap: should be greater"),
    ],
)
def test_what_has_no_meaning_for_angles_is_refused(changes, said):
    with pytest.raises(InputError, match=said):
        headings([1, 2, 3]).set(changes)


def test_comparing_measures_the_error_the_short_way():
    comparison = minergy.compare(headings([359, 1], noise=NOISE), seeds=8)
    assert 0 < max(run["error"] for run in comparison.runs) < 5


def test_followers_that_a_spinning_leader_leaves_behind_have_not_agreed():
    result = simulate(headings([0, 0, 0, 0], leader={"agent": "0", "velocity": 360}))
    assert result.summary["tolerance"] == 18 and result.outcome != "agreed"
