"""Real-time runs. They claim nothing about speed; the benchmarks do."""

import numpy as np
import pytest

import minergy
from minergy import Scenario
from tests.support import NOISE, assert_same_trace, cli_json, events, ring

pytestmark = pytest.mark.filterwarnings("ignore:the machine could not hold", "ignore:agent .* stalled")


@pytest.fixture(scope="module")
def recorded():
    script = [{"at": 0.6, "kill": [1]}, {"at": 1.6, "restart": [1]}, {"at": 2, "cut": [[2, 3]]}]
    links = {"loss": 0.2, "delay": 0.05, "jitter": 0.01}
    return minergy.run(Scenario(**ring(5, 200, 0.02, "realtime"), noise=NOISE, links=links, events=script))


def test_the_run_keeps_to_the_clock_and_measures_its_links(recorded):
    (begun,), (ended,) = events(recorded.folder, "started"), events(recorded.folder, "ended")
    assert ended["elapsed"] - begun["elapsed"] >= 4
    links = recorded.links
    np.testing.assert_array_equal(links["sent"], links["used"] + links["lost"] + links["late"])
    untouched = ~np.isin(links["source"], ["1", "2"]) & ~np.isin(links["target"], ["1", "2"])
    assert links["lost"][untouched].sum() / links["sent"][untouched].sum() > 0.15
    assert (links["latency_p99"] >= links["latency_median"]).all()
    assert recorded.summary["realtime"]["latency_median"] > 0.045
    assert len(recorded.agents["overruns"]) == 5


def test_a_scripted_kill_is_a_real_death(recorded):
    assert len({event["pid"] for event in events(recorded.folder, "joined", agent="1")}) == 2
    assert np.isnan(recorded.states[31:80, 1]).all()
    assert np.isfinite(recorded.states[-1]).all()
    assert recorded.summary["lost_agents"] == []


def test_its_replay_matches_it(recorded):
    again = minergy.replay(recorded)
    assert_same_trace(again, recorded)
    assert again.summary["messages"] == recorded.summary["messages"]


def test_a_replay_tries_another_law_on_the_same_deliveries(recorded, here):
    summary = cli_json("replay", recorded.folder, "--set", "protocol.name=laplacian", "--no-plot")
    other = minergy.open_run(summary["folder"])
    np.testing.assert_array_equal(other.ages, recorded.ages)
    assert summary["protocol"] == "laplacian"
    assert np.abs(other.states[-1] - recorded.states[-1]).max() > 0.01
    with pytest.raises(minergy.InputError, match="keeps the recorded deliveries"):
        minergy.replay(recorded, {"links.loss": 0.5})


def test_a_step_that_no_machine_can_hold_is_said_plainly_and_still_replays():
    with pytest.warns(RuntimeWarning, match="could not hold a step of 1e-06 s"):
        result = minergy.run(Scenario(**ring(4, 2000, 1e-6, "realtime"), noise=NOISE, protocol={"gain": 1e4}))
    assert result.summary["realtime"]["overrun_share"] > 0.5
    assert (result.ages < 0).any()  # some agents ran ahead of their listeners
    assert_same_trace(minergy.replay(result), result)
