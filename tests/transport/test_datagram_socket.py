"""What the operating system makes of an agent's UDP port and its addresses."""

import socket
import struct

import pytest

import minergy
from minergy.transport.addresses import Address
from minergy.transport.datagram_socket import DatagramSocket
from tests.rigs.hosts import ending
from tests.rigs.namespaces import lan
from tests.support import NOISE, ring


@pytest.mark.parametrize("layout", ["=ii", "=qq"], ids=["32-bit time", "64-bit time"])
def test_the_wait_is_packed_in_the_size_that_the_kernel_has(monkeypatch, layout):
    given = {}

    class OtherKernel(socket.socket):
        def getsockopt(self, _level, _option, room):
            return bytes(min(room, struct.calcsize(layout)))

        def setsockopt(self, _level, option, value):
            given[option] = value

    monkeypatch.setattr(socket, "socket", OtherKernel)
    opened = DatagramSocket(Address("127.0.0.1", 0))
    opened.set_wait(1.25)
    opened.close()
    assert struct.unpack(layout, given[socket.SO_RCVTIMEO]) == (1, 250_000)


def test_a_link_local_address_keeps_its_zone():
    name, number = socket.if_indextoname(1), 1
    address = Address.parse(f"[fe80::1%{name}]:80").resolved()
    assert (address.endpoint, address.for_socket) == (
        f"tcp://[fe80::1%{name}]:80",
        ("fe80::1", 80, 0, number),
    )
    assert [Address(host, 80).in_zone(name).host for host in ("::1", "169.254.0.1")] == ["::1", "169.254.0.1"]


@pytest.mark.netns
@pytest.mark.parametrize("transport", ["zeromq", "udp"])
def test_hosts_that_have_only_link_local_addresses(hosts, transport):
    """The zone is each host's own, so the second calls its interface by another name."""
    with lan(3) as network:
        _, second, last = network.give_ipv6("fe80")
        network.call_interface(1, "radio")
        tables = ring(2, 30, noise=NOISE, transport=transport)
        coordinator = hosts.coordinator(
            tables, "--insecure", bind=f"[{last}%eth0]:5577", prefix=network.on(2)
        )
        for name, zone, more in ((0, "eth0", []), (1, "radio", [f"--bind=[{second}%radio]"])):
            hosts.address = f"[{last}%{zone}]:5577"
            hosts.node("--insecure", *more, names=[name], prefix=network.on(name))
        ending(coordinator, seconds=60)
    hosts.assert_as_simulated()


@pytest.mark.netns
def test_dead_neighbours_cost_the_living_no_message(hosts):
    """Datagrams to the dead wait in the send buffer for an answer to ARP. Long ones fill it sooner."""
    wide = {"state": {"uniform": [-1, 1], "dimension": 100}}
    tables = ring(
        5, 250, 0.02, "realtime", transport="udp", initial=wide, faults={"timeout": 2, "patience": 2}
    )
    tables["network"]["graph"] = "complete"
    with lan(5) as network:
        coordinator = hosts.coordinator(tables, "--insecure", bind=network.addresses[0], prefix=network.on(0))
        for host in range(5):
            hosts.node("--insecure", names=[host], prefix=network.on(host))
        hosts.wait_for_event("started")
        for host in (2, 3, 4):
            network.unplug(host)
        assert sorted(ending(coordinator, seconds=60)["lost_agents"]) == ["2", "3", "4"]
    result = minergy.open_run(hosts.run)
    links, behind = result.links, min(25, result.agents["overruns"][:2].sum())
    living = [set(ends) == {"0", "1"} for ends in zip(links["source"], links["target"], strict=True)]
    # Only a sender that is behind in its last rounds, by half a second at most, can find its listener gone.
    assert links["sent"][living].min() > 100 and links["lost_by_network"][living].max() <= behind
