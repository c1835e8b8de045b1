"""The speed limit and the leader."""

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy.recording.verdict.motion import ClosestApproach
from tests.robots.direct import OFFSETS, START, distances, scaled_down, swarm
from tests.support import NOISE, assert_same_trace, write_scenario

LAWS = ["minimum-energy", "laplacian", "metropolis", "push-sum", "filtered-admm", "filtered-degroot"]
PLUG_INS = """
import minergy

class Reckoning(minergy.Protocol):
    def step(self, own, heard):
        return sum(heard.values()) - len(heard) * own

    def note_applied(self, asked, applied):
        self.estimate = self.estimate + self.agent.step * applied

class Whole(Reckoning):
    whole_vectors = True

class OwnKey(Reckoning):
    defaults = {"max_speed": "brisk"}
"""


def simulated(**tables):
    return minergy.simulate(minergy.Scenario(**swarm(**tables)))


def speeds(result):
    return np.linalg.norm(np.diff(result.states, axis=0), axis=2) / 0.1


@pytest.mark.parametrize("law", ["push-sum", "filtered-admm", "filtered-degroot"])
def test_a_law_that_computes_a_reference_goes_for_the_same_one_under_a_limit(law):
    tracking = 1.0 if law == "push-sum" else 0.3
    given = {"name": law} | ({} if law == "push-sum" else {"tracking": tracking})
    free, held = (simulated(protocol=given | more) for more in ({}, {"max_speed": 0.4}))
    places = [free.states[0]]
    for reference in free.states[:-1] + np.diff(free.states, axis=0) / tracking:
        places.append(places[-1] + 0.1 * scaled_down(tracking * (reference - places[-1]) / 0.1, 0.4))

    np.testing.assert_allclose(held.states, places, rtol=0, atol=1e-9)
    assert speeds(free).max() > 1 and speeds(held).max() == approx(0.4)


@pytest.mark.parametrize("law", [*LAWS, "own:Reckoning", "own:Whole"])
def test_processes_simulation_and_controllers_agree_under_a_limit(here, law):
    (here / "own.py").write_text(PLUG_INS)
    led = (
        {}
        if law in ("push-sum", "filtered-admm")
        else {"leader": {"agent": "1", "waypoints": [[1, 1], [0, 2]], "speed": 0.3}}
    )
    scenario = minergy.Scenario(**swarm(60, START[:3], protocol={"name": law, "max_speed": 0.4}, **led))
    expected = minergy.simulate(scenario)
    controllers, places = [minergy.Controller(scenario, name) for name in "012"], np.array(START[:3], float)
    for now in range(60):
        if now == 20:
            scenario.save_part("1", here / "part")
            saved, controllers[1] = controllers[1].save(), minergy.Controller(here / "part")
            controllers[1].restore(saved)
        sent = {one.name: one.send(own) for one, own in zip(controllers, places, strict=True)}
        heard = [{name: sent[name] for name in one.neighbours} for one in controllers]
        places = places + 0.1 * np.array([*map(minergy.Controller.step, controllers, places, heard)])

    assert speeds(expected).max() == approx(0.4) and places == approx(expected.states[-1], abs=1e-9)
    if law not in ("minimum-energy", "push-sum"):
        assert expected.estimates == approx(expected.states, abs=1e-9)
    noisy = scenario.set(
        {"noise": NOISE, "events": [{"at": 1.0, "kill": ["1"]}, {"at": 2.0, "restart": ["1"]}]}
    )
    assert_same_trace(minergy.run(noisy), minergy.simulate(noisy))


def test_a_scalar_process_is_limited_too():
    result = minergy.run(minergy.Scenario(**swarm(20, [0, 10], protocol={"max_speed": 0.5})))
    assert result.states[-1].ravel() == approx([1, 9])


def test_a_plug_in_keeps_a_max_speed_of_its_own_and_a_change_of_law_keeps_only_ours(here):
    (here / "own.py").write_text(PLUG_INS)
    own, ours = (
        write_scenario(here, swarm(5, protocol={"name": f"own:{law}", "max_speed": 0.1}), f"{law}.toml")
        for law in ("OwnKey", "Reckoning")
    )
    result = minergy.simulate(own)
    assert speeds(result).max() > 1 and "up to that law" in result.summary["notes"][0]
    assert speeds(minergy.simulate(minergy.load(own, {"protocol.name": "laplacian"}))).max() > 1
    assert speeds(minergy.simulate(minergy.load(ours, {"protocol.name": "laplacian"}))).max() == approx(0.1)


