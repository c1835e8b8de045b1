"""The filtered laws and their rule, against worked figures and independent computations."""

import math

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy import linalg

import minergy
from minergy import InputError, Scenario
from tests.analysis.cases import white
from tests.support import NOISE, assert_same_trace, ring

ADMM, DEGROOT = "filtered-admm", "filtered-degroot"
NETWORKS = {
    DEGROOT: {"edges": [["a", "b", 1], ["b", "c", 2], ["c", "a", 1], ["b", "a", 0.5]], "directed": True},
    ADMM: {"edges": [["a", "b", 1], ["b", "c", 2]]},
}
RULED = {
    DEGROOT: {"R": 0.25, "Q": 0.04, "tracking": 0.095162581964, "alpha": 0.064072189375},
    ADMM: {"R": 0.25, "Q": 0.04, "tracking": 0.095162581964, "alpha": 0.196045132051, "c": 0.444036916989},
}
# Round 1, round 10, the limit, and round 10 under biases.
WORKED = {
    DEGROOT: [
        [0.993902725027, 3.981708175081, -1.963416350162],
        [0.901929816070, 3.348524377387, -0.875681290186],
        [1.375] * 3,
        [1.888853175763, 3.397063708568, -0.847426251666],
    ],
    ADMM: [
        [1.017210136581, 3.946717640748, -1.947349362885],
        [1.224604838396, 2.683808080654, -0.741491738160],
        [1.0] * 3,
        [2.204999568391, 2.721865842992, -0.715533446193],
    ],
}
both_laws = pytest.mark.parametrize("law", [ADMM, DEGROOT])
STATES = [9.0, -4.0, 2.0, -7.0, 5.0, 1.0]


def worked(law, **tables):
    timing = {"step": 0.1, "duration": 40}
    return Scenario(NETWORKS[law], initial={"state": [1, 4, -2]}, time=timing, **tables)


def parameters(scenario, agent=0):
    return minergy.Controller(scenario, scenario.names[agent]).parameters


def six(rounds=1500, **tables):
    return Scenario(**ring(6, rounds, protocol={"name": ADMM, "rate": 1}, initial={"state": STATES}) | tables)


@both_laws
@pytest.mark.parametrize("play", [minergy.simulate, minergy.run])
def test_the_worked_example(law, play):
    plain = worked(law, protocol={"name": law, **RULED[law]})
    biases = {
        "noise.link": {"kind": "bias", "value": 0.1},
        "override": [{"agent": "a", "noise": {"process": {"kind": "bias", "value": 1}}}],
    }
    found = [*play(plain).states[[1, 10, -1], :, 0], play(plain.set(biases)).states[10, :, 0]]
    np.testing.assert_allclose(found, WORKED[law], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("law", "disagreement"), [(DEGROOT, 0.425498634470), (ADMM, 0.429038750127)])
def test_the_rule_and_the_floor_of_the_worked_example(law, disagreement):
    scenario = worked(
        law,
        protocol={"name": law, "rate": 1, "filter_rate": 0},
        noise=white(process=0.04, sensor=0.25, link=1),
    )
    assert {key: parameters(scenario)[key] for key in RULED[law]} == approx(RULED[law], abs=1e-11)
    assert minergy.predict(scenario).disagreement == approx(disagreement, rel=1e-6)
    assert "alpha = " in scenario.notes[-1]


def slowest_admm_decay(graph, alpha, c):
    adjacency = nx.to_numpy_array(graph)
    degree, one = np.diag(adjacency.sum(axis=1)), np.eye(len(adjacency))
    roots = linalg.eigvals(
        np.block([[0 * one, one], [one - c * degree, 2 * c * adjacency]]),
        linalg.block_diag(one, one + c * degree),
    )
    roots = np.delete(roots, np.argmin(np.abs(roots - 1)))
    return -math.log(np.abs(1 - alpha * (1 - roots)).max())


@pytest.mark.parametrize(
    "graph",
    [nx.connected_watts_strogatz_graph(420, 4, 0.05, seed=1), nx.barabasi_albert_graph(420, 2, seed=1)],
    ids=["small world", "hubs"],
)
def test_the_sparse_rule_gives_a_large_network_its_rate(graph):
    found = parameters(
        Scenario(graph, protocol={"name": ADMM, "rate": 0.5}, time={"step": 0.01, "duration": 1})
    )
    assert slowest_admm_decay(graph, found["alpha"], found["c"]) == approx(0.005, rel=1e-4)


