"""A TCP relay on loopback that can swallow what it carries, and then reset its connections."""

import contextlib
import selectors
import socket
import struct
import threading


class Relay(contextlib.AbstractContextManager):
    def __init__(self, port):
        self._target, self._server = ("127.0.0.1", port), socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        self.swallowed = 0
        """Bytes from the target since the last cut."""
        self.seen = bytearray()
        """All from the target."""
        self._cut = self._closing = False
        self._resetting = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def cut(self):
        self.swallowed, self._cut = 0, True

    def mend(self):
        self._resetting.set()

    def __exit__(self, *_):
        self._closing = True
        self._thread.join(10)

    def _serve(self):
        partners, callers = {}, set()

        def end(*ends):
            for one in ends:
                selector.unregister(one)
                del partners[one]
                one.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                one.close()

        with self._server, selectors.DefaultSelector() as selector:
            selector.register(self._server, selectors.EVENT_READ)
            while not self._closing:
                if self._resetting.is_set():
                    end(*partners)
                    self._resetting.clear()
                    self._cut = False
                for key, _ in selector.select(0.02):
                    if key.fileobj is self._server:
                        caller, _ = self._server.accept()
                        try:
                            target = socket.create_connection(self._target, 5)
                        except OSError:
                            caller.close()
                            continue
                        partners |= {caller: target, target: caller}
                        callers.add(caller)
                        for one in (caller, target):
                            one.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                            selector.register(one, selectors.EVENT_READ)
                    elif key.fileobj in partners and not self._carry(
                        key.fileobj, partners[key.fileobj], callers
                    ):
                        end(key.fileobj, partners[key.fileobj])
            end(*partners)

    def _carry(self, source, sink, callers):
        try:
            data = source.recv(65536)
            self.seen += b"" if source in callers else data
            if self._cut:
                self.swallowed += len(data) * (source not in callers)
            else:
                sink.sendall(data)
        except OSError:
            return False
        return bool(data)