@pytest.mark.parametrize(
    ("route", "expected"),
    [
        ({"velocity": [0.5, -1]}, {2: [2, -1], 12: [7, -11]}),
        (
            {"waypoints": [[4, 5], [4, 5], [4, 0]], "speed": 1},
            {2.5: [2.5, 3], 5: [4, 5], 7: [4, 3], 12: [4, 0]},
        ),
        (
            {"waypoints": [[1, 2], [3, 2]], "speed": 1, "loop": True},
            {1: [1, 2], 4: [2, 2], 5: [1, 2], 11: [3, 2]},
        ),
        ({"waypoints": [[1, 3]], "speed": 1, "loop": True}, {1: [1, 2], 12: [1, 3]}),
    ],
)
def test_the_leader_goes_its_way_whatever_the_others_do(route, expected):
    offsets = {"offsets": [[5, 5], [0, 0]]}
    result = simulated(state=[[1, 1], [-50, 9]], leader={"agent": "0", **route}, formation=offsets)
    assert result.states[[round(10 * time) for time in expected], 0] == approx(np.array([*expected.values()]))
    assert [result.summary["messages"][key] for key in ("sent", "lost")] == [120, 0]
    assert result.summary["dead_links"] == 0


def test_a_leader_returns_to_its_route_and_takes_it_up_where_it_was_killed():
    script = [{"at": 1.0, "kill": ["0"]}, {"at": 3.0, "restart": ["0"]}]
    push = {"process": {"kind": "bias", "value": 0.2}}
    result = simulated(
        state=[0, 0], leader={"agent": "0", "velocity": 1, "gain": 2}, events=script, noise=push
    )
    assert result.states[-1, 0, 0] == approx(10 + 0.2 / 2)


@pytest.mark.parametrize(
    ("tolerance", "outcome"), [(2.0, "agreed"), (0.5, "at a noise floor above the tolerance")]
)
def test_the_tracking_error_on_a_chain_is_that_of_the_theory(tolerance, outcome):
    """Each link lags by v / gain."""
    scenario = minergy.Scenario(
        {"graph": "path", "agents": 4, "directed": True},
        initial={"state": [[0, 0]] * 4},
        leader={"agent": "0", "velocity": [0.6, 0.8]},
        protocol={"name": "laplacian", "gain": 2.0},
        time={"step": 0.1, "duration": 60},
        convergence={"tolerance": tolerance},
    )
    result, predicted = minergy.simulate(scenario), minergy.predict(scenario)

    rms = np.sqrt(np.mean(np.square([0.5, 1, 1.5])))
    assert result.summary["tracking_error"] == approx({"rms": rms, "peak": 1.5, "final": 1.5})
    assert (result.outcome, predicted.outcome, predicted.stable) == (outcome, outcome, True)
    assert predicted.simulated["tracking_error"]["mean"] == approx(rms)
    assert 'followers of "0" are at most 1.5 from their places' in str(result) and "drift" not in str(result)
    largest = result.plot("tracking").axes[0].lines[1].get_ydata()
    assert largest == approx(np.linalg.norm(result.states[:, 3] - result.states[:, 0], axis=1))


@pytest.mark.parametrize("law", ["minimum-energy", "laplacian", "metropolis", "filtered-degroot"])
def test_by_default_a_run_lasts_until_the_followers_have_reached_the_last_waypoint(law):
    tables = swarm(
        protocol={"name": law, "max_speed": 0.5},
        formation={"offsets": OFFSETS},
        leader={"agent": "0", "waypoints": [[20, 0], [20, 10]], "speed": 0.4},
    )
    del tables["time"]
    result = minergy.simulate(minergy.Scenario(**tables))
    assert result.outcome == "agreed" and result.states[-1] == approx(np.add(OFFSETS, [20, 10]), abs=0.01)


def test_a_leader_that_outruns_its_followers_is_warned_of_and_is_no_divergence():
    slow = [{"agent": "1", "protocol": {"max_speed": 0.5}}]
    route = {"agent": "0", "waypoints": [0.1, -0.1] * 30 + [1000], "speed": 1.0}
    with pytest.warns(RuntimeWarning, match='above the speed limit of "1"'):
        result = simulated(rounds=240, state=[0, 0], leader=route, override=slow)
    assert result.outcome == "still settling"


