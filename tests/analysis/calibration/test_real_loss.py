"""Calibrating from datagrams that nftables drops between namespaces."""

import pytest

import minergy
from tests.rigs.hosts import ending
from tests.rigs.namespaces import DATAGRAMS, lan
from tests.support import ring

pytestmark = [
    pytest.mark.netns,
    pytest.mark.timeout(600),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]


def test_a_scenario_calibrated_from_a_lossy_run_predicts_its_disagreement(hosts, keys):
    # Forty coordinates with noise of their own, and a quick law, keep chance to under 3% of the disagreement.
    # Process noise is what loss leaves unchecked, so that a scenario without the loss is far off.
    tables = ring(4, 1000, 0.04, "realtime", transport="udp", protocol={"gain": 10.0, "B": 10.0})
    tables["initial"] = {"state": {"uniform": [-1, 1], "dimension": 40}}
    tables["noise"] = {
        "process": {"kind": "gaussian", "intensity": 1.0},
        "sensor": {"kind": "gaussian", "std": 0.05},
    }
    with lan(5) as network:
        network.impair(60, only=DATAGRAMS)
        summary = ending(hosts.spread_over(network, tables, keys, "0123"), seconds=500)
        delivered = network.delivered_share()

    found, measured = minergy.calibrate(hosts.run), summary["steady"]["disagreement"]
    assert found.loss == pytest.approx(1 - delivered, abs=0.02)
    assert minergy.predict(found.into(hosts.scenario)).disagreement == pytest.approx(measured, rel=0.2)
    assert minergy.predict(hosts.scenario).disagreement < 0.8 * measured, "the loss matters"
    scripted = minergy.simulate(minergy.load(hosts.scenario, {"links.loss": 0.6})).summary
    assert measured == pytest.approx(scripted["steady"]["disagreement"], rel=0.15)
