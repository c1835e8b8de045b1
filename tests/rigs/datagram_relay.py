"""A UDP relay on loopback, where a stranger on the path would sit."""

import contextlib
import socket
import threading


class DatagramRelay(contextlib.AbstractContextManager):
    def __init__(self, port, meddle=lambda datagram: [datagram]):
        """`meddle` gives what to pass on to that port in place of each datagram."""
        self._target, self._meddle, self._closing = ("127.0.0.1", port), meddle, False
        self._front, self._back = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        for one in (self._front, self._back):
            one.bind(("127.0.0.1", 0))
        self._front.settimeout(0.05)
        self.address = f"127.0.0.1:{self._front.getsockname()[1]}"
        self.seen = []
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    @property
    def was_answered(self):
        with contextlib.suppress(BlockingIOError):
            return bool(self._back.recv(2000, socket.MSG_DONTWAIT | socket.MSG_PEEK))
        return False

    def __exit__(self, *_):
        self._closing = True
        self._thread.join(10)
        self._front.close()
        self._back.close()

    def _serve(self):
        while not self._closing:
            with contextlib.suppress(TimeoutError):
                self.seen.append(self._front.recv(2000))
                for datagram in self._meddle(self.seen[-1]):
                    self._back.sendto(datagram, self._target)