def test_the_rule_on_a_network_too_large_for_dense_matrices():
    count, decay = 5000, 1e-8
    tables = ring(count, 1, protocol={"name": DEGROOT, "rate": 10 * decay})
    assert parameters(Scenario(**tables))["alpha"] == approx(
        decay / (1 - math.cos(2 * math.pi / count)), rel=1e-4
    )


def test_each_agents_filter_follows_its_own_noise():
    noisier = [{"agent": "1", "noise": {"sensor": {"kind": "gaussian", "std": 2.0}}}]
    scenario = six(noise=white(process=0.01, sensor=0.04, link=1), override=noisier)
    assert [parameters(scenario, agent)["R"] for agent in (0, 1)] == approx([0.04, 0.4])


def test_a_rate_out_of_reach_names_a_rate_and_a_step_that_work():
    scenario = Scenario(**ring(20, 10, protocol={"name": DEGROOT}))
    with pytest.raises(InputError, match=r"ask for at most 0\.489, or set time\.step = 0\.02"):
        scenario.set({"protocol.rate": 1})
    assert minergy.predict(scenario.set({"protocol.rate": 0.489})).rate == approx(0.489)
    assert scenario.set({"protocol.rate": 1, "time.step": None}).step == 0.02
    assert "rate of 0.2 per second, as protocol.rate is not given" in scenario.notes[-1]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"network": NETWORKS[DEGROOT]}, '"b" → "a" has weight 0.5, and the link back 1'),
        ({"network": {"graph": "ring", "agents": 3, "directed": True}}, '"2" → "0" has no link back'),
        ({"override": [{"link": ["a", "b"], "links": {"loss": 1}}]}, '"b" → "a" has a link back that loses'),
    ],
)
def test_admm_refuses_links_that_are_not_alike_both_ways(changes, said):
    with pytest.raises(InputError, match=f"{said}.*use filtered-degroot"):
        worked(ADMM, protocol={"name": ADMM}).set(changes)


@pytest.mark.parametrize(
    ("key", "value"),
    [("alpha", 1), ("tracking", 0), ("leak", -0.1), ("c", "big"), ("rate", 0), ("Q", math.inf)],
)
def test_a_parameter_out_of_range_is_refused(key, value):
    with pytest.raises(InputError, match=f"protocol.{key}: should be"):
        six().set({f"protocol.{key}": value})
    with pytest.raises(InputError, match=f"override.0.protocol.{key}: should be"):
        six(override=[{"agent": "0", "protocol": {key: value}}])


@both_laws
@pytest.mark.parametrize("seed", range(6))
def test_no_step_parameters_loss_or_delay_make_it_unstable(law, seed):
    random = np.random.default_rng(seed)
    step = 10.0 ** random.uniform(-3, 3)
    given = {"alpha": random.uniform(0.3, 0.9), "tracking": random.uniform(0.1, 1), "R": 1.0, "Q": step**-2}
    scenario = Scenario(
        nx.connected_watts_strogatz_graph(7, 4, 0.5, seed=seed),
        time={"step": step, "duration": 6000 * step},
        protocol={"name": law, "c": 10 ** random.uniform(-1, 0.3), **given},
        links={"loss": random.uniform(0, 0.8), "delay": 4 * step, "jitter": 3 * step},
    )
    states = minergy.simulate(scenario).states[:, :, 0]
    assert np.ptp(states[-1]) < 1e-9 and states[0].min() < states[-1, 0] < states[0].max()
    assert law == DEGROOT or states[-1, 0] == approx(states[0].mean(), abs=1e-9)


@both_laws
@pytest.mark.parametrize("transport", ["zeromq", "udp"])
def test_processes_equal_the_simulation_and_its_replay(law, transport):
    scenario = six(
        300,
        transport=transport,
        protocol={"name": law, "leak": 0.01, "forget": 3.0},
        initial={"state": {"uniform": [-5, 5], "dimension": 2}, "estimate": "measurement"},
        noise=NOISE,
        links={"loss": 0.2, "delay": 0.2, "jitter": 0.2, "quantum": 0.01},
        events=[{"at": 0, "kill": ["4"]}, {"at": 2, "kill": ["1"]}, {"at": 9, "restart": ["1", "4"]}],
    )
    result = minergy.run(scenario)
    assert_same_trace(result, minergy.simulate(scenario))
    assert_same_trace(result, minergy.replay(result))


