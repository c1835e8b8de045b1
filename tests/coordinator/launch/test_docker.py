"""Clusters of containers, really run."""

import json
import os
import shutil
import sys
import time

import msgpack
import networkx as nx
import numpy as np
import pytest

import minergy
from tests.rigs.compose import Cluster
from tests.rigs.hosts import write_plug_in
from tests.rigs.images import clone_with_wheels, download_wheels, fresh_clone, image_name, offline, shell
from tests.rigs.manual import CLUSTERS, Reader, blocks, succeed
from tests.signals.cases import ADMM, write_table
from tests.support import NOISE, ROOT, assert_same_trace, events, paced, ring, wait_for, write_scenario
from tests.vehicles.cases import platoon

pytestmark = [
    pytest.mark.docker,
    pytest.mark.any_load,
    pytest.mark.timeout(1800),
    pytest.mark.usefixtures("image"),
]


@pytest.fixture
def strict_umask():
    earlier = os.umask(0o077)
    yield
    os.umask(earlier)


def wait_for_round(run, number):
    wait_for(lambda: minergy.open_run(run).rounds.max(initial=0) >= number, 120)


def test_the_root_cluster_runs_from_a_fresh_clone(tmp_path):
    clone = clone_with_wheels(tmp_path)
    owner = os.getuid() or 4321
    shell("chown", "--recursive", owner, clone)
    with image_name() as name, Cluster(clone, name) as cluster:
        cluster.follow(blocks(CLUSTERS, "sh")[0])

    (run,) = cluster.runs
    assert_same_trace(minergy.open_run(run), minergy.simulate(ROOT / "examples/cluster/scenario.toml"))
    assert minergy.open_run(run).converged
    assert (run / "convergence.png").is_file()
    assert {path.stat().st_uid for path in (run.parent, run, *run.iterdir())} == {owner}


@pytest.mark.usefixtures("strict_umask")
def test_the_tutorials_cluster_from_an_installed_wheel_gives_the_simulations_result(tmp_path, monkeypatch):
    reader, site = Reader(tmp_path), tmp_path / "site"
    for heading in ("Describe your own problem", "Lose messages", "Run it as processes"):
        reader.save_files(heading)
    verdict = next(line for line in reader.follow("Tune").splitlines() if "Agreed" in line)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", f"--target={site}"]
    shell(*install, fresh_clone(tmp_path / "clone"), env=os.environ | offline())
    shutil.rmtree(tmp_path / "clone")
    monkeypatch.setenv("PYTHONPATH", str(site))
    assert str(site) in succeed("python", "-c", "import minergy; print(minergy.__file__)", cwd=tmp_path)
    with image_name() as name, Cluster(tmp_path / "cluster", name) as cluster:

        def compose(folder, arguments):
            assert folder == cluster.folder
            if "--build" in arguments:
                download_wheels(folder / "image", **offline())
            return cluster.compose(*arguments)

        printed = reader.follow("Run it as a cluster", compose=compose)

    (run,) = cluster.runs
    assert verdict in printed
    assert len({event["host"] for event in events(run, "joined")}) == 6


def test_names_stay_text_and_up_gives_the_status_of_a_failed_run(tmp_path, image):
    names = ["Zoë 🤖", "${HOME} $1 $$", 'it\'s "x": #y \\n', "--help"]
    tables = {
        "network": {"edges": [[names[0], other] for other in names[1:]]},
        "time": {"step": 1.0, "duration": 2000.0},
        "protocol": {"name": "laplacian", "gain": 50.0},
    }
    with Cluster.of(write_scenario(tmp_path, tables), tmp_path / "cluster", image) as cluster:
        run = cluster.run(status=1)
        (cluster.folder / "scenario/scenario.toml").write_text("[netwrok]\n")
        refusal = cluster.compose("up", "--exit-code-from", "coordinator", status=2)

    assert sorted(event["agent"] for event in events(run, "joined")) == sorted(names)
    assert minergy.open_run(run).summary["status"] == "diverged"
    assert "netwrok" in refusal


def test_a_cluster_follows_a_table_that_is_outside_its_folder(tmp_path, image):
    table = write_table(tmp_path / "t.csv", [0, 20, 50], [[1, 2, 3], [0, 4, 1], [9, 5, 7]])
    file = write_scenario(tmp_path, ring(3, 400, protocol=ADMM, signal={"file": table}, links={"loss": 0.3}))
    with Cluster.of(file, tmp_path / "cluster", image) as cluster:
        run = minergy.open_run(cluster.run())
    assert_same_trace(run, minergy.simulate(file))


