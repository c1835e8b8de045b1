import itertools
import json

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.image import imread

import minergy
from minergy.outputs.report import layout, thinning
from minergy.scenario.schema.network import NetworkSpec
from minergy.scenario.topology.build import build_network
from tests.cli.in_process import command
from tests.support import cli, ring, write_scenario


def legend_of(figure):
    legend = figure.legends[0]
    return dict(zip((text.get_text() for text in legend.texts), legend.legend_handles, strict=True))


def test_thinning_keeps_every_spike_gap_and_end():
    values = np.random.default_rng(1).normal(size=(1_000_001, 2))
    values[123_457, 0], values[765_431, 0], values[400_000:500_000, 1] = 50, -60, np.nan
    thinner = thinning.Thinner(thinning.bucket_starts(1_000_000), (2,))
    for rounds in np.array_split(np.arange(len(values)), 3000):
        thinner.add(rounds, values[rounds])
    rounds, kept = thinner.thinned()
    assert len(rounds) < 2000
    assert (kept[:, 0].max(), kept[:, 0].min()) == (50, -60)
    assert rounds[kept[:, 0].argmax()] == pytest.approx(123_457, abs=2000)
    assert np.isnan(kept[(rounds > 402_000) & (rounds < 498_000), 1]).all()
    np.testing.assert_array_equal(kept[[0, -1]], values[[0, -1]])


@pytest.mark.parametrize("kind", ["states", "estimates"])
def test_a_short_run_is_drawn_exactly(eventful, kind):
    for dimension, axes in enumerate(eventful.plot(kind).axes):
        drawn = np.array([line.get_ydata() for line in axes.lines[:8]])
        np.testing.assert_array_equal(drawn.T, getattr(eventful, kind)[..., dimension])


def test_paths_are_the_states(eventful):
    drawn = np.array([line.get_xydata() for line in eventful.plot("paths").axes[0].lines])
    np.testing.assert_array_equal(drawn, eventful.states.transpose(1, 0, 2))


def test_disagreement_stands_beside_its_prediction_and_events(eventful):
    figure = eventful.plot("disagreement")
    measured, floor, slope, *marks = figure.axes[0].lines
    assert figure.axes[0].get_yscale() == "log"
    np.testing.assert_array_equal(measured.get_ydata(), eventful.disagreement)
    np.testing.assert_allclose(slope.get_ydata(), eventful.disagreement[0] * np.exp(-0.5 * eventful.times))
    assert floor.get_ydata()[0] == 0.5
    assert {mark.get_xdata()[0] for mark in marks} == {1, 2, 3, 4, 5}
    assert 'agent "<script>" killed at 5 s' in legend_of(figure)


@pytest.mark.parametrize(
    "predicted", [None, dict.fromkeys(["rate", "disagreement", "exact"]), {"rate": None, "disagreement": 0.0}]
)
def test_a_missing_prediction_is_left_out(altered, predicted):
    assert not any(
        "predicted" in text for text in legend_of(altered(predicted=predicted).plot("disagreement"))
    )


def test_each_link_is_coloured_by_its_own_loss_and_latency(eventful):
    links, figure = eventful.links, eventful.plot("network")
    expected = (100 * links["lost"] / links["sent"], 1000 * links["mean_age"])
    for axes, values in zip(figure.axes, expected, strict=False):
        drawn = next(one for one in axes.collections if isinstance(one, LineCollection))
        np.testing.assert_allclose(drawn.get_array(), np.sort(values))
        receiver = next(text for text in axes.texts if text.get_text() == "007")
        np.testing.assert_array_equal(drawn.get_segments()[-1][1], receiver.xy)


def test_a_sample_of_many_agents_comes_with_the_range_of_all():
    result = minergy.simulate(minergy.Scenario(**ring(500, 20)))
    (axes,) = result.plot("states").axes
    outline = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert len(axes.lines) == 100
    assert set(outline) == {*result.states.min(axis=1).flat, *result.states.max(axis=1).flat}


