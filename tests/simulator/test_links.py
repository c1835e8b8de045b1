"""Scripted loss, delay and events, in the simulator."""

import itertools

import networkx as nx
import numpy as np
import pytest

import minergy
from minergy import Scenario
from minergy.model.links.link_model import LinkModel
from tests.support import ring


def follower(rounds, **links):
    """A leader whose state is its round, and a follower that jumps to whatever it hears."""
    return Scenario(
        {"edges": [["leader", "follower"]], "directed": True},
        initial={"state": [0, -1]},
        time={"step": 0.01, "duration": 0.01 * rounds},
        protocol={"name": "laplacian", "gain": 100},
        links=links,
        override=[{"agent": "leader", "noise": {"process": {"kind": "bias", "value": 100}}}],
    )


def heard(scenario):
    return minergy.simulate(scenario).states[1:, 1, 0].round(6).tolist()


def burst_lengths(ages):
    return [len(list(run)) for link in np.isnan(ages).T for lost, run in itertools.groupby(link) if lost]


@pytest.mark.parametrize(("burst", "mean_length"), [(None, 1 / 0.8), (5, 5), (1, 1)])
def test_loss_rate_and_burst_length_are_as_asked(burst, mean_length):
    result = minergy.simulate(Scenario(**ring(20, 5000), links={"loss": 0.2, "burst": burst}))
    messages = result.summary["messages"]
    assert messages["sent"] == 200_000 == messages["used"] + messages["lost"]
    assert messages["lost"] / messages["sent"] == pytest.approx(0.2, abs=0.008)
    assert np.mean(burst_lengths(result.ages)) == pytest.approx(mean_length, rel=0.04)
    assert result.links["longest_gap"].max() == pytest.approx(0.1 * max(burst_lengths(result.ages)))


def test_a_loss_rate_that_needs_longer_bursts_gets_them_with_a_note():
    summary = minergy.simulate(Scenario(**ring(20, 2000), links={"loss": 0.9, "burst": 2})).summary
    assert summary["messages"]["lost"] / summary["messages"]["sent"] == pytest.approx(0.9, abs=0.01)
    assert any("longer" in note for note in summary["notes"])


@pytest.mark.parametrize(("delay", "rounds"), [(0.0, 0), (0.001, 1), (0.07, 7), (0.071, 8)])
def test_a_delay_is_rounded_up_and_nothing_comes_before_it(delay, rounds):
    assert heard(follower(20, delay=delay)) == [-1] * rounds + list(range(20 - rounds))


def test_jitter_reorders_and_the_newest_arrival_is_used():
    scenario = follower(3000, delay=0.05, jitter=0.04, loss=0.1)
    delays = LinkModel(scenario._checked.plan).delays(0, 3000)[:, 0]
    assert (np.nanmin(delays), np.nanmax(delays)) == pytest.approx((0.01, 0.09), abs=1e-3)
    due = np.arange(3000) + np.ceil(delays / 0.01)
    assert (np.diff(due) < 0).any()
    newest = [max(np.flatnonzero(due <= now), default=-1) for now in range(3000)]
    assert heard(scenario) == newest
    messages = minergy.simulate(scenario).summary["messages"]
    assert (messages["lost"], messages["used"]) == (np.isnan(delays).sum(), len(set(newest) - {-1}))
    assert messages["late"] == 3000 - messages["lost"] - messages["used"] > 500


def test_measurements_are_quantised():
    assert heard(follower(8, quantum=3.0)) == [0, 0, 3, 3, 3, 6, 6, 6]


def test_a_ping_log_is_played_back(here):
    replies = [f"64 bytes from 127.0.0.1: icmp_seq={number} ttl=64 time=25.0 ms" for number in (1, 2, 4)]
    (here / "ping.log").write_text("\n".join(["PING localhost (127.0.0.1) 56(84) bytes of data.", *replies]))
    ages = minergy.simulate(follower(403, trace="ping.log")).ages[3:, 0]
    assert set(ages[~np.isnan(ages)]) == {3}
    assert set(np.diff(np.flatnonzero(np.isnan(ages)))) == {4}
    assert np.nanmax(minergy.simulate(follower(40, trace={"file": "ping.log", "scale": 0.5})).ages) == 2


def test_delivery_and_delay_come_from_the_graphs_attributes():
    graph = nx.DiGraph([("a", "b", {"delivery": 0.25}), ("b", "a", {"delay": 0.3, "slow": 0.5})])
    scenario = Scenario(graph, time={"step": 0.1, "duration": 800})
    links = minergy.simulate(scenario).links
    assert links["source"].tolist() == ["b", "a"]
    assert links["used"] / links["sent"] == pytest.approx([1, 0.25], abs=0.02)
    assert links["mean_age"] == pytest.approx([0.3, 0])
    assert minergy.simulate(scenario.set({"links.delay": "slow"})).links["mean_age"] == pytest.approx(
        [0.5, 0]
    )


def test_an_override_reaches_one_direction_or_all_that_an_agent_hears():
    override = [{"link": [0, 1], "links": {"loss": 1.0}}, {"agent": 3, "links": {"delay": 0.1}}]
    links = minergy.simulate(Scenario(**ring(5, 20), override=override)).links
    pairs = np.array([f"{a}>{b}" for a, b in zip(links["source"], links["target"], strict=True)])
    assert pairs[links["lost"] > 0].tolist() == ["0>1"]
    assert pairs[links["stale"] > 0].tolist() == ["2>3", "4>3"]


def test_a_total_blackout_gives_no_nan_and_is_survived():
    script = [{"at": 0.5, "cut": "all"}, {"at": 100, "heal": True}]
    result = minergy.simulate(Scenario(**ring(6, 1600), events=script))
    assert np.isfinite(result.states).all()
    assert np.isfinite(result.estimates).all()
    np.testing.assert_array_equal(result.states[5], result.states[1000])
    assert result.converged
    assert result.summary["settled_at"] > 100


@pytest.mark.parametrize(
    "event",
    [{"partition": [0, 1, 2]}, {"partition": [[0, 1], [3, 4]]}, {"cut": [[0, 1], [3, 4]]}, {"kill": [0, 3]}],
)
def test_a_split_network_is_never_called_converged(event):
    with pytest.warns(RuntimeWarning, match="ended split"):
        summary = minergy.simulate(Scenario(**ring(6, 1000), events=[{"at": 90, **event}])).summary
    assert summary["final"]["spread"] < summary["tolerance"]
    assert (summary["converged"], summary["settled_at"]) == (False, None)
    assert summary["groups"] > 1


def test_a_killed_agent_has_no_rows_and_returns_with_its_state_and_filter():
    script = [{"at": 1, "kill": [2]}, {"at": 3, "restart": [2]}]
    result = minergy.simulate(Scenario(**ring(5, 60), events=script, initial={"estimate": 0}))
    assert np.argwhere(np.isnan(result.states[:, :, 0])).tolist() == [[now, 2] for now in range(11, 30)]
    assert (result.states[10, 2], result.estimates[10, 2]) == (result.states[30, 2], result.estimates[30, 2])
    assert result.spread[20] == np.ptp(result.states[20, [0, 1, 3, 4]])
    assert [(event["event"], event["time"]) for event in result.events[1:3]] == [
        ("killed", 1),
        ("restarted", 3),
    ]


def test_a_late_restart_meets_the_same_bursts():
    plan = Scenario(**ring(30, 9000), links={"loss": 0.3, "burst": 8})._checked.plan
    np.testing.assert_array_equal(LinkModel(plan).delays(8000, 50), LinkModel(plan).delays(0, 8050)[8000:])
