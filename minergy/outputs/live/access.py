"""Where the page listens, and whom it answers."""

import contextlib
import hmac
import os
import re
import secrets
import socket
import zlib
from dataclasses import dataclass
from pathlib import Path

from minergy.common.errors import InputError
from minergy.transport.addresses import Address, SetupError

TOKEN_VARIABLE = "MINERGY_WATCH_TOKEN"
_FIRST_PORT, _PORTS = 20_000, 10_000  # below those that systems hand out by themselves
_ATTEMPTS = 20


@dataclass(frozen=True)
class Access:
    listener: socket.socket
    host: str
    """As the user named it."""
    token: str | None = None

    @property
    def address(self) -> Address:
        return Address(*self.listener.getsockname()[:2])

    @property
    def url(self) -> str:
        host = socket.gethostname() if self.address.is_wildcard else self.host
        return f"http://{Address(host, self.address.port)}/{f'{self.token}/' if self.token else ''}"

    def knows(self, host_header: str) -> bool:
        """A stranger's site can point its own name here, but not a number. Any port may be a tunnel's."""
        try:
            asked = Address.parse(host_header.lower())
        except SetupError:
            return False
        names = {"localhost", self.host.lower()}
        if self.address.is_loopback:
            return asked.host in names or (asked.is_numeric and asked.is_loopback)
        machine = socket.gethostname().lower()
        return asked.is_numeric or asked.host in {*names, machine, f"{machine.partition('.')[0]}.local"}

    def admitted(self, path: str) -> str | None:
        """The path after the token, if that is right. A cookie would be sent to other ports too."""
        if not self.token:
            return path
        given, slash, rest = path[1:].partition("/")
        return (
            slash + rest
            if hmac.compare_digest(given.encode("utf-8", "replace"), self.token.encode())
            else None
        )


def open_access(folder: Path, bind: str | None) -> Access:
    """The port follows from the folder, so that an open page finds a server that is started again."""
    own_port = _FIRST_PORT + zlib.crc32(os.fsencode(folder.resolve())) % _PORTS
    asked = Address.parse(bind or "127.0.0.1", own_port)
    resolved = asked.resolved()
    token = os.environ.get(TOKEN_VARIABLE) or (None if resolved.is_loopback else secrets.token_urlsafe(16))
    if token and not re.fullmatch(r"[A-Za-z0-9_-]{16,}", token):
        raise InputError(f"{TOKEN_VARIABLE}: should be at least 16 letters, digits, - or _; or unset it")
    port_is_given = bind is not None and Address.parse(bind, 1).port == asked.port
    try:
        for port in () if port_is_given else range(own_port, own_port + _ATTEMPTS):
            with contextlib.suppress(OSError):
                return Access(_listen(resolved._replace(port=port)), asked.host, token)
        return Access(_listen(resolved), asked.host, token)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise SetupError(f"cannot listen at {asked}: {reason}; name another with --bind") from None


def _listen(address: Address) -> socket.socket:
    return socket.create_server(address, family=address.family)
