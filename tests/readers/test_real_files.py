"""Public files from other tools. These tests skip where the folder of shared data is absent."""

import numpy as np
import pytest

from minergy.readers.recorded_noise import read_series
from minergy.readers.tables.schema import TableFile
from minergy.readers.traces.source import read_delays
from minergy.scenario.schema.network import NetworkSpec
from minergy.scenario.topology.build import build_network

AGENTS_LINKS_GROUPS = {
    "graphs/zoo_Abilene.graphml": (11, 28, 1),
    "graphs/zoo_Geant2012.gml": (40, 122, 1),
    "graphs/zoo_Airtel.gml": (16, 52, 1),
    "graphs/zoo_Arpanet19728.gml": (29, 64, 1),
    "graphs/zoo_Ntt.graphml": (47, 126, 16),
    "graphs/sndlib_germany50.json": (50, 176, 1),
    "graphs/nodelink_miserables.json": (77, 508, 1),
    "graphs/ieee118_Lines.csv": (118, 358, 1),
    "graphs/snap_C-elegans-frontal.txt": (131, 764, 10),
    "graphs/gephi_quaker-edges.csv": (96, 324, 1),
    "graphs/les_miserables.gexf": (77, 254, 28),
    "graphs/pajek_dolphins.net": (62, 318, 1),
    "graphs/karate.mtx": (34, 156, 1),
    "graphs/adjacency_sz_adj.csv": (156, 532, 3),
    "graphs/unix.dot": (41, 49, 2),
    "intel-lab/connectivity.txt": (55, 2458, 1),
}


@pytest.mark.parametrize("file", AGENTS_LINKS_GROUPS)
def test_graphs_need_no_keys(shared_data, file):
    graph = build_network(NetworkSpec(file=file), shared_data, 1)
    assert (graph.agents, graph.links, len(graph.groups())) == AGENTS_LINKS_GROUPS[file]


def test_the_intel_lab_with_delivery_probabilities(shared_data):
    spec = NetworkSpec(file="intel-lab/connectivity.txt", columns=["source", "target", "delivery"])
    graph = build_network(spec, shared_data, 1)
    assert (graph.agents, graph.links, graph.directed) == (55, 2458, True)
    assert (graph.weights == 1).all()
    assert (
        graph.attributes["delivery"][graph.find_link(graph.index["1"], graph.index["2"])]
        == 0.25790529076045041
    )


def test_the_intel_lab_by_position(shared_data):
    graph = build_network(NetworkSpec(file="intel-lab/mote_locs.txt", range=6.0), shared_data, 1)
    places = np.loadtxt(shared_data / "intel-lab/mote_locs.txt")[:, 1:]
    assert graph.links == (np.linalg.norm(places - places[:, None], axis=2) <= 6).sum() - 54
    assert np.array_equal(graph.positions, places)


def test_the_ping_log(shared_data):
    delays, _ = read_delays(TableFile(file="traces/ping_data_ping.log"), shared_data, None, None)
    assert (len(delays), np.isnan(delays).sum()) == (200, 1)
    assert np.nanmean(delays) == pytest.approx(0.0479, abs=1e-4)


def test_the_5g_trace(shared_data):
    delays, _ = read_delays(TableFile(file="traces/5g_south_n8_v10_04.txt"), shared_data, None, None)
    assert (len(delays), np.median(delays), delays.max()) == (1219, 0.041, 8.182)


def test_the_uwb_ranges(shared_data):
    ranges, _ = read_series(TableFile(file="traces/uwb_static_LOS_10m.csv"), shared_data, "Distance")
    assert len(ranges) == 90
    assert (ranges.mean(), ranges.std()) == pytest.approx((10.079, 0.027), abs=5e-4)
