"""Noise as a run feels it: an agent that hears no one integrates its process noise and nothing else."""

import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import minergy
from minergy import Scenario
from minergy.api.scenario import checked_of
from minergy.model import draws
from minergy.model.noise.streams import Noise
from tests.rigs.random_scenarios import SOURCES
from tests.support import NOISE, ring

pytestmark = pytest.mark.filterwarnings("ignore:the network cannot agree")


def felt(source, step=0.1, rounds=4000, agents=25, **tables):
    time = {"step": step, "duration": step * rounds}
    scenario = Scenario(
        nx.empty_graph(agents), initial={"state": 0}, time=time, noise={"process": source}, **tables
    )
    return np.diff(minergy.simulate(scenario).states[:, :, 0], axis=0) / step


def lag(samples, rounds):
    return np.mean(samples[rounds:] * samples[:-rounds]) / np.mean(samples**2)


def test_gaussian_noise_is_normal_white_and_independent():
    samples = felt({"kind": "gaussian", "std": 0.5})
    assert stats.kstest(samples.ravel(), stats.norm(0, 0.5).cdf).pvalue > 0.01
    assert max(abs(lag(samples, rounds)) for rounds in (1, 2, 3)) < 0.012
    assert abs(np.corrcoef(samples[::2].ravel() ** 2, samples[1::2].ravel() ** 2)[0, 1]) < 0.018
    assert np.abs(np.corrcoef(samples.T) - np.eye(25)).max() < 0.065


def test_gaussian_tails_are_as_heavy_as_they_should_be():
    samples = draws.gaussian(draws.name_keys(map(str, range(1000))), 0, 8000)
    for sigmas in (2, 3, 4):
        expected = 2 * stats.norm.sf(sigmas) * samples.size
        assert np.sum(np.abs(samples) > sigmas) == pytest.approx(expected, abs=4 * np.sqrt(expected))


@pytest.mark.parametrize("step", [0.01, 1.0])
def test_intensity_gives_a_variance_of_q_over_the_step(step):
    assert felt({"kind": "gaussian", "intensity": 0.04}, step).var() == pytest.approx(0.04 / step, rel=0.02)


def test_uniform_noise_fills_its_bound():
    samples = felt({"kind": "uniform", "bound": 2.0}).ravel()
    assert stats.kstest(samples, stats.uniform(-2, 4).cdf).pvalue > 0.01
    assert np.abs(samples).max() <= 2 + 1e-9


def test_deterministic_sources_add():
    sine = {"kind": "sine", "amplitude": 2.0, "frequency": 0.3, "phase": 1.0}
    samples = felt([sine, {"kind": "bias", "value": -0.5}], rounds=700, agents=2)
    np.testing.assert_allclose(
        samples[:, 1], 2 * np.sin(2 * np.pi * 0.03 * np.arange(700) + 1) - 0.5, atol=1e-9
    )
    scattered = felt({**sine, "phase": "random"}, rounds=100, agents=2)
    assert np.abs(scattered[:, 0] - scattered[:, 1]).max() > 0.1


def test_two_like_sources_are_independent():
    assert felt([{"kind": "gaussian", "std": 1.0}] * 2).var() == pytest.approx(2, rel=0.02)


def test_coloured_noise_has_its_deviation_and_correlation_time():
    samples = felt({"kind": "coloured", "std": 0.7, "tau": 0.5}, agents=100)
    assert samples.std() == pytest.approx(0.7, rel=0.02)
    assert samples[0].std() == pytest.approx(0.7, rel=0.25)
    assert lag(samples, 5) == pytest.approx(np.exp(-1), abs=0.02)


def test_outliers_have_their_rate_and_tail():
    samples = felt({"kind": "outliers", "probability": 0.05, "scale": 3.0, "tail": 2.0}).ravel()
    spikes = samples[np.abs(samples) > 1e-6]
    assert len(spikes) / len(samples) == pytest.approx(0.05, rel=0.06)
    assert np.mean(spikes > 0) == pytest.approx(0.5, abs=0.03)
    assert stats.kstest(np.abs(spikes), stats.pareto(2.0, scale=3.0).cdf).pvalue > 0.01


