"""An agent's UDP port is a socket of the operating system."""

import contextlib
import select
import socket
import struct
from typing import Any

from minergy.transport.addresses import Address, SetupError

DONT_WAIT = getattr(socket, "MSG_DONTWAIT", 0)
_BUFFER_BYTES = 4 * 2**20  # the system may allow less
_TIMEVAL = {8: struct.Struct("ii"), 16: struct.Struct("qq")}


class DatagramSocket:
    def __init__(self, address: Address) -> None:
        self._host = address.host
        try:
            self._socket = opened = _open(address)
        except OSError as error:
            raise SetupError(
                f"cannot listen on {address.endpoint_for('udp')}: {error.strerror}; choose another port"
            ) from None
        with contextlib.suppress(OSError):
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self.port: int = opened.getsockname()[1]
        self.inlet = opened.fileno()
        self.sendto, self.recv = opened.sendto, opened.recv
        self._poll = select.poll()
        self._poll.register(opened, select.POLLIN)
        self._spares: dict[int, socket.socket] = {}

    def target(self, address: Address) -> Any:
        """Return that address as `sendto` takes it."""
        mapped = self._socket.family == socket.AF_INET6 and address.family == socket.AF_INET
        return (f"::ffff:{address.host}", address.port) if mapped else address.for_socket

    def send_aside(self, agent: int, datagram: bytes, target: Any) -> None:
        """Send past a full buffer, by a socket that only this neighbour's datagrams can fill.

        Those to a dead host stay in the buffer while the system asks for its hardware address.
        """
        with contextlib.suppress(OSError):
            if agent not in self._spares:
                self._spares[agent] = _open(Address(self._host, 0))
            self._spares[agent].sendto(datagram, DONT_WAIT, target)

    def waiting(self) -> bool:
        return bool(self._poll.poll(0))

    def set_wait(self, seconds: float) -> None:
        """Set the timeout of `recv` in the kernel, since Python's own would add a call to every receive."""
        self._socket.setblocking(seconds > 0)
        option = socket.SOL_SOCKET, socket.SO_RCVTIMEO
        # A 32-bit system may have 64-bit time, so the size of a long does not tell.
        timeval = _TIMEVAL[len(self._socket.getsockopt(*option, max(_TIMEVAL)))]
        self._socket.setsockopt(*option, timeval.pack(*divmod(round(1e6 * seconds), 10**6)))

    def close(self) -> None:
        for opened in (self._socket, *self._spares.values()):
            opened.close()


def _open(address: Address) -> socket.socket:
    opened = socket.socket(address.family, socket.SOCK_DGRAM)
    try:
        if address.family == socket.AF_INET6:
            opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        opened.bind(address.for_socket)
    except OSError:
        opened.close()
        raise
    return opened
