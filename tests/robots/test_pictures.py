"""What the figures and the report show of robots."""

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from pytest import approx

import minergy
from tests.robots.direct import OFFSETS, distances, swarm


@pytest.fixture
def left_behind():
    """The last agent is never in range."""
    state = [*np.add(OFFSETS[:6], np.eye(6, 2) / 2).tolist(), [30, 0]]
    leader = {"agent": "0", "velocity": [0, 0.1]}
    tables = swarm(
        state=state, formation={"offsets": OFFSETS}, links={"range": 1.6, "loss": 0.1}, leader=leader
    )
    return minergy.simulate(minergy.Scenario(**tables))


def test_a_formations_convergence_shows_its_shape(left_behind):
    (shape,) = (axes for axes in left_behind.plot("convergence").axes if "Shape" in axes.get_title("left"))
    places, ends = (one.get_offsets().data for one in shape.collections if isinstance(one, PathCollection))
    assert ends == approx(left_behind.states[-1]) and places == approx(np.add(OFFSETS, ends[0]))


def test_figures_and_report_follow_the_links_as_they_were(left_behind):
    near = (distances(left_behind.states[:-1]) <= 1.6) & ~np.eye(7, dtype=bool)
    counts = near[:, 1:].sum(axis=(1, 2))  # the leader hears no one

    assert left_behind.plot("range").axes[0].lines[0].get_ydata().tolist() == counts.tolist()
    for kind in ("network", "paths"):
        lines = (one for one in left_behind.plot(kind).axes[0].collections if isinstance(one, LineCollection))
        assert sum(len(one.get_segments()) for one in lines) == counts[-1]
    page = left_behind.report().read_text("utf-8")
    for text in (
        "Split into 2 groups",
        "<th>out of range",
        "Closest approach",
        'id="tracking"',
        'id="range"',
    ):
        assert text in page


@pytest.mark.parametrize("kind", ["tracking", "range"])
def test_a_run_without_them_says_what_these_figures_need(kind):
    with pytest.raises(minergy.InputError, match="this run has none"):
        minergy.simulate(minergy.Scenario(**swarm(3))).plot(kind)
