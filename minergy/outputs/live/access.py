"""This module decides where the page listens, and whom it answers."""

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
from minergy.outputs.live.interfaces import own_address
from minergy.transport.addresses import Address, SetupError

TOKEN_VARIABLE = "MINERGY_WATCH_TOKEN"
_FIRST_PORT, _PORTS = 20_000, 10_000  # below those that systems hand out by themselves
_ATTEMPTS = 20


@dataclass(frozen=True)
class Access:
    listener: socket.socket
    host: str
    """The host as the user named it."""
    token: str | None = None

    @property
    def address(self) -> Address:
        return Address(*self.listener.getsockname()[:2])

    @property
    def url(self) -> str:
        host = self.host if self.address.is_loopback else self.address.host
        if self.address.is_wildcard:
            host = own_address(self.address.family)
        return f"http://{Address(host, self.address.port)}/{f'{self.token}/' if self.token else ''}"

    def knows(self, host_header: str) -> bool:
        """Check the Host header against DNS rebinding, unless there is a token. A tunnel may use any port."""
        if self.token:
            return True
        try:
            asked = Address.parse(host_header.lower())
        except SetupError:
            return False
        return asked.host in {"localhost", self.host.lower()} or (asked.is_numeric and asked.is_loopback)

    def admitted(self, path: str) -> str | None:
        """Return the path after the token, if that is right. A cookie would be sent to other ports too."""
        if not self.token:
            return path
        for part in re.finditer("[^/]+", path):  # a proxy may leave its prefix in front
            if hmac.compare_digest(part[0].encode("utf-8", "replace"), self.token.encode()):
                return path[part.end() :]
        return None


def open_access(folder: Path, bind: str | None) -> Access:
    """Listen on a port that follows from the folder, so that an open page finds a restarted server."""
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