def test_a_cluster_of_cars_brakes_as_in_the_simulation(tmp_path, image):
    leader = {"agent": "0", "waypoints": [300], "speed": 20.0, "acceleration": 3.0}
    tables = platoon(3, leader=leader, plant={"lag": 0.2}, links={"loss": 0.2, "delay": 0.1})
    with Cluster.of(file := write_scenario(tmp_path, tables), tmp_path / "cluster", image) as cluster:
        run = minergy.open_run(cluster.run())
    assert_same_trace(run, minergy.simulate(file))


def test_a_real_time_cluster_converges_through_kill_pause_and_a_new_address(tmp_path, image):
    tables = ring(4, 10**6, step=0.05, mode="realtime", faults={"timeout": 3, "patience": 300})
    with Cluster.of(write_scenario(tmp_path, tables), tmp_path / "cluster", image) as cluster:
        run = cluster.start()
        addresses = {name: cluster.address(f"agent-{name}") for name in "0123"}
        containers = {name: cluster.container(f"agent-{name}") for name in addresses}
        # Docker hands out the lowest free address, so the first two end up with each other's.
        killed, moved, paused, *_ = sorted(addresses, key=lambda name: int(addresses[name].split(".")[-1]))
        shell("docker", "kill", containers[killed])
        shell("docker", "network", "disconnect", cluster.network, containers[moved])
        shell("docker", "pause", containers[paused])
        try:
            wait_for(lambda: all(events(run, "lost", agent=name) for name in (killed, moved, paused)))
        finally:
            shell("docker", "unpause", containers[paused])
        shell("docker", "network", "connect", cluster.network, containers[moved])
        shell("docker", "start", containers[killed])
        new_address = cluster.address(f"agent-{moved}")
        back = [(killed, "restarted"), (moved, "moved"), (moved, "resumed"), (paused, "resumed")]
        wait_for(lambda: all(events(run, kind, agent=name) for name, kind in back), 120)
        wait_for(lambda: _whole_and_agreed(minergy.open_run(run)), 120)

    assert new_address != addresses[moved]
    assert events(run, "moved", agent=moved, endpoint=f"tcp://{new_address}:5577")


def _whole_and_agreed(result):
    """Lately, every agent played and every link delivered. The newest rounds may not all be in."""
    lately = slice(-40, -20)
    return (
        np.isfinite(result.states[lately]).all()
        and np.isfinite(result.ages[lately]).any(axis=0).all()
        and result.spread[lately].max() < 0.01 * result.spread[0]
    )


def test_a_formation_holds_while_its_coordinators_container_is_dead(tmp_path, image):
    patience, outage, forming, step = 6, 8, 6, 0.05
    tables = ring(4, 10**6, step, "realtime", noise={"process": NOISE["process"]}, protocol={"gain": 4.0})
    tables |= {
        "formation": {"offsets": [[3, 0], [0, 3], [-3, 0], [0, -3]]},
        "faults": {"autonomous": True, "optional": ["3"], "patience": patience},
    }
    with Cluster.of(write_scenario(tmp_path, tables), tmp_path / "cluster", image) as cluster:
        run = cluster.start("coordinator")
        wait_for_round(run, forming / step)
        shell("docker", "kill", cluster.container("coordinator"))
        lost_at = minergy.open_run(run).rounds[-1]
        shell("docker", "exec", cluster.container("agent-0"), "test", "-w", "/var/tmp")  # for a long outage
        time.sleep(outage)
        shell("docker", "start", cluster.container("coordinator"))
        wait_for_round(run, lost_at + outage / step)
        cluster.compose("up", "--detach", "--no-recreate", "agent-3")
        (entered,) = wait_for(lambda: events(run, "entered", agent="3"), 120)
        formed = entered["round"] + round(forming / step)
        wait_for_round(run, formed + 1)
        cluster.compose("stop")
        assert cluster.runs == [run]

    result = minergy.open_run(run)
    assert (result.summary["status"], result.summary["lost_agents"]) == ("interrupted", [])
    assert len(events(run, "joined")) == 4
    np.testing.assert_array_equal(result.rounds, np.arange(len(result.rounds)))
    # A busy machine may make an agent skip a few rounds, which it then has not played.
    skipped = sum(event["rounds"] for event in events(run, "stalled"))
    assert result.agents["missed"][:3].sum() <= skipped < 100
    assert result.spread[lost_at : entered["round"]].max() < 0.1 * result.spread[0]
    # Not the last round: each container gets its own signal, so the optional agent may leave before it.
    assert np.isfinite(result.states[formed]).all() and result.spread[formed] < 0.1 * result.spread[0]
    assert result.spread[-1] < 0.1 * result.spread[0]
    assert_same_trace(minergy.replay(result), result)


