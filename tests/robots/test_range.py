"""Links that follow the distance."""

import json

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy.scenario.topology import swarm as large_swarms
from tests.cli.in_process import command
from tests.robots.direct import OFFSETS, START, direct, distances, swarm
from tests.support import NOISE, ROOT, assert_same_trace, write_scenario


def simulated(**tables):
    return minergy.simulate(minergy.Scenario(**swarm(**tables)))


@pytest.mark.parametrize("play", [minergy.simulate, minergy.run])
@pytest.mark.parametrize(
    ("law", "offsets", "delay", "velocity", "transport"),
    [
        ("minimum-energy", 0.0, 0, None, "zeromq"),
        ("minimum-energy", OFFSETS, 2, [0.1, -0.05], "udp"),
        ("laplacian", OFFSETS, 0, None, "zeromq"),
    ],
)
def test_range_and_speed_limit_equal_a_direct_computation(play, law, offsets, delay, velocity, transport):
    tables = swarm(
        protocol={"name": law, "max_speed": 0.4},
        links={"range": 3.0, "delay": 0.1 * delay},
        formation={"offsets": offsets},
        transport=transport,
        **({"leader": {"agent": "0", "velocity": velocity}} if velocity else {}),
    )
    states, estimates, far = direct(law, START, 120, 3.0, 0.4, np.array(offsets), delay, velocity)

    result = play(minergy.Scenario(**tables))

    np.testing.assert_allclose(result.states, states, rtol=0, atol=1e-9)
    np.testing.assert_allclose(result.estimates, estimates, rtol=0, atol=1e-9)
    assert len({near.tobytes() for near in distances(states) <= 3}) > 3
    assert np.linalg.norm(np.diff(states, axis=0), axis=2).max() == approx(0.04)
    messages = result.summary["messages"]
    assert (messages["out_of_range"], messages["lost"]) == (far, 0) and result.links[
        "out_of_range"
    ].sum() == far
    assert messages["sent"] == messages["used"] + messages["late"]


@pytest.mark.parametrize("law", ["push-sum", "filtered-admm", "gossip:Gossip", "metropolis"])
def test_processes_equal_the_simulation_and_replay_with_everything_at_once(tmp_path, law):
    (tmp_path / "gossip.py").write_bytes((ROOT / "examples/gossip.py").read_bytes())
    tables = swarm(
        state=START[:5],
        protocol={"name": law, "max_speed": 0.5},
        links={"range": 3.2, "reliable_range": 1.5, "loss": 0.1, "delay": 0.15, "jitter": 0.1},
        noise=NOISE,
        override=[{"agent": "2", "links": {"range": 5.0}, "protocol": {"max_speed": 0.2}}],
        events=[{"at": 2.0, "kill": ["1"]}, {"at": 4.0, "restart": ["1"]}],
    )
    scenario = write_scenario(tmp_path, tables)

    ran, expected = minergy.run(scenario), minergy.simulate(scenario)

    for result in (ran, minergy.replay(ran)):
        assert_same_trace(result, expected)
        assert result.summary["messages"] == expected.summary["messages"]
        assert result.summary["groups"] == expected.summary["groups"]
    assert expected.summary["messages"]["out_of_range"] > 0
    with pytest.raises(minergy.InputError, match="replay it unchanged"):
        minergy.replay(ran, {"protocol.max_speed": 1.0})


@pytest.mark.parametrize("transport", ["zeromq", "udp"])
def test_in_real_time_no_message_is_used_that_was_sent_out_of_range(transport):
    tables = swarm(
        50, START[:6], protocol={"max_speed": 1.0, "G": 3.0}, links={"range": 3.0}, transport=transport
    )
    tables["time"] |= {"step": 0.05, "duration": 1.5, "mode": "realtime"}

    result = minergy.run(minergy.Scenario(**tables))

    senders, receivers = (np.array(result.links[end], int) for end in ("source", "target"))
    far = distances(result.states[:-1])[:, senders, receivers] > 3
    rounds, links = np.nonzero(~np.isnan(result.ages))
    assert len(rounds) > 0.5 * (~far).sum() and far[0].sum() > far[-1].sum()
    assert not far[rounds - result.ages[rounds, links].astype(int), links].any()
    assert result.summary["messages"]["out_of_range"] == far.sum()
    assert result.summary["realtime"]["lost_by_script"] == 0
    assert_same_trace(minergy.replay(result), result)


