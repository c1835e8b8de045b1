"""Hosts in network namespaces, on a network that really misbehaves."""

import time

import numpy as np
import pytest

import minergy
from tests.rigs.chaos import survive
from tests.rigs.devices import device, lives
from tests.rigs.hosts import ending, line_with
from tests.rigs.namespaces import lan
from tests.support import assert_same_trace, events, ring, wait_for

pytestmark = [pytest.mark.netns, pytest.mark.timeout(600)]


@pytest.mark.any_load
def test_agents_converge_after_packet_loss_and_a_partition(hosts, keys):
    slow = {"initial": {"state": [-10, -10, 10, 10]}, "protocol": {"gain": 0.08, "G": 10.0}}
    tables = ring(4, 1400, step=0.05, mode="realtime", **slow)
    with lan(5) as network:
        coordinator = hosts.coordinator(
            tables, "--key", keys, bind=network.addresses[4], prefix=network.on(4)
        )
        nodes = [hosts.node("--key", keys, names=[host], prefix=network.on(host)) for host in range(4)]
        hosts.wait_for_event("started")
        network.impair(loss_percent=10)
        wait_for(lambda: len(minergy.open_run(hosts.run).rounds) > 100)
        network.impair(loss_percent=10, cut_off={2, 3})
        time.sleep(10)
        network.impair(loss_percent=10)
        hosts.wait_for_event("resumed")
        wait_for(lambda: len(minergy.open_run(hosts.run).rounds) > 1200, 120)
        network.impair()  # so that no farewell is lost
        summary = ending(coordinator)
        for node in nodes:
            ending(node)

    result = minergy.open_run(hosts.run)
    links, healed = result.links, min(event["time"] for event in events(hosts.run, "resumed"))
    assert summary["converged"] and summary["settled_at"] > healed
    assert np.isfinite(result.states[-1]).all()
    # TCP resends what is lost, so loss shows as messages that come late.
    for link in (["0", "1"], ["1", "0"]):
        [at] = np.flatnonzero((links["source"] == link[0]) & (links["target"] == link[1]))
        assert links["late"][at] > 0 and links["latency_p99"][at] > tables["time"]["step"] / 2
        assert links["longest_gap"][at] < 10
    for link in (["2", "1"], ["3", "0"]):
        [at] = np.flatnonzero((links["source"] == link[0]) & (links["target"] == link[1]))
        assert links["longest_gap"][at] >= 9.9
        assert events(hosts.run, "silent", link=link) and events(hosts.run, "heard", link=link)
    assert {"2", "3"} <= set(summary["lost_agents"])
    assert_same_trace(result, minergy.replay(result))


@pytest.mark.any_load
def test_a_node_on_loopback_among_remote_ones_is_diagnosed(hosts):
    with lan(2) as network:
        coordinator = hosts.coordinator(ring(2, 20), "--insecure", bind="*:5577", prefix=network.on(0))
        for host, address in enumerate(["127.0.0.1", network.addresses[0]]):
            hosts.address = address
            hosts.node("--insecure", names=[host], prefix=network.on(host))

        assert "anyone who can reach this network" in line_with(coordinator, "warning")
        assert 'loopback address of "0"' in line_with(coordinator, "--advertise")


@pytest.mark.any_load
@pytest.mark.parametrize(
    ("mode", "bound", "transport"),
    [
        ("lockstep", False, "zeromq"),
        ("realtime", True, "zeromq"),
        ("lockstep", True, "udp"),
    ],
)
def test_a_node_with_a_new_address_is_heard_again(hosts, keys, mode, bound, transport):
    tables = ring(3, 10**6, 0.02, mode, transport=transport, plant=device(hosts.folder, pace=0.01))
    with lan(3) as network:
        coordinator = hosts.coordinator(
            tables, "--key", keys, bind=network.addresses[0], prefix=network.on(0)
        )
        hosts.node("--key", keys, names="01", prefix=network.on(1))
        hosts.node(
            "--key", keys, *[f"--bind={network.addresses[2]}"] * bound, names="2", prefix=network.on(2)
        )
        hosts.wait_for_round(10)
        network.take_address(2)
        time.sleep(6)
        network.give_new_address(2)
        (moved,) = hosts.wait_for_event("moved", agent="2")
        hosts.wait_for_round(moved["round"] + 300)
        coordinator.terminate()
        ending(coordinator, 130)

    assert f"://{network.addresses[2]}:" in moved["endpoint"]
    assert np.isfinite(hosts.assert_replays().ages[-50:]).any(axis=0).all()
    assert len(lives(hosts.folder, "2")) == 1


@pytest.mark.any_load
@pytest.mark.parametrize("everywhere", ["*", "0.0.0.0"])
def test_a_node_on_every_interface_is_reached_over_ipv6(hosts, keys, everywhere):
    with lan(1) as network:
        on_it = {"prefix": network.on(0)}
        coordinator = hosts.coordinator(ring(2, 20), "--key", keys, "--wait=20", bind="[::1]:5577", **on_it)
        hosts.node("--key", keys, f"--bind={everywhere}:5578", names="0", **on_it)
        hosts.node("--key", keys, names="1", **on_it)
        ending(coordinator)
    hosts.assert_as_simulated()


@pytest.mark.parametrize(
    ("seed", "transport"), [(0, "zeromq"), (7, "zeromq"), pytest.param(3, "udp", marks=pytest.mark.any_load)]
)
def test_a_short_chaos(tmp_path, seed, transport):
    """Even seeds are in real time. Seed 7 loses no agent, and so must equal its simulation."""
    assert survive(seed, tmp_path, transport) > 15