def test_a_long_thinned_run_that_settles_at_once_gets_logarithmic_time():
    result = minergy.simulate(
        minergy.Scenario(**ring(3, 2002, record={"every": 3}, protocol={"name": "laplacian", "gain": 2}))
    )
    (axes,) = result.plot("states").axes
    assert axes.get_xscale() == "symlog"
    assert axes.lines[0].get_xydata()[-1].tolist() == [result.times[-1], result.states[-1, 0, 0]]


def test_a_notebook_shows_a_figure_whatever_the_users_settings(eventful):
    with matplotlib.rc_context({"text.usetex": True}):
        assert eventful.plot("states")._repr_png_().startswith(b"\x89PNG")
        assert matplotlib.rcParams["text.usetex"]


def test_a_figure_that_the_run_lacks_is_refused():
    result = minergy.simulate(minergy.Scenario(**ring(3, 2)))
    with pytest.raises(minergy.InputError, match='did you mean "states"'):
        result.plot("state")
    with pytest.raises(minergy.InputError, match="two or more dimensions"):
        result.plot("paths")


@pytest.mark.parametrize("agents", [12, 2000])
def test_a_ring_is_laid_out_round(tmp_path, agents):
    places = layout.positions(build_network(NetworkSpec(graph="ring", agents=agents), tmp_path, 0))
    radii = np.hypot(*(places - places.mean(axis=0)).T)
    assert radii.min() > 0.9 * radii.max()


def test_separate_groups_and_lone_agents_get_places_of_their_own(tmp_path):
    network = NetworkSpec(edges=[["a", "b"], ["a", "c"], ["d", "e"]], names=list("abcdefg"))
    places = layout.positions(build_network(network, tmp_path, 0))
    assert min(np.hypot(*(one - other)) for one, other in itertools.combinations(places, 2)) > 0.5


def test_even_a_diverged_run_leaves_its_plot(here):
    write_scenario(here, ring(4, 100, step=2, protocol={"name": "laplacian"}))
    command("simulate", "scenario.toml", "--out", "run", status=1)
    assert imread("run/convergence.png").std() > 0.05


def test_a_plot_that_cannot_be_written_leaves_the_run_completed(here, small_disk):
    write_scenario(here, ring(20, 100, noise={"process": {"kind": "gaussian", "std": 9}}))
    done = cli("simulate", "scenario.toml", "--out", "run", "--json", preexec_fn=small_disk(70_000))
    assert json.loads(done.stdout)["status"] == "completed"
    assert "warning: the run has no convergence.png" in done.stderr
    assert "Traceback" not in done.stderr
    assert not [path for path in (here / "run").iterdir() if path.suffix in (".png", ".part")]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # some runs do not settle
def test_a_comparison_shows_how_few_runs_a_mean_rests_on():
    scenario = minergy.Scenario(**ring(6, 100, protocol={"name": "laplacian"}))
    comparison = minergy.compare(scenario, {"links.loss": [0, 0.75, 0.99]}, seeds=8, jobs=1)
    none_lost, some, nearly_all = (variant["outcomes"]["agreed"] for variant in comparison.variants)
    assert (none_lost, nearly_all) == (8, 0) and 0 < some < 8
    line, hollow = comparison.plot(measure="settling_time").axes[0].lines
    assert np.isnan(line.get_ydata()[2]) and list(hollow.get_xdata()) == [0.75]
    tables = [{"loss": loss} for loss in (0, 0.75, 0.99)]
    (panel,) = (
        minergy.compare(scenario, {"links": tables}, seeds=8, jobs=1).plot(measure="settling_time").axes
    )
    assert [text.get_text() for text in panel.texts] == [f"{some} of 8 runs", "0 of 8 runs"]
    assert f"({some} of 8)" in str(comparison)


def test_a_logarithmic_axis_ends_where_only_rounding_is_left():
    result = minergy.simulate(minergy.Scenario(**ring(4, 3000, initial={"state": [-2, -1, 1, 2]})))
    assert 0 < result.spread[result.spread > 0].min() < 1e-14
    assert 1e-13 < result.plot("convergence").axes[-1].get_ylim()[0] < 1e-11
    assert 1e-25 < result.plot("disagreement").axes[0].get_ylim()[0] < 1e-22
