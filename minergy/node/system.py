"""An agent reaches its operating system only through this, so that a simulation can replace it."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator

import zmq

from minergy.common.clock import SYSTEM_CLOCK
from minergy.transport.addresses import Address
from minergy.transport.datagram_socket import DatagramSocket
from minergy.transport.key_diagnosis import keys_match
from minergy.transport.sockets import Sockets


class System:
    clock = SYSTEM_CLOCK

    sockets = Sockets
    datagram_socket = DatagramSocket
    poll = staticmethod(zmq.zmq_poll)
    source_host = staticmethod(Address.source_host)
    accepts = staticmethod(Address.accepts)
    keys_match = staticmethod(keys_match)

    host_name = staticmethod(socket.gethostname)
    pid = staticmethod(os.getpid)
    parent_pid = staticmethod(os.getppid)

    def kill_this_process(self) -> None:
        os.kill(os.getpid(), signal.SIGKILL)

    def start_thread(self, call: Callable[[], None]) -> threading.Thread:
        thread = threading.Thread(target=call, daemon=True)
        thread.start()
        return thread

    @contextlib.contextmanager
    def repeating(self, call: Callable[[], None], seconds: float) -> Iterator[None]:
        """Have another thread make that call every so many seconds, until the block ends."""
        done = threading.Event()

        def repeat() -> None:
            while not done.wait(seconds):
                call()

        thread = self.start_thread(repeat)
        try:
            yield
        finally:
            done.set()
            thread.join()
