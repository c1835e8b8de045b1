"""This launcher waits for agents that are playing already, and call the coordinator that they lost."""

import socket
from pathlib import Path

from minergy.common.errors import InputError
from minergy.coordinator.launch.base import Launcher
from minergy.coordinator.resuming import UnfinishedRun
from minergy.recording.writing.observer import Observer
from minergy.transport.addresses import Address
from minergy.transport.keys import Key
from minergy.transport.sockets import check_exposure


class ResumedLauncher(Launcher):
    starts_all = False

    def __init__(
        self, run: UnfinishedRun, bind: str | None, key: Key | None, *, insecure: bool, wait: float
    ) -> None:
        """Listen at `bind`, or else where the lost coordinator did."""
        ticket, refusal = run.ticket, f"{run.folder}: cannot be resumed"
        self.backend, self.keeps_spares, self.key, self.wait = run.backend, ticket.keeps_spares, key, wait
        if ticket.key != (key and key.fingerprint):
            remedy = "pass the same --key" if ticket.key else "it ran without a key; leave out --key"
            raise InputError(f"{refusal} with other keys than it began with: {remedy}")
        if ticket.endpoint.startswith("ipc://"):  # the agents of `minergy run` call nowhere else
            self._endpoint, path = ticket.endpoint, Path(ticket.endpoint.removeprefix("ipc://"))
            if not path.parent.is_dir():
                raise InputError(f"{refusal}: its agents ran on {ticket.host}, and are not running here")
            with socket.socket(socket.AF_UNIX) as probe:
                if probe.connect_ex(str(path)) == 0:  # binding would take the socket from it
                    raise InputError(f"{refusal}: its coordinator is alive, and writes to another folder")
        else:
            address = Address.parse(bind or ticket.endpoint).resolved()
            check_exposure(address, key, insecure)
            self._endpoint = address.endpoint

    async def prepare(self) -> str:
        return self._endpoint

    async def start(self, endpoint: str, observer: Observer) -> None:
        observer.note(f"listening on {endpoint.removeprefix('tcp://')} for the agents of the resumed run")
