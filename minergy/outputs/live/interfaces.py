"""This module finds the IP address at which others reach this machine. A phone seldom knows its name."""

import contextlib
import ipaddress
import socket
import struct
import sys
from pathlib import Path

_SIOCGIFADDR = 0x8915 if sys.platform == "linux" else 0xC0206921


def own_address(family: socket.AddressFamily) -> str:
    """Return the address of the default route's interface, or else of any other, or else loopback."""
    routes = sorted(_table("route")[1:], key=lambda route: (int(route[7], 16), int(route[6])))  # mask, metric
    names = [route[0] for route in routes] or [name for _, name in socket.if_nameindex()]
    if family == socket.AF_INET6:
        found = {row[5]: row[0] for row in _table("if_inet6") if row[3] == "00"}  # of global scope
        chosen = next((found[name] for name in [*names, *found] if name in found), "1")
        return str(ipaddress.IPv6Address(int(chosen, 16)))
    import fcntl  # which Windows lacks

    for name in names:
        with contextlib.suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
            answer = fcntl.ioctl(probe, _SIOCGIFADDR, struct.pack("256s", name.encode()))
            if not (address := ipaddress.IPv4Address(answer[20:24])).is_loopback:
                return str(address)
    return "127.0.0.1"


def _table(name: str) -> list[list[str]]:
    try:
        return [line.split() for line in Path("/proc/net", name).read_text().splitlines()]
    except OSError:  # only Linux has it
        return []