def test_a_cluster_with_a_graph_file_plug_ins_and_a_scripted_death_runs_on_sealed_datagrams(tmp_path, image):
    nx.write_graphml(nx.cycle_graph(3), tmp_path / "own.graphml")
    tables = ring(3, 10**6, transport="udp", noise=NOISE, links={"loss": 0.1}, override=paced(tmp_path))
    tables |= {
        "network": {"file": "own.graphml"},
        "protocol": write_plug_in(tmp_path),
        "events": [{"at": 3.0, "kill": ["1"]}, {"at": 6.0, "restart": ["1"]}],
    }
    scenario = write_scenario(tmp_path, tables)
    with Cluster.of(scenario, tmp_path / "cluster", image) as cluster:
        run = cluster.start()
        wait_for_round(run, 100)
        sniffing = "import socket; print(socket.socket(2, 3, 17).recv(2000)[28:].hex())"  # raw UDP over IPv4
        beside = [
            "--rm",
            "--user=0",
            f"--network=container:{cluster.container('agent-0')}",
            "--entrypoint=python3",
        ]
        *_, body = msgpack.unpackb(bytes.fromhex(shell("docker", "run", *beside, image, "-c", sniffing)))
        wait_for(lambda: cluster.inspect("agent-0")["State"]["Health"]["Status"] == "healthy", 120)
        cluster.compose("stop")

    result = minergy.open_run(run)
    assert len({event["pid"] for event in events(run, "joined", agent="1")}) == 2
    assert len(body) in (32 + 16, 12 + 16), "a measurement or a request, with its tag"
    assert b"\xca\0\0\0\0\x91\xcb" not in body
    assert_same_trace(
        result, minergy.simulate(minergy.load(scenario, {"time.duration": result.rounds[-1] * 0.1}))
    )


def test_containers_are_confined_and_down_keeps_every_recording(tmp_path, image):
    tables = ring(2, 100_000, step=0.05, mode="realtime")
    with Cluster.of(write_scenario(tmp_path, tables), tmp_path / "cluster", image) as cluster:
        first = cluster.start()
        secrets = _assert_confined(cluster)
        wait_for_round(first, 21)
        cluster.compose("down")
        recorded = {file: file.read_bytes() for file in first.iterdir()}
        second = cluster.start()
        logs = cluster.compose("logs")

    assert second != first
    assert recorded == {file: file.read_bytes() for file in first.iterdir()}
    result = minergy.open_run(first)
    assert (result.summary["status"], result.summary["lost_agents"]) == ("interrupted", [])
    assert len(result.states) > 20 and np.isfinite(result.states).all()
    assert "listening on" in logs
    assert not any(secret.encode() in logs.encode() + b"".join(recorded.values()) for secret in secrets)


def _assert_confined(cluster):
    """Gives the cluster's secret keys."""
    coordinator, agent = cluster.container("coordinator"), cluster.container("agent-0")
    assert json.loads(shell("docker", "network", "inspect", cluster.network))[0]["Internal"]
    for service, container in (("coordinator", coordinator), ("agent-0", agent)):
        assert not cluster.inspect(service)["HostConfig"]["PortBindings"]
        wait_for(
            lambda service=service: cluster.inspect(service)["State"]["Health"]["Status"] == "healthy", 120
        )
        rows = [
            row.split(None, 2) for row in shell("docker", "top", container, "-o", "pid,uid,args").splitlines()
        ]
        assert any("docker-init" in command for _, _, command in rows)
        assert {uid != "0" for _, uid, command in rows if "bin/minergy" in command} == {True}
    assert shell("docker", "exec", agent, "find", "/keys", "-type", "f") == "/keys/node/node.key"
    listed = shell("docker", "exec", coordinator, "find", "/keys", "-type", "f", "-printf", "%p %U %m\n")
    files = [line.split() for line in listed.splitlines()]
    assert [mode for _, _, mode in files] == ["600", "600"]
    texts = [shell("docker", "exec", f"--user={owner}", coordinator, "cat", path) for path, owner, _ in files]
    return [json.loads(text)["secret"] for text in texts]
