"""An agent's sockets and addresses, and its first contact with the coordinator."""

import contextlib
import os
import signal
import socket
import sys
import threading
import time

from minergy.node.options import FINAL, KILLED, REJOIN, Departure, Ending, HostOptions, Slot
from minergy.node.program import Program
from minergy.transport.addresses import Address, SetupError
from minergy.transport.agent_end import Channel
from minergy.transport.control import Control
from minergy.transport.datagram_links import DatagramLinks
from minergy.transport.key_diagnosis import keys_match
from minergy.transport.neighbours import Neighbours
from minergy.transport.pace import CALL_SECONDS, REOPEN_SECONDS
from minergy.transport.sockets import Sockets, check_exposure
from minergy.transport.zeromq_links import ZeroMQLinks

_SAY_WAITING_AFTER = 10.0


class Connections:
    def __init__(
        self, options: HostOptions, sockets: Sockets, slot: Slot, program: Program | None = None
    ) -> None:
        """With a `program`, this process is its user's and has no host."""
        self._options, self._sockets, self._slot, self.program = options, sockets, slot, program
        self._wait = slot.wait or options.wait
        self._host = os.getppid()
        self._opened = time.monotonic()
        self._said_waiting = False
        self._coordinator: Address | None = None
        self._advertised: Address | None = None
        self._source: str | None = None
        """This machine's address on the route to the coordinator."""
        self._search: threading.Thread | None = None
        self._listening = Address("127.0.0.1", 0)
        if options.private_folder:
            call, bind = options.coordinator, f"ipc://{options.private_folder}/{os.urandom(6).hex()}"
        else:
            self._coordinator = self._await_coordinator_name()
            self._listening = self._listening_address(self._coordinator)
            call, bind = self._coordinator.endpoint, self._listening.endpoint
        self.neighbours: Neighbours = ZeroMQLinks(sockets, bind)
        self.channel = Channel(sockets, call, slot.process)
        self.endpoint = self.neighbours.bound
        """Where listeners reach this agent."""

    def join(self) -> Control:
        """Call until the coordinator welcomes this process, and give its welcome."""
        slot = self._slot
        answered, reopened, trusted = self._opened, time.monotonic(), False
        while True:
            self._check_host()
            now = time.monotonic()
            if now > max(answered, reopened) + REOPEN_SECONDS and self.reconnect():
                reopened = now
            self.keep_current()
            where = {"pid": os.getpid(), "host": socket.gethostname(), "endpoint": self.endpoint}
            self.channel.send(
                "hello",
                name=slot.name,
                token=slot.token,
                attempt=slot.attempt,
                died=slot.died,
                run=slot.run,
                program=self.program is not None,
                **where,
            )
            while (left := now + CALL_SECONDS - time.monotonic()) > 0:
                self.channel.socket.poll(1 + int(left * 1000))
                for kind, fields in self.channel.receive():
                    answered, trusted = time.monotonic(), True
                    if kind == "welcome":
                        return fields
                    self.obey(kind, fields)
            if self._coordinator and not trusted:
                self._say_waiting()
                trusted = keys_match(self._sockets, self._coordinator)
            if time.monotonic() > answered + self._wait:
                raise Ending(
                    FINAL + 1,
                    f"no answer from the coordinator at {self._options.coordinator} for "
                    f"{self._wait:g} s; check that it is running, its --bind, and firewalls",
                )

    def use_datagrams(self) -> None:
        """Only the welcome tells. ZeroMQ's socket stays, unused, as containers' health checks call it."""
        self.neighbours = DatagramLinks(self._listening)
        self.endpoint = self.neighbours.bound

    @property
    def is_local(self) -> bool:
        """Whether this agent's host ends it when the coordinator dies, so that silence is only a pause."""
        return bool(self._options.private_folder) and not self._options.outlives_owner

    def obey(self, kind: str, fields: Control) -> None:
        """End this process, if that is what the message says."""
        if kind == "refused":
            raise Ending(FINAL + 2, f"the coordinator refused this node: {fields['reason']}")
        if kind == "rejoin":
            raise Ending(REJOIN)
        if kind == "exit":
            self.channel.farewell("bye")
            raise Ending(FINAL + fields["status"])

    def reconnect(self) -> bool:
        """Call the coordinator anew, from whatever address this machine has now. ipc never needs it."""
        if not self._coordinator:
            return False
        self.channel.reopen(self._coordinator.endpoint)
        # Names may lead elsewhere by now, and a look-up can take many rounds.
        if not (self._search and self._search.is_alive()):
            self._search = threading.Thread(target=self._look_up_names, daemon=True)
            self._search.start()
        return True

    def keep_current(self) -> None:
        """Before each message: follow the coordinator's name, and this machine's own address."""
        if not self._coordinator:
            return
        source, before = self._coordinator.source_host() or self._source, self._source
        self._source = source
        moved = before is not None and source != before
        if moved or self.channel.endpoint != self._coordinator.endpoint:
            self.reconnect()
        for sender in self.neighbours.peers if moved else ():  # their connections start from the old address
            self.neighbours.reconnect(sender)
        self._locate()

    def coordinator_listens(self) -> bool:
        return self._coordinator is not None and self._coordinator.accepts()

    @property
    def orphaned(self) -> Departure | None:
        if self.program:
            return self.program.departure
        return Departure("its host was killed") if os.getppid() != self._host else None

    def die(self) -> None:
        """As the script says. A user's program outlives its agent."""
        if self.program:
            raise Ending(KILLED)
        os.kill(os.getpid(), signal.SIGKILL)

    def _check_host(self) -> None:
        if self.orphaned:
            raise Ending(FINAL + 1)

    def _await_coordinator_name(self) -> Address:
        """It may exist only once its container has started."""
        wanted = Address.parse(self._options.coordinator)
        while True:
            try:
                found = wanted.resolved()
            except SetupError:
                if time.monotonic() > self._opened + self._wait:
                    raise
                self._check_host()
                self._say_waiting()
                time.sleep(0.5)
            else:
                check_exposure(found, self._options.key, self._options.insecure)
                return found

    def _look_up_names(self) -> None:
        with contextlib.suppress(SetupError):
            found = Address.parse(self._options.coordinator).resolved()
            check_exposure(found, self._options.key, self._options.insecure)
            self._coordinator = found
        if self._options.advertise:
            with contextlib.suppress(SetupError):
                self._advertised = Address.parse(self._options.advertise, 0).resolved()

    def _say_waiting(self) -> None:
        if not self._said_waiting and time.monotonic() > self._opened + _SAY_WAITING_AFTER:
            self._said_waiting = True
            with contextlib.suppress(OSError):
                print(f"minergy node: waiting for {self._options.coordinator}", file=sys.stderr)

    def _listening_address(self, coordinator: Address) -> Address:
        options = self._options
        if options.advertise:
            self._advertised = Address.parse(options.advertise, 0).resolved()
        seen_at = self._advertised or coordinator
        port = self._advertised.port if self._advertised else 0
        default = seen_at.host if seen_at.is_loopback else "::" if ":" in seen_at.host else "0.0.0.0"
        address = Address.parse(options.bind, port).resolved() if options.bind else Address(default, port)
        if address.is_wildcard and ":" in seen_at.host:  # every interface must include the advertised one
            address = Address("::", address.port)
        check_exposure(address, options.key, options.insecure)
        return address

    def _locate(self) -> None:
        bound, scheme = Address.parse(self.neighbours.bound), self.neighbours.bound.partition(":")[0]
        found = bound
        if self._advertised:
            found = Address(self._advertised.host, self._advertised.port or bound.port)
        elif self._source and (bound.is_wildcard or not (bound.host == self._source or bound.is_here)):
            found = Address(self._source, bound.port)
        endpoint = found.endpoint_for(scheme)
        if endpoint != self.endpoint and not (self._advertised or bound.is_wildcard):
            self.neighbours.listen_at(endpoint)
        self.endpoint = endpoint