def test_range_is_judged_on_true_positions_and_includes_its_end():
    still = {"protocol": {"max_speed": 1e-30}, "noise": {"share": "measurement", "sensor": NOISE["sensor"]}}
    links = simulated(state=[0.1, 0.4, 0.7001], links={"range": 0.3}, **still).links
    assert links["used"].tolist() == [120, 0, 120, 0, 0, 0]


def test_loss_rises_with_the_distance():
    result = simulated(
        rounds=4000,
        state=[0, 1, 2.5, 6],
        protocol={"max_speed": 1e-30},
        links={"range": 4, "reliable_range": 2},
    )
    links = result.to_dataframe("links").set_index(["source", "target"])
    lost = [links.lost[ends] / 4000 for ends in (("0", "1"), ("1", "2"), ("0", "2"), ("2", "3"), ("0", "3"))]
    assert lost == approx([0, 0, 0.25, 0.75, 0], abs=0.025)
    assert links.out_of_range["0", "3"] == 4000 and links.out_of_range["2", "3"] == 0


def excursion(waypoints, rounds, **leader):
    """The leader outruns the others."""
    return swarm(
        rounds,
        [0, -0.5, -1],
        links={"range": 2.0},
        leader={"agent": "0", "waypoints": waypoints, "speed": 1.0, **leader},
        override=[{"agent": ["1", "2"], "protocol": {"max_speed": 0.1}}],
    )


@pytest.mark.filterwarnings("ignore:the leader's route")
@pytest.mark.parametrize("play", [minergy.simulate, minergy.run])
def test_a_swarm_that_breaks_in_two_is_split_and_one_that_meets_again_is_not(play):
    gone, back = (play(minergy.Scenario(**excursion(way, 600))) for way in ([10], [10, 0]))

    assert (gone.outcome, gone.converged, gone.summary["groups"], gone.summary["dead_links"]) == (
        "split",
        False,
        2,
        0,
    )
    assert '{"0"}, {"1", "2"}' in gone.summary["warnings"][-1]
    assert (back.outcome, back.converged, back.summary["groups"]) == ("agreed", True, 1)
    assert back.summary["messages"]["out_of_range"] > 0 and back.settling_time > 18


@pytest.mark.filterwarnings("ignore:the leader's route")
def test_a_ferry_that_keeps_coming_back_is_no_split_and_a_crash_changes_no_verdict(tmp_path):
    for name, tables, groups in (
        ("ferry", excursion([10, 0], 900, loop=True), 1),
        ("gone", excursion([10], 900), 2),
    ):
        result = minergy.simulate(minergy.Scenario(**tables), tmp_path / name)
        assert (
            result.summary["groups"] == groups and abs(result.states[-1, 0, 0] - result.states[-1, 1, 0]) > 2
        )
        (result.folder / "summary.json").write_text(json.dumps({**result.summary, "status": "running"}))
        rebuilt = minergy.open_run(result.folder).summary
        for key in ("groups", "outcome", "messages", "tracking_error"):
            assert rebuilt[key] == (
                approx(result.summary[key]) if key == "tracking_error" else result.summary[key]
            )


def test_groups_that_contract_away_from_each_other_are_split_in_every_command(tmp_path):
    tables = swarm(
        200,
        [0, 0.1, 0.2, 0.3, 1.2, 2.1, 3, 3.1, 3.2, 3.3],
        links={"range": 1.0},
        noise={"sensor": {"kind": "gaussian", "std": 0.01}},
    )
    scenario = minergy.Scenario(**tables)
    result, predicted = minergy.simulate(scenario), minergy.predict(scenario)

    assert not any("start as" in note for note in result.summary["notes"])
    assert (result.outcome, predicted.outcome, predicted.groups, predicted.consensus) == (
        "split",
        "split",
        2,
        None,
    )
    compared = minergy.compare(scenario, {"links.range": [1.0, 4.0]}, seeds=2, jobs=1).to_dict()
    assert [variant["outcomes"]["split"] for variant in compared["variants"]] == [2, 0]
    assert (
        "no one rate"
        in command(
            "tune", write_scenario(tmp_path, tables), "--rate", 1, "--out", tmp_path / "tuned.toml", status=2
        ).stderr
    )


