"""An agent's sockets and addresses, and its first contact with the coordinator."""

import os
import socket
import time

from minergy.node.options import FINAL, Ending, HostOptions, Slot
from minergy.transport.addresses import Address, SetupError
from minergy.transport.channel import Channel
from minergy.transport.control import Control
from minergy.transport.neighbours import Neighbours
from minergy.transport.sockets import Sockets, check_exposure

_CALL_EVERY = 1.0
REOPEN_AFTER = 4.0
"""Seconds of silence after which a control connection is taken to be broken."""


class Station:
    def __init__(self, options: HostOptions, sockets: Sockets) -> None:
        self._options = options
        self._host = os.getppid()
        self._coordinator: Address | None = None
        self._advertised: Address | None = None
        if options.private_folder:
            call, bind = options.coordinator, f"ipc://{options.private_folder}/{os.urandom(6).hex()}"
        else:
            self._coordinator = self._find_coordinator()
            call, bind = self._coordinator.endpoint, self._listening_address(self._coordinator).endpoint
        self.neighbours = Neighbours(sockets, bind)
        self.channel = Channel(sockets, call)
        self.endpoint = self.neighbours.bound
        """Where listeners reach this agent."""
        self._locate()

    def join(self, slot: Slot) -> Control:
        """Call until the coordinator welcomes this process, and give its welcome."""
        answered = reopened = time.monotonic()
        while (now := time.monotonic()) < answered + self._options.wait:
            self.check_host()
            if now > max(answered, reopened) + REOPEN_AFTER and self.reconnect():
                reopened = now
            where = {"pid": os.getpid(), "host": socket.gethostname(), "endpoint": self.endpoint}
            self.channel.send("hello", **vars(slot), **where)
            while (left := now + _CALL_EVERY - time.monotonic()) > 0:
                self.channel.socket.poll(1 + int(left * 1000))
                for kind, fields in self.channel.receive():
                    answered = time.monotonic()
                    if kind == "welcome":
                        return fields
                    if kind == "refused":
                        raise SetupError(f"the coordinator refused this node: {fields['reason']}")
                    if kind == "exit":
                        raise Ending(FINAL + fields["status"])
        raise Ending(
            FINAL + 1,
            f"no answer from the coordinator at {self._options.coordinator} for {self._options.wait:g} s; "
            "check the address, that it is running, and that both ends have keys from one `minergy keygen`",
        )

    def reconnect(self) -> bool:
        """Call the coordinator anew, from whatever address this machine has now. ipc never needs it."""
        if self._coordinator:
            self.channel.reopen()
            self._locate()
        return self._coordinator is not None

    def check_host(self) -> None:
        if os.getppid() != self._host:
            raise Ending(FINAL + 1)

    def _find_coordinator(self) -> Address:
        """Its name may exist only once its container has started."""
        wanted = Address.parse(self._options.coordinator)
        deadline = time.monotonic() + self._options.wait
        while True:
            try:
                found = wanted.resolved()
            except SetupError:
                if time.monotonic() > deadline:
                    raise
                self.check_host()
                time.sleep(0.5)
            else:
                check_exposure(found, self._options.key, self._options.insecure)
                return found

    def _listening_address(self, coordinator: Address) -> Address:
        options = self._options
        if options.advertise:
            self._advertised = Address.parse(options.advertise, 0).resolved()
        seen_at = self._advertised or coordinator
        default = seen_at.host if seen_at.is_loopback else "::" if ":" in seen_at.host else "0.0.0.0"
        address = Address.parse(options.bind, 0).resolved() if options.bind else Address(default, 0)
        check_exposure(address, options.key, options.insecure)
        return address

    def _locate(self) -> None:
        if self._coordinator:
            bound = Address.parse(self.neighbours.bound)
            if self._advertised:
                self.endpoint = Address(self._advertised.host, self._advertised.port or bound.port).endpoint
            elif bound.is_wildcard and (host := self._coordinator.source_host()):
                self.endpoint = Address(host, bound.port).endpoint