@pytest.mark.parametrize(
    ("events", "members"),
    [
        ([{"at": 0.5, "kill": ["0"]}], [[1, 2, 3, 4, 5]]),
        ([{"at": 0, "kill": ["0"]}], [[1, 2, 3, 4, 5]]),
        ([{"at": 0, "kill": ["0"]}, {"at": 60, "restart": ["0"]}], [range(6)]),
        ([{"at": 0.5, "kill": ["0"]}, {"at": 60, "restart": ["0"]}], [range(6)]),
        ([{"at": 0.5, "cut": [["0", "1"]]}], [range(6)]),
        ([{"at": 30, "partition": ["0", "1"]}], [[0, 1], [2, 3, 4, 5]]),
        ([{"at": 1, "partition": ["0", "1"]}, {"at": 60, "heal": True}], [range(6)]),
    ],
)
@pytest.mark.filterwarnings("ignore:the network ended split")
@pytest.mark.parametrize("forget", [None, 5.0])
def test_under_admm_each_group_ends_on_its_own_members_average(events, members, forget):
    final = minergy.simulate(six(2000, events=events).set({"protocol.forget": forget})).states[-1, :, 0]
    for group in map(list, members):
        assert final[group] == approx(np.mean(np.take(STATES, group)), abs=1e-9)


def test_the_default_length_and_the_prediction_wait_until_a_dead_agent_is_forgotten():
    scenario = six(events=[{"at": 15, "kill": ["0"]}]).set({"time.duration": None})
    assert minergy.simulate(scenario).states[-1, 1:, 0] == approx(np.mean(STATES[1:]), abs=0.02)
    assert minergy.predict(scenario).consensus == approx([np.mean(STATES[1:])], abs=1e-4)


@pytest.mark.parametrize("graph", ["ring", "complete"])
@pytest.mark.parametrize("noise", [{}, {"sensor": {"kind": "gaussian", "std": 0.1}}])
def test_the_verdict_takes_the_move_after_a_death_for_a_transient(graph, noise):
    scenario = six(events=[{"at": 40, "kill": ["0"]}], noise=noise).set(
        {"time.duration": None, "network.graph": graph}
    )
    summary, predicted = minergy.simulate(scenario).summary, minergy.predict(scenario)
    assert (summary["outcome"], predicted.outcome) == ("agreed", "agreed")
    assert 60 < summary["settling_time"] < 68 and 60 < predicted.settling_time < 68
    assert summary["settled_mean"] == approx([np.mean(STATES[1:])], abs=0.9)


def test_the_last_agent_alive_has_time_to_go_back_to_its_own_start():
    scenario = six(events=[{"at": 1, "kill": list("12345")}]).set({"time.duration": None})
    assert minergy.simulate(scenario).states[-1, 0, 0] == approx(STATES[0], abs=0.05)


def test_a_run_that_ends_before_it_forgets():
    scenario = six(150, events=[{"at": 2, "kill": ["0"]}])
    assert "ends before filtered-admm gives up" in minergy.predict(scenario).warnings[0]
    kept = scenario.set({"protocol.forget": 1e4, "time.duration": 100})
    predicted = minergy.predict(kept)
    assert predicted.consensus == approx(minergy.simulate(kept).summary["final"]["mean"], abs=1e-4)
    assert predicted.warnings == []


def test_forgetting_in_the_gaps_of_loss_is_warned_of_and_predicted():
    scenario = six(20_000, links={"loss": 0.3}).set({"protocol.forget": 0.2})
    with pytest.warns(RuntimeWarning, match="shorter than some gaps"):
        measured = minergy.simulate(scenario).summary["steady"]["disagreement"]
    assert minergy.predict(scenario).disagreement == approx(measured, rel=0.15)


def test_a_link_that_the_script_brings_back_is_never_forgotten():
    events = [{"at": 1, "kill": ["0"]}, {"at": 70, "restart": ["0"]}]
    scenario = six(events=events, links={"loss": 0.9, "burst": 40})
    assert_same_trace(minergy.simulate(scenario), minergy.simulate(scenario.set({"protocol.forget": 1e9})))


