"""This launcher waits for agents that users start themselves, with `minergy node`."""

from minergy.common.cautions import Caution
from minergy.coordinator.launch.base import Launcher
from minergy.recording.writing.observer import Observer
from minergy.scenario.checked import CheckedScenario
from minergy.transport.addresses import Address
from minergy.transport.keys import Key
from minergy.transport.sockets import check_exposure


class RemoteLauncher(Launcher):
    backend = "cluster"
    starts_all = False
    keeps_spares = True

    def __init__(
        self, scenario: CheckedScenario, bind: str, key: Key | None, *, insecure: bool, wait: float
    ) -> None:
        self._address = Address.parse(bind).resolved()
        check_exposure(self._address, key, insecure)
        self._agents, self.key, self.wait = scenario.graph.agents, key, wait

    async def prepare(self) -> str:
        return self._address.endpoint

    async def start(self, endpoint: str, observer: Observer) -> None:
        observer.note(f"listening on {Address.parse(endpoint)} for {self._agents:,} agents")
        if not (self.key or self._address.is_loopback):
            observer.warn(Caution("no keys"))
