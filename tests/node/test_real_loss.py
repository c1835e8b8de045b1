"""Datagrams between hosts in namespaces, with nftables dropping them."""

import time

import numpy as np
import pytest

from tests.rigs.devices import assert_one_whole_life_each, device
from tests.rigs.hosts import ending
from tests.rigs.namespaces import DATAGRAMS, lan
from tests.support import NOISE, ring

pytestmark = [pytest.mark.netns, pytest.mark.timeout(600)]


def under_loss(hosts, keys, tables, percent, shares="0123", only=DATAGRAMS):
    """The summary, and the share that the network delivered. The loss is there before the start."""
    with lan(len(shares) + 1) as network:
        network.impair(percent, only=only)
        summary = ending(hosts.spread_over(network, tables, keys, shares), seconds=500)
        return summary, network.delivered_share()


def test_a_real_time_ring_uses_what_the_network_delivers(hosts, keys):
    summary, delivered = under_loss(hosts, keys, ring(4, 400, 0.05, "realtime", transport="udp"), 30)
    messages = summary["messages"]
    assert summary["converged"] and delivered == pytest.approx(0.7, abs=0.04)
    assert messages["used"] / messages["sent"] == pytest.approx(delivered, abs=0.03)
    assert summary["realtime"]["lost_by_network"] / messages["sent"] == pytest.approx(1 - delivered, abs=0.03)
    assert (summary["realtime"]["lost_by_script"], messages["malformed"]) == (0, 0)
    hosts.assert_replays()


@pytest.mark.any_load
def test_zeromq_under_loss_says_that_it_measured_tcp(hosts, keys):
    between_agents = "tcp dport != 5577 tcp sport != 5577"
    with lan(5) as network:
        coordinator = hosts.spread_over(network, ring(4, 500, 0.02, "realtime"), keys, "0123")
        hosts.wait_for_event("started")
        network.impair(40, only=between_agents)
        assert any('set transport = "udp"' in warning for warning in ending(coordinator)["warnings"])


def test_autonomous_agents_reach_the_average_through_loss_on_the_control_channel_too(hosts, keys):
    tables = ring(4, 760, 0.05, "realtime", transport="udp", faults={"autonomous": True})
    tables |= {"plant": device(hosts.folder), "protocol": {"name": "filtered-admm", "rate": 3}}
    tables["network"]["graph"] = "complete"  # more links, and so less chance in the shares below
    with lan(5) as network:
        coordinator = hosts.spread_over(network, tables, keys, "0123")
        hosts.wait_for_round(40)
        network.impair(30)
        time.sleep(25)
        network.impair()
        summary = ending(coordinator)

    result = hosts.assert_replays()
    assert_one_whole_life_each(hosts.folder, result)
    ages = result.ages[100:500]
    assert summary["converged"] and np.isfinite(ages).mean() == pytest.approx(0.7, abs=0.03)
    assert np.mean(ages == 0) == pytest.approx(0.7, abs=0.05), "their clocks stayed together"
    assert result.states[-1, :, 0] == pytest.approx(result.states[0].mean(), abs=1e-6)


@pytest.mark.any_load
@pytest.mark.parametrize(
    ("network", "rounds"),
    [
        ({"graph": "path", "agents": 4, "directed": True}, 600),
        ({"graph": "complete", "agents": 24}, 20),
    ],
    ids=["leader", "complete"],
)
def test_lock_step_equals_its_simulation_at_a_quarter_lost(hosts, keys, network, rounds):
    tables = ring(2, rounds, transport="udp", noise=NOISE) | {"network": network}
    shares = [range(host, network["agents"], 4) for host in range(4)]
    summary, delivered = under_loss(hosts, keys, tables, 25, shares)
    assert (delivered < 0.8, summary["messages"]["lost"], summary["lost_agents"]) == (True, 0, [])
    hosts.assert_as_simulated()


@pytest.mark.any_load
def test_datagrams_go_over_ipv6_to_fixed_ports_and_between_the_families(hosts, keys):
    with lan(3) as network:
        six = network.give_ipv6()
        tables = ring(3, 100, transport="udp", noise=NOISE)
        coordinator = hosts.coordinator(tables, "--key", keys, bind="[::]:5577", prefix=network.on(0))
        for host, address in enumerate([f"[{six[0]}]", f"[{six[0]}]", network.addresses[0]]):
            hosts.address = address
            hosts.node("--key", keys, "--bind=[::]:5578", names=[host], prefix=network.on(host))
        ending(coordinator)
    hosts.assert_as_simulated()
