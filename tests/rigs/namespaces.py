"""Hosts in network namespaces, on a switch that can lose packets. This machine's own network is untouched."""

import contextlib

from tests.rigs.images import shell, unique

_SUBNET = "10.77.0"


class Lan:
    def __init__(self, names):
        self._switch, *self._hosts = names
        self.addresses = [f"{_SUBNET}.{number + 1}" for number in range(len(self._hosts))]

    def on(self, host):
        """What to put before a command to run it on that host."""
        return ["ip", "netns", "exec", self._hosts[host]]

    def impair(self, loss_percent=0, cut_off=()):
        """From now on drop that share of all packets, and all between `cut_off` hosts and the rest."""
        for host, address in enumerate(self.addresses):
            unheard = [one for at, one in enumerate(self.addresses) if (at in cut_off) != (host in cut_off)]
            rules = [f"ip saddr {one} drop" for one in unheard]
            rules += [f"ip saddr != {address} numgen random mod 100 < {loss_percent} drop"] * bool(
                loss_percent
            )
            # On the way in: a sender is told of its own firewall's drops, and resends at once.
            chain = "\n".join(["type filter hook input priority 0", *rules])
            table = f"flush ruleset\ntable ip faults {{\nchain arriving {{\n{chain}\n}}\n}}\n"
            shell(*self.on(host), "nft", "--file", "-", input=table)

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