def test_a_recorded_series_is_played_in_a_loop(here):
    (here / "ranges.csv").write_text("time,Distance\n0,10.5\n1,9.0\n2,10.25\n3,12.0\n")
    source = {"kind": "recorded", "file": "ranges.csv", "column": "Distance", "subtract": 10}
    samples = felt(source, rounds=9, agents=6).round(9)
    loop = [0.5, -1.0, 0.25, 2.0] * 4
    for series in samples.T.tolist():
        assert series == loop[loop.index(series[0]) :][:9]
    assert len(set(samples[0])) > 1
    assert felt({**source, "subtract": "mean"}, rounds=8).mean() == pytest.approx(0, abs=1e-9)


def test_an_override_changes_one_agents_noise_and_no_others():
    source = {"kind": "gaussian", "std": 1.0}
    louder = [{"agent": 2, "noise": {"process": {**source, "std": 3.0}}}]
    ratio = felt(source, rounds=50, agents=4, override=louder) / felt(source, rounds=50, agents=4)
    np.testing.assert_allclose(ratio, np.tile([1, 1, 3, 1], (50, 1)), rtol=1e-6)


def test_each_link_has_noise_of_its_own():
    """With gain × step = 1, a leader's listeners each jump to what they measured of it."""
    scenario = Scenario(
        {"graph": "star", "agents": 9, "directed": True},
        initial={"state": 0},
        time={"step": 1.0, "duration": 6000},
        protocol={"name": "laplacian"},
        noise={"link": {"kind": "gaussian", "std": 0.4}},
    )
    measured = minergy.run(scenario).states[1:, 1:, 0]
    np.testing.assert_allclose(measured.std(axis=0), 0.4, rtol=0.04)
    assert np.abs(np.corrcoef(measured.T) - np.eye(8)).max() < 0.05


def test_the_seed_decides_everything():
    scenario = Scenario(**ring(5, 50), noise=NOISE, initial={"state": 0})
    first, again, other = (minergy.simulate(scenario.set({"seed": seed})).states for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.isclose(first[1:], other[1:]).any()


@given(start=st.integers(0, 3000), count=st.integers(1, 9), agent=st.integers(0, 3))
def test_a_draw_does_not_depend_on_who_asks_or_when(start, count, agent):
    sources = [NOISE["link"], {"kind": "coloured", "std": 1.0, "tau": 2.0}, {"kind": "uniform", "bound": 1.0}]
    plan = Scenario(**ring(4, 10), noise={"link": sources})._checked.plan
    whole = Noise(plan, "link").block(0, start + count)
    own = plan.only(agent)
    part = Noise(own, "link").block(start, count)
    np.testing.assert_allclose(part, whole[start:, :, 2 * agent : 2 * agent + 2], rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", sorted(set(SOURCES) - {"recorded"}))
def test_overrides_of_one_kind_are_drawn_together_and_as_each_agent_draws_alone(kind):
    chooser = random.Random(1)
    each = [
        {"agent": str(at), "noise": {"link": [{"kind": kind, **SOURCES[kind](chooser)}, NOISE["link"]]}}
        for at in chooser.sample(range(40), 30)
    ]
    tables = ring(40, 9, initial={"state": {"uniform": [0, 1], "dimension": 2}}, override=each)
    plan = checked_of(minergy.Scenario(**tables)).plan
    together = Noise(plan, "link")
    alone = [Noise(plan.only(at), "link").block(0, 9) for at in range(40)]
    np.testing.assert_allclose(together.block(0, 9), np.concatenate(alone, axis=2), rtol=1e-14, atol=0)
    assert len(together._parts) <= 3
