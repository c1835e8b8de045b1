"""`run --dask`."""

import os
import signal

import networkx as nx
import numpy as np
import psutil
import pytest

import minergy
from minergy.coordinator.launch.placement import place
from minergy.scenario.checked import CheckedScenario
from tests.rigs.hosts import ending, line_with, write_plug_in
from tests.rigs.manual import CLUSTERS, own_programs_first, shell_block, succeed
from tests.rigs.namespaces import lan, loopback_alone
from tests.rigs.workers import DaskCluster
from tests.support import NOISE, alive, assert_same_trace, events, ring, wait_for, write_scenario


@pytest.fixture
def dask(tmp_path):
    with DaskCluster(tmp_path) as cluster:
        yield cluster


@pytest.fixture
def spread_out(dask):
    """A scheduler on the first of three hosts, and a worker on each of the others."""
    with lan(3) as network:
        dask.scheduler(network.addresses[0], network.on(0))
        yield network, dask.workers(*((network.addresses[host], network.on(host)) for host in (1, 2)))
        dask.close()


def start_run(hosts, dask, network, tables, *arguments):
    hosts.scenario = write_scenario(hosts.folder, tables)
    options = ["--dask", dask.address, "--out", hosts.run, "--json", "--no-plot"]
    return hosts.start("run", hosts.scenario, *options, *arguments, prefix=network.on(0))


@pytest.mark.parametrize(
    ("network", "capacities", "sizes", "most_cut"),
    [
        (nx.barbell_graph(10, 0), [1, 1], [10, 10], 1),
        (nx.cycle_graph(30), [1, 2], [10, 20], 2),
        (nx.ring_of_cliques(4, 6), [3, 3, 3, 3], [6, 6, 6, 6], 4),
        (nx.grid_2d_graph(20, 20), [1, 1, 1, 1], [100] * 4, 100),  # at random, 570 of 760
        (nx.path_graph(2), [1, 1, 1, 1], [0, 0, 1, 1], 1),
    ],
)
def test_placement_follows_capacity_and_keeps_neighbours_together(
    tmp_path, network, capacities, sizes, most_cut
):
    edges = (
        np.random.default_rng(1)
        .permutation([[str(one), str(other)] for one, other in network.edges])
        .tolist()
    )
    graph = CheckedScenario({"network": {"edges": edges}}, tmp_path, "test").graph

    parts = place(graph, capacities)

    machine = {name: number for number, part in enumerate(parts) for name in part}
    assert sorted(machine) == sorted(graph.names)
    assert sorted(map(len, parts)) == sizes
    assert len(parts[0]) <= len(parts[-1]) or len(set(capacities)) == 1
    assert sum(machine[one] != machine[other] for one, other in edges) <= most_cut


def test_python_runs_on_a_cluster_once_it_has_workers(tmp_path, dask):
    script = [{"at": 2.0, "kill": ["1"]}, {"at": 5.0, "restart": ["1"]}]
    scenario = write_scenario(
        tmp_path, ring(4, 100, noise=NOISE, events=script, protocol=write_plug_in(tmp_path))
    )
    with pytest.raises(minergy.InputError, match="cannot reach a Dask scheduler"):
        minergy.run(scenario, dask="tcp://127.0.0.1:port")
    dask.scheduler()
    with pytest.raises(minergy.InputError, match="has no workers yet"):
        minergy.run(scenario, dask=dask.address)
    dask.workers(("127.0.0.1", ()))

    result = minergy.run(scenario, dask=dask.address)

    assert result.summary["backend"] == "dask"
    assert_same_trace(result, minergy.simulate(scenario))
    assert not alive(event["pid"] for event in events(result.folder, "joined"))


@pytest.mark.netns
@pytest.mark.any_load
def test_the_manuals_cluster_whose_workers_have_nannies(hosts):
    scenario = write_scenario(hosts.folder, ring(4, 50, noise=NOISE))
    with loopback_alone() as prefix:
        commands = shell_block(CLUSTERS, "dask scheduler") + "wait"
        cluster = hosts.start(commands, program=["sh", "-c"], prefix=prefix, env=own_programs_first())
        for _ in range(2):
            line_with(cluster, "Registered to")
        succeed(*prefix, "sh", "-c", shell_block(CLUSTERS, "--dask"), cwd=hosts.folder)

    (run,) = hosts.folder.glob("runs/*")
    assert_same_trace(minergy.open_run(run), minergy.simulate(scenario))


@pytest.mark.netns
@pytest.mark.any_load
def test_a_run_on_two_hosts_equals_the_simulation(hosts, dask, spread_out):
    network, _ = spread_out
    tables = ring(8, 200, noise=NOISE, links={"loss": 0.1}, protocol=write_plug_in(hosts.folder))

    assert "cannot reach a loopback" in ending(start_run(hosts, dask, network, tables, "--bind=127.0.0.1"), 2)
    for transport in ("zeromq", "udp"):
        hosts.run = hosts.folder / transport
        assert ending(start_run(hosts, dask, network, tables | {"transport": transport}))["lost_agents"] == []
        hosts.assert_as_simulated()


@pytest.mark.netns
@pytest.mark.any_load
@pytest.mark.parametrize(("mode", "restart"), [("lockstep", False), ("realtime", True)])
def test_a_lost_worker_is_the_loss_of_its_agents(hosts, dask, spread_out, mode, restart):
    network, (_, doomed) = spread_out
    tables = ring(6, 10_000_000, step=0.05, mode=mode, faults={"restart": restart})
    run = start_run(hosts, dask, network, tables, "--bind=*:5577")
    hosts.wait_for_event("started")
    pids = {event["agent"]: event["pid"] for event in events(hosts.run, "joined")}
    hosts.address = f"{network.addresses[0]}:5577"
    assert "needs a key" in ending(hosts.node("--insecure", prefix=network.on(1)), 2)
    family = {process.pid for process in psutil.Process(doomed.pid).children(recursive=True)}
    its_agents = sorted(name for name, pid in pids.items() if pid in family)
    doomed.kill()
    # Each ends by itself, and one may play hundreds of rounds after the others have left.
    kind = "restarted" if restart else "lost"
    last = max(hosts.wait_for_event(kind, agent=name)[0]["round"] for name in its_agents)
    line_with(run, f"the Dask worker tcp://{network.addresses[2]}")
    wait_for(lambda: minergy.open_run(hosts.run).rounds.max(initial=0) > last + 40)
    run.terminate()

    assert len(its_agents) == 3
    assert sorted(ending(run, 130)["lost_agents"]) == its_agents
    playing = np.isfinite(minergy.open_run(hosts.run).states[-10:, :, 0]).any(axis=0)
    assert playing.tolist() == [restart or name not in its_agents for name in sorted(pids)]
    wait_for(lambda: not alive(pids.values()))


@pytest.mark.netns
def test_a_frozen_agent_on_a_worker_is_replaced(hosts, dask, spread_out):
    tables = ring(4, 10_000_000, step=0.05, mode="realtime", faults={"restart": True, "timeout": 2})
    run = start_run(hosts, dask, spread_out[0], tables)
    hosts.wait_for_round(10)
    os.kill(frozen := events(hosts.run, "joined", agent="1")[0]["pid"], signal.SIGSTOP)
    (restart,) = hosts.wait_for_event("restarted", agent="1")
    hosts.wait_for_round(restart["round"] + 40)
    run.terminate()

    assert ending(run, 130)["lost_agents"] == ["1"]
    assert not alive([frozen])
    assert np.isfinite(hosts.assert_replays().states[-1]).all()