@pytest.mark.parametrize("agents", [7, 120])
def test_the_closest_approach_is_that_of_all_pairs_in_all_rounds(agents):
    grid = [[3.0 * (at % 11), 3.0 * (at // 11)] for at in range(agents)]
    moved = np.add(grid, np.random.default_rng(1).uniform(-1, 1, (agents, 2))).tolist()
    for state in ({"uniform": [0, 30]}, moved):
        tables = swarm(150, grid, formation={"offsets": grid}, noise=NOISE, protocol={"max_speed": 2.0})
        tables |= {"initial": {"state": state}, "network": {"graph": "ring", "agents": agents}}
        tables["events"] = [{"at": 0.5, "kill": ["1"]}, {"at": 6.0, "restart": ["1"]}]
        scenario = minergy.Scenario(**tables)
        whole = minergy.simulate(scenario)
        gaps = distances(whole.states) + 1e9 * np.eye(agents)
        now, one, other = np.unravel_index(np.nanargmin(gaps), gaps.shape)

        closest = whole.summary["closest_approach"]

        assert closest == {
            "distance": approx(np.nanmin(gaps)),
            "agents": [str(one), str(other)],
            "time": approx(now / 10),
        }
    assert minergy.simulate(scenario.set({"record.every": 50})).summary["closest_approach"] == closest


@pytest.mark.parametrize("jolt", [0.0, 0.01])
def test_the_closest_approach_in_a_large_lattice(jolt):
    places = np.indices((7, 7, 7)).reshape(1, 3, -1) + np.random.default_rng(1).normal(0, jolt, (6, 3, 343))
    places[2:, :, 5] = np.nan
    gaps = distances(places.transpose(0, 2, 1)) + 1e9 * np.eye(343)
    now, *pair = np.unravel_index(np.nanargmin(gaps), gaps.shape)
    closest = ClosestApproach()
    for rows in (slice(0, 1), slice(1, 6)):
        closest.add(np.arange(6)[rows], places[rows])
    assert (closest.distance, closest.round, closest.pair) == (approx(np.nanmin(gaps)), now, tuple(pair))


def test_a_limit_leaves_the_rate_and_tuning_alone_and_lengthens_the_settling():
    free = minergy.Scenario(**swarm(400, START[::3], noise={"sensor": {"kind": "gaussian", "std": 0.01}}))
    held = free.set({"protocol.max_speed": 0.2})
    predicted = minergy.predict(held)
    assert predicted.rate == minergy.predict(free).rate
    assert predicted.settling_time == approx(minergy.simulate(held).settling_time, rel=0.05)
    assert predicted.settling_time > 15
    free, held = (one.set({"protocol.name": "laplacian"}) for one in (free, held))  # it is quick to tune
    with pytest.warns(RuntimeWarning, match="without a speed limit"):
        tuned = minergy.tune(held, 1.0).to_dict()["protocol"]
    assert tuned == minergy.tune(free, 1.0).to_dict()["protocol"] | {"max_speed": 0.2}


def test_a_formation_that_starts_in_shape_is_allowed_a_seconds_lag():
    result = simulated(
        state=OFFSETS,
        formation={"offsets": OFFSETS},
        leader={"agent": "0", "velocity": [0.3, 0.4]},
        protocol={"name": "laplacian", "gain": 1.5},
    )
    assert (result.summary["tolerance"], result.outcome) == (approx(0.5), "agreed")


def test_a_run_that_ends_early_has_the_tracking_error_of_its_own_second_half(here):
    (here / "fails.py").write_text(
        "import minergy\n\nclass Fails(minergy.Protocol):\n"
        "    def step(self, own, heard):\n        return 0 / (heard.round - 41)\n"
    )
    with pytest.raises(minergy.RunError) as caught:
        simulated(state=[0, 0], leader={"agent": "0", "velocity": 1}, protocol={"name": "fails:Fails"})
    rms = np.sqrt(np.mean((np.arange(20, 41) / 10) ** 2))
    assert caught.value.result.summary["tracking_error"] == approx({"rms": rms, "peak": 4, "final": 4})


@pytest.mark.parametrize(
    "hindrance",
    [
        {"override": [{"agent": "0", "protocol": {"max_speed": 0.2}}]},
        {"plant": {"name": "unicycle", "max_turn_rate": 0.3}},
    ],
)
@pytest.mark.filterwarnings("ignore:the leader's speed limit holds it to 0.2, and not 0.5")
def test_a_leader_that_is_held_back_cuts_no_corner(hindrance):
    corners = [[3, 0], [3, 3], [0, 3]]
    leader = {"agent": "0", "waypoints": corners, "speed": 0.5}
    whole, cut = (
        simulated(rounds=rounds, state=START[:2], leader=leader, **hindrance) for rounds in (700, 100)
    )
    assert np.linalg.norm(whole.states[:, 0, None] - corners, axis=2).min(axis=0).max() < 0.05
    assert [
        any("from its last waypoint" in note for note in one.summary["notes"]) for one in (whole, cut)
    ] == [False, True]


@pytest.mark.parametrize(("duration", "loop"), [(57, False), (200, False), (100, True)])
def test_the_leaders_drive_is_predicted_as_no_floor_and_no_drift(duration, loop):
    leader = {"agent": "0", "waypoints": [[2, 0], [2, 2]], "speed": 0.1, "loop": loop}
    scenario = minergy.Scenario(
        **swarm(10 * duration, START[:3], leader=leader, protocol={"name": "laplacian"})
    )
    predicted, result = minergy.predict(scenario), minergy.simulate(scenario)
    assert predicted.outcome == result.outcome == "agreed" and not any(predicted.drift or ())
    assert predicted.consensus == (None if loop else approx([2, 2], abs=1e-4))
    assert loop or (predicted.floor, result.summary["floor"], predicted.disagreement or 0) == (None, None, 0)


def test_an_unstable_law_under_a_limit_is_not_said_to_diverge():
    scenario = minergy.Scenario(**swarm(300, protocol={"name": "laplacian", "gain": 10, "max_speed": 0.5}))
    with pytest.warns(RuntimeWarning, match="will chatter at their speed limit"):
        result = minergy.simulate(scenario)
    predicted = minergy.predict(scenario)
    assert (predicted.stable, predicted.outcome) == (False, None) and "chatter" in str(predicted)
    assert "only the speed limit holds it" in str(result) and speeds(result)[-1].max() == approx(0.5)
