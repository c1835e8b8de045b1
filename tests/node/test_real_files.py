"""Public topologies and measurements, where they lie beside the checkout."""

import numpy as np
import pytest

import minergy
from minergy import Scenario
from tests.support import NOISE, assert_same_trace, cli_json, events


def test_a_bare_graph_file_converges_as_forty_processes(shared_data, here):
    summary = cli_json("run", shared_data / "graphs/zoo_Geant2012.gml", "--require-convergence")
    assert (summary["agents"], summary["links"]) == (40, 122)
    assert len({event["pid"] for event in events(summary["folder"], "joined")}) == 40


def test_the_same_backbone_with_all_three_noises(shared_data):
    scenario = Scenario(shared_data / "graphs/zoo_Geant2012.gml", noise=NOISE, time={"duration": 30})
    assert_same_trace(minergy.run(scenario), minergy.simulate(scenario))


def test_the_intel_lab_converges_at_its_measured_delivery(shared_data):
    file = shared_data / "intel-lab/connectivity.txt"
    network = {"file": file, "columns": ["source", "target", "delivery"], "directed": True}
    result = minergy.run(Scenario(network, time={"step": 0.5, "duration": 90}))
    assert (result.converged, result.summary["agents"]) == (True, 55)
    rows = [line.split() for line in file.read_text().splitlines()]
    measured = {(row[0], row[1]): float(row[2]) for row in rows if len(row) == 3}
    links = result.links
    asked = np.array([measured[pair] for pair in zip(links["source"], links["target"], strict=True)])
    assert np.abs(links["used"] / links["sent"] - asked).mean() < 0.03


@pytest.mark.parametrize(
    ("trace", "lost", "least_age"), [("ping_data_ping.log", 1 / 200, 3), ("5g_south_n8_v10_04.txt", 0, 2)]
)
def test_measured_traces_drive_links_and_uwb_ranges_drive_sensors(shared_data, trace, lost, least_age):
    ranges = {"kind": "recorded", "file": shared_data / "traces/uwb_static_LOS_10m.csv", "column": "Distance"}
    scenario = Scenario(
        {"graph": "ring", "agents": 4},
        time={"step": 0.01, "duration": 60},
        links={"trace": shared_data / "traces" / trace},
        noise={"sensor": ranges},
    )
    result = minergy.run(scenario)
    assert_same_trace(result, minergy.simulate(scenario))
    assert result.converged
    assert result.summary["messages"]["lost"] == lost * result.summary["messages"]["sent"]
    assert np.nanmin(result.ages) == least_age
    # With no gain to speak of, laplacian's estimate is its last measurement.
    raw = minergy.simulate(scenario.set({"protocol": {"name": "laplacian", "gain": 1e-12}}))
    assert (raw.estimates - raw.states)[1:].std() == pytest.approx(0.027, abs=0.0005)