def test_a_replay_of_the_papers_law_under_admm_equals_its_simulation():
    lossy = six(100, protocol={}, noise=white(process=1, sensor=0.01, link=0.1), links={"loss": 0.3})
    change = {"protocol.name": ADMM}
    assert_same_trace(minergy.replay(minergy.simulate(lossy), change), minergy.simulate(lossy.set(change)))


def test_leaders():
    chain = six(network={"graph": "path", "agents": 6, "directed": True}, protocol={"name": DEGROOT})
    assert minergy.simulate(chain).states[-1] == approx(STATES[0], abs=1e-9)
    stubborn = six(override=[{"agent": "0", "protocol": {"c": 0.001}}]).set({"protocol.c": 1.0})
    expected = np.average(STATES, weights=[1000, 1, 1, 1, 1, 1])
    assert minergy.simulate(stubborn).states[-1] == approx(expected, abs=1e-9)
    assert minergy.predict(stubborn).consensus == approx([expected])


@pytest.mark.parametrize("law", [ADMM, DEGROOT, "minimum-energy", "laplacian"])
def test_only_the_laws_on_states_follow_a_stuck_agent(law, here):
    (here / "stuck.py").write_text(
        "import minergy\nclass Stuck(minergy.Plant):\n"
        "    def sense(self):\n        return self.initial\n    def actuate(self, control):\n        pass\n"
    )
    result = minergy.simulate(
        six(protocol={"name": law}, override=[{"agent": "0", "plant": {"name": "stuck:Stuck"}}])
    )
    assert result.converged == (law not in (ADMM, DEGROOT))


def test_a_link_bias_moves_admm_once_and_degroot_for_ever():
    biased = six(noise={"link": {"kind": "bias", "value": 0.1}})
    lossy = minergy.simulate(biased.set({"links": {"loss": 0.3, "delay": 0.2}})).states
    assert lossy[-500:] == approx(np.mean(STATES) + parameters(biased)["c"] * 0.1 / 2 * 2, abs=1e-9)
    assert minergy.simulate(biased.set({"protocol.name": DEGROOT})).states[-1].min() > 10


def test_a_long_run_with_link_noise_and_a_cycle_is_warned_of_leak():
    def warnings(changes):
        scenario = six(30_000, noise=white(process=0.01, sensor=0.01, link=1)).set(
            {"time.step": 0.1, **changes}
        )
        return minergy.predict(scenario).warnings

    assert "protocol.leak" in warnings({})[0]
    lopsided = [{"link": ["0", "1"], "noise": {"link": {"kind": "bias", "value": 0.1}}}]
    assert "protocol.leak" in warnings({"noise": None, "override": lopsided})[0]
    for harmless in (
        {"time.duration": 30},
        {"protocol.leak": 0.01},
        {"network.graph": "path"},
        {"protocol.name": DEGROOT},
        {"noise": {"link": {"kind": "bias", "value": 0.1}}},
    ):
        assert warnings(harmless) == []


def test_a_plug_in_keeps_its_own_meaning_of_the_new_keys(here):
    (here / "own_keys.py").write_text(
        "import minergy\nclass Law(minergy.Protocol):\n"
        "    defaults = {'alpha': 0, 'rate': 'slow'}\n"
        "    def step(self, own, heard):\n        return self.agent.parameters['alpha']\n"
    )
    scenario = six(10, protocol={"name": "own_keys:Law", "alpha": 7, "rate": "fast"})
    assert minergy.simulate(scenario).states[-1, :, 0] == approx(np.add(STATES, 7))
    assert parameters(scenario.set({"protocol.name": ADMM}))["alpha"] < 1
    assert parameters(six().set({"protocol.name": "own_keys:Law"}))["rate"] == "slow"


@pytest.mark.parametrize("transport", ["zeromq", "udp"])
@pytest.mark.slow
def test_geant_as_processes_reaches_the_true_average_under_loss_and_delay(shared_data, transport):
    scenario = Scenario(
        shared_data / "graphs/zoo_Geant2012.gml",
        transport=transport,
        protocol={"name": ADMM, "rate": 1},
        time={"step": 0.1, "duration": 110},
        links={"loss": 0.3, "delay": 0.1},
    )
    if transport == "udp":
        scenario = scenario.set({"noise.link": {"kind": "bias", "value": 0.1}})
    states = minergy.run(scenario).states[:, :, 0]
    assert states[-1] == approx(states[0].mean() if transport == "zeromq" else states[-100].mean(), abs=1e-9)
