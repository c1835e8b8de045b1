"""Addresses are read as users write them, and given as ZeroMQ wants them."""

import ipaddress
import re
import socket
from typing import Any, NamedTuple, Self

DEFAULT_PORT = 5577


class SetupError(ValueError):
    """An address, a key or a system limit cannot be used. The message has the remedy."""


class Address(NamedTuple):
    """An address is a host and a port. Port 0 lets the system choose."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int = DEFAULT_PORT) -> Self:
        """Read HOST, HOST:PORT or [IPv6]:PORT, with or without a scheme. The host * is every interface."""
        host, port = text.strip().removeprefix("tcp://").removeprefix("udp://"), str(default_port)
        if host.count(":") == 1 or "]:" in host:
            host, port = host.rsplit(":", 1)
        host = host.removeprefix("[").removesuffix("]")
        named = re.fullmatch(r"\*|[\w.-]*[^\W\d][\w.-]*", host)
        has_port = re.fullmatch("[0-9]{1,5}", port) and int(port) <= 65535
        if not (has_port and (named or cls(host, 0).is_numeric)):
            raise SetupError(f'"{text}" is not an address; write HOST:PORT, such as 127.0.0.1:{DEFAULT_PORT}')
        return cls("0.0.0.0" if host == "*" else host, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def endpoint(self) -> str:
        return self.endpoint_for("tcp")

    def endpoint_for(self, scheme: str) -> str:
        return f"{scheme}://{self}"

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET

    def resolved(self) -> "Address":
        """Make the host numeric, since a slow look-up inside ZeroMQ would block all its sockets."""
        try:
            found = socket.getaddrinfo(self.host, None, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            raise SetupError(f'the host "{self.host}" cannot be found ({error}); check its name') from None
        _, _, _, _, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return Address(str(place[0]), self.port).in_zone(self.zone)

    @property
    def zone(self) -> str:
        """The interface of a link-local IPv6 address, as in fe80::1%eth0. It holds on this machine only."""
        return self.host.partition("%")[2]

    def in_zone(self, zone: str) -> "Address":
        """Set the zone, which only a link-local IPv6 address takes."""
        host = self.host.partition("%")[0]
        takes = zone and ":" in host and ipaddress.ip_address(host).is_link_local
        return Address(f"{host}%{zone}" if takes else host, self.port)

    @property
    def for_socket(self) -> tuple[Any, ...]:
        """A numeric address as Python's sockets take it. Given only a host and port, they drop the zone."""
        return socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)[0][4] if self.zone else self

    @property
    def is_numeric(self) -> bool:
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            return False
        return True

    @property
    def is_loopback(self) -> bool:
        """Whether a resolved address is loopback."""
        return ipaddress.ip_address(self.host).is_loopback

    @property
    def is_wildcard(self) -> bool:
        return self.is_numeric and ipaddress.ip_address(self.host).is_unspecified

    def source_host(self) -> str | None:
        """Find this machine's address on the route to a resolved one, if it has a route. Nothing is sent."""
        with self._probe() as probe:
            try:
                probe.connect(Address(self.host, self.port or DEFAULT_PORT).for_socket)
            except OSError:
                return None
            return Address(probe.getsockname()[0], 0).in_zone(self.zone).host

    @property
    def is_here(self) -> bool:
        """Whether this machine has that numeric address now."""
        with self._probe() as probe:
            try:
                probe.bind(Address(self.host, 0).for_socket)
            except OSError:
                return False
        return True

    def accepts(self) -> bool:
        """Tell whether a program listens there. Its system accepts for it even while it is suspended."""
        try:
            socket.create_connection(self, 1.0).close()
        except OSError:
            return False
        return True

    def _probe(self) -> socket.socket:
        return socket.socket(self.family, socket.SOCK_DGRAM)