def test_a_dead_agent_far_away_loses_no_message():
    messages = simulated(state=[0, 100], links={"range": 1.0}, events=[{"at": 1.0, "kill": ["1"]}]).summary[
        "messages"
    ]
    assert (messages["sent"], messages["lost"], messages["out_of_range"]) == (0, 0, 130)


def test_a_calibrated_scenario_does_not_lose_by_distance_twice(here):
    example = ROOT / "examples/rendezvous_in_range.toml"
    measured = minergy.simulate(example, "run").summary["messages"]
    said = command("calibrate", "run", "--into", example, "--out", "fitted.toml")
    assert "links.reliable_range is dropped" in said.stdout + said.stderr
    assert minergy.simulate("fitted.toml").summary["messages"]["lost"] == approx(measured["lost"], rel=0.3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_calibration_does_not_take_distance_for_loss():
    result = simulated(rounds=2000, state=[0, 1, 9, 10], links={"range": 3.0, "loss": 0.2})
    assert minergy.calibrate(result).to_dict()["loss"] == approx(0.2, abs=0.03)


@pytest.mark.parametrize("law", ["minimum-energy", "laplacian"])
def test_a_large_swarm_lists_only_the_links_that_come_near_and_equals_the_whole_network(monkeypatch, law):
    tables = {
        "network": {"graph": "complete", "agents": 70},
        "initial": {"state": {"uniform": [0, 16], "dimension": 2}},
        "time": {"step": 0.05, "duration": 6.0},
        "protocol": {"name": law, "max_speed": 1.0},
        "leader": {"agent": "7", "velocity": [0.6, 0.6]},
        "links": {"range": 2.0, "reliable_range": 1.0, "loss": 0.1, "burst": 3, "delay": 0.1},
        "noise": {**NOISE, "link": {"kind": "coloured", "std": 0.1, "tau": 1.0}},
        "override": [{"agent": "3", "links": {"range": 3.0}, "protocol": {"R_link": 5.0}}],
        "events": [{"at": 1.0, "partition": ["1", "2"]}, {"at": 2.0, "heal": True, "kill": ["5"]}],
    }
    whole = minergy.simulate(minergy.Scenario(**tables))
    monkeypatch.setattr(large_swarms, "MOST_LISTED_IN_FULL", 50)

    listed = minergy.simulate(minergy.Scenario(**tables))

    assert listed.summary["links"] < whole.summary["links"] / 4
    for result in (listed, minergy.replay(listed), minergy.simulate(listed.folder)):
        assert_same_trace(result, whole)
        assert all(result.summary[key] == whole.summary[key] for key in ("messages", "groups", "outcome"))
    reseeded = {"seed": 2}
    assert_same_trace(*(minergy.simulate(minergy.load(one.folder, reseeded)) for one in (listed, whole)))
    with pytest.raises(minergy.InputError, match="lists only the links that came near"):
        minergy.load(listed.folder, {"protocol.name": "metropolis"})


def test_ten_thousand_agents_that_may_all_meet():
    scenario = minergy.Scenario(
        {"graph": "complete", "agents": 10_000},
        initial={"state": {"uniform": [0, 100], "dimension": 2}},
        time={"step": 0.1, "duration": 1.0},
        protocol={"name": "laplacian", "max_speed": 0.5},
        links={"range": 1.5},
    )

    result = minergy.simulate(scenario)

    assert result.summary["links"] < 200_000
    messages = result.summary["messages"]
    assert messages["sent"] + messages["out_of_range"] == 10 * 10_000 * 9_999
    before, after = result.states[-2:]
    for agent in range(0, 10_000, 50):
        gaps = before - before[agent]
        pull = gaps[np.linalg.norm(gaps, axis=1) <= 1.5].sum(axis=0)
        assert after[agent] == approx(
            before[agent] + 0.1 * pull / max(1, np.linalg.norm(pull) / 0.5), abs=1e-9
        )
    for refusing in (minergy.predict, lambda scenario: minergy.Controller(scenario, "0")):
        with pytest.raises(minergy.InputError, match="use simulate or compare"):
            refusing(scenario)
