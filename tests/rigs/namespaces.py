"""Hosts in network namespaces, on a switch that can lose packets. This machine's own network is untouched."""

import contextlib
import re
import subprocess
import tempfile
from pathlib import Path

from tests.rigs.images import shell, unique
from tests.support import wait_for

_SUBNET = "10.77.0"
DATAGRAMS = "meta l4proto udp"


def _any_of(host):
    return f"{_SUBNET}.{10 * (host + 1)}-{_SUBNET}.{10 * (host + 1) + 9}"


def dropping(percent):
    return f"counter numgen random mod 100 < {percent} counter drop"


def filter_arrivals(prefix, rules):
    """On the way in: a sender is told of its own firewall's drops, and resends at once."""
    chain = "\n".join(["type filter hook input priority 0", *rules])
    table = f"flush ruleset\ntable ip faults {{\nchain arriving {{\n{chain}\n}}\n}}\n"
    shell(*prefix, "nft", "--file", "-", input=table)


class Lan:
    def __init__(self, names):
        self._switch, *self._hosts = names
        self.addresses = [f"{_SUBNET}.{10 * (number + 1)}" for number in range(len(self._hosts))]

    def on(self, host):
        """What to put before a command to run it on that host."""
        return ["ip", "netns", "exec", self._hosts[host]]

    def impair(self, loss_percent=0, cut_off=(), only=""):
        """From now on drop that share of all packets, and all between `cut_off` hosts and the rest.

        `only` narrows both by an nftables match, such as DATAGRAMS.
        """
        hosts = range(len(self._hosts))
        for host in hosts:
            rules = [
                f"ip saddr {_any_of(one)} {only} drop"
                for one in hosts
                if (one in cut_off) != (host in cut_off)
            ]
            rules += [f"ip saddr != {_any_of(host)} {only} {dropping(loss_percent)}"] * bool(loss_percent)
            filter_arrivals(self.on(host), rules)

    def delivered_share(self):
        """By nftables' own count, since the last `impair`."""
        listed = "".join(shell(*self.on(host), "nft", "list", "ruleset") for host in range(len(self._hosts)))
        counts = [int(count) for count in re.findall(r"counter packets (\d+)", listed)]
        return 1 - sum(counts[1::2]) / sum(counts[::2])

    @contextlib.contextmanager
    def wire_filter(self, host, *options):
        """That host's cable goes through vde's wirefilter, in both directions."""
        in_switch, near, far = ["ip", "netns", "exec", self._switch], f"near{host}", f"far{host}"
        commands = [f"link add name cable{host} up type bridge", f"link set port{host} master cable{host}"]
        for tap, bridge in ((near, f"cable{host}"), (far, "switch")):
            commands += [f"tuntap add {tap} mode tap", f"link set {tap} up master {bridge}"]
        shell("ip", "-n", self._switch, "-batch", "-", input="\n".join(commands) + "\n")
        with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as running:
            plug = Path(scratch, "hub")
            hub = ["vde_switch", "--hub", "--tap", near, "--sock", plug]
            for command in (hub, ["wirefilter", "-v", f"{plug}:tap://{far}", *options]):
                # Each ends when its standard input does.
                tool = subprocess.Popen(
                    [*in_switch, *command], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
                )
                running.enter_context(tool)
                running.callback(tool.kill)
                wait_for((plug / "ctl").exists)
            yield

    def take_address(self, host):
        shell("ip", "-n", self._hosts[host], "address", "flush", "dev", "eth0", "scope", "global")

    def unplug(self, host):
        """And the others forget its hardware address, as they would within a minute."""
        shell("ip", "-n", self._switch, "link", "set", f"port{host}", "down")
        for other in self._hosts:
            shell("ip", "-n", other, "neighbour", "flush", "to", self.addresses[host])

    def give_new_address(self, host):
        """The next of the ten that it can have."""
        last = int(self.addresses[host].rpartition(".")[2])
        self.addresses[host] = f"{_SUBNET}.{last - last % 10 + (last + 1) % 10}"
        shell("ip", "-n", self._hosts[host], "address", "add", f"{self.addresses[host]}/24", "dev", "eth0")

    def reset(self, host, towards=None):
        """End that host's TCP connections, or those with one other host. What they held is lost."""
        chosen = [] if towards is None else ["dst", self.addresses[towards]]
        return shell(*self.on(host), "ss", "--kill", "--tcp", "--no-header", "state", "established", *chosen)

    def give_ipv6(self, prefix="fd77"):
        """Give each host's address."""
        addresses = [f"{prefix}::{number + 1}" for number in range(len(self._hosts))]
        for host, address in zip(self._hosts, addresses, strict=True):
            shell("ip", "-n", host, "address", "add", f"{address}/64", "dev", "eth0", "nodad")
        return addresses

    def call_interface(self, host, name):
        """A second name, which unlike a new one keeps its addresses."""
        shell("ip", "-n", self._hosts[host], "link", "property", "add", "dev", "eth0", "altname", name)

    def _wire(self):
        shell("ip", "-n", self._switch, "link", "add", "name", "switch", "up", "type", "bridge")
        for number, (host, address) in enumerate(zip(self._hosts, self.addresses, strict=True)):
            port = f"link add name port{number} up master switch type veth peer name eth0 netns {host}"
            shell("ip", "-n", self._switch, *port.split())
            commands = f"address add {address}/24 dev eth0\nlink set eth0 up\nlink set lo up\n"
            shell("ip", "-n", host, "-batch", "-", input=commands)


@contextlib.contextmanager
def lan(hosts):
    with contextlib.ExitStack() as made:
        names = [unique("host") for _ in range(1 + hosts)]
        for name in names:
            shell("ip", "netns", "add", name)
            made.callback(shell, "ip", "netns", "delete", name)
        network = Lan(names)
        network._wire()
        yield network


@contextlib.contextmanager
def loopback_alone():
    """A host with no other interface. Gives what to put before a command to run it there."""
    name = unique("alone")
    shell("ip", "netns", "add", name)
    try:
        shell("ip", "-n", name, "link", "set", "lo", "up")
        yield ["ip", "netns", "exec", name]
    finally:
        shell("ip", "netns", "delete", name)
