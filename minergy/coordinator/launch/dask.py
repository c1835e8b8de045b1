"""This launcher starts agents on the workers of a dask.distributed cluster. They talk over ZeroMQ."""

import asyncio
import contextlib
import secrets
from collections import Counter
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any

from minergy.common.cautions import Caution
from minergy.common.errors import InputError, RunFailure
from minergy.coordinator.launch import dask_worker
from minergy.coordinator.launch.base import Launcher
from minergy.coordinator.launch.owned_host import check_hostable
from minergy.coordinator.launch.placement import place
from minergy.model.laws import plug_ins
from minergy.node.processes.options import HostOptions
from minergy.recording.writing.observer import Observer
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.editing.saving import plug_in_files
from minergy.transport.addresses import Address, SetupError
from minergy.transport.keys import generate

_CONNECT_SECONDS = 10
_CALL_SECONDS = 60
_STOP_SECONDS = 15
_WATCH_EVERY = 0.5
_WATCHES_PER_SECOND = 20  # of all workers together, since each goes through the scheduler
_LOOPBACK = Address("127.0.0.1", 0)


@dataclass(eq=False)
class _Share:
    """A share holds the agents of one host on one worker."""

    worker: str
    names: list[str]
    ticket: str = field(default_factory=lambda: secrets.token_hex(8))


class DaskLauncher(Launcher):
    backend = "dask"
    agents_can_wait = False

    def __init__(self, scenario: CheckedScenario, scheduler: str, bind: str | None = None) -> None:
        """Listen at `bind`, or else at this machine's address on the route to the workers."""
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--dask needs the package `distributed`, which Minergy's `dask` extra adds"
            ) from None
        self._scenario, self._scheduler = scenario, scheduler
        self._bind = Address.parse(bind, 0).resolved() if bind else None
        self._connect: Any = Client
        self._client: Any = None
        self._route = _LOOPBACK
        self._options = HostOptions("", [])
        self._shares: list[_Share] = []
        self._tasks: list[asyncio.Task[None]] = []
        self._losses: list[tuple[str, str]] = []
        self.wait = 120.0 + 0.2 * scenario.graph.agents + 0.005 * scenario.graph.links

    async def prepare(self) -> str:
        threads = await self._find_workers()
        parts = place(self._scenario.graph, list(threads.values()))
        check_hostable(max(map(len, parts)), plug_ins(self._scenario.draft), self._scenario.source)
        self._shares = [_Share(worker, names) for worker, names in zip(threads, parts, strict=True) if names]
        await self._check_releases()
        remote = [address for share in self._shares if not (address := _host_of(share.worker)).is_loopback]
        if remote:
            if not (source := remote[0].source_host()):
                raise InputError(f"this machine has no route to the Dask worker at {remote[0].host}")
            self._route = Address(source, 0)
        address = self._bind or self._route
        if remote and address.is_loopback:
            raise InputError(f"--bind {address.host}: workers on other hosts cannot reach a loopback address")
        if not address.is_loopback:
            self.key, for_nodes = generate()
            self._options = replace(self._options, key=for_nodes)
        return address.endpoint

    async def start(self, endpoint: str, observer: Observer) -> None:
        bound = Address.parse(endpoint)
        seen_at = Address(self._route.host, bound.port) if bound.is_wildcard else bound
        self._options = replace(self._options, coordinator=str(seen_at), wait=self.wait)
        observer.note(f"{self._scenario.graph.agents:,} agents on {len(self._shares):,} Dask workers")
        if self.key and self._scenario.autonomous:
            observer.warn(Caution("keys in memory"))
        self._tasks = [asyncio.create_task(self._keep(share, observer)) for share in self._shares]

    def losses(self) -> list[tuple[str, str]]:
        losses, self._losses = self._losses, []
        return losses

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if self._client:
            stops = (self._call(share, dask_worker.stop_host) for share in self._shares if self._tasks)
            # Agents that this does not reach end by themselves, once they miss the coordinator.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(asyncio.gather(*stops, return_exceptions=True), _STOP_SECONDS)
            with contextlib.suppress(OSError):
                await asyncio.wait_for(self._client.close(), _STOP_SECONDS)

    async def _find_workers(self) -> dict[str, int]:
        """Connect to the scheduler, and return each worker's number of threads."""
        try:
            self._client = self._connect(
                self._scheduler, asynchronous=True, set_as_default=False, timeout=_CONNECT_SECONDS
            )
            await self._client
            threads = await asyncio.wait_for(self._client.nthreads(), _CALL_SECONDS)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {self._scheduler}: {error}") from None
        if not threads:
            raise InputError(f"the Dask scheduler at {self._scheduler} has no workers yet; start some first")
        return dict(sorted(threads.items()))  # so that the workers of one machine get neighbouring shares

    async def _check_releases(self) -> None:
        workers = [share.worker for share in self._shares]
        try:
            asking = self._client.run(version, "minergy", workers=workers, on_error="return")
            releases = await asyncio.wait_for(asking, _CALL_SECONDS)
        except OSError as error:
            raise RunFailure(f"the Dask workers do not answer: {error!r}") from None
        for worker, release in releases.items():
            if release != version("minergy"):
                found = f"has {release}" if isinstance(release, str) else f"says {release!r}"
                raise InputError(f"the Dask worker {worker} needs Minergy {version('minergy')}, and {found}")

    async def _keep(self, share: _Share, observer: Observer) -> None:
        """Start a share's host, report its loss, and move it to another worker if the scenario asks."""
        failed = set()
        while reason := await self._host(share):
            observer.warn(Caution("worker lost", reason=reason, agents=share.names))
            self._losses += [(name, reason) for name in share.names]
            self._shares.remove(share)
            failed.add(share.worker)
            loads = Counter(one.worker for one in self._shares if one.worker not in failed for _ in one.names)
            if not (self._scenario.spec.faults.restart and loads):
                return
            share = _Share(min(loads, key=loads.__getitem__), share.names)
            self._shares.append(share)

    async def _host(self, share: _Share) -> str | None:
        """Run a share's host until it ends, and return why, unless its agents were simply done."""
        folder = self._scenario.folder
        try:
            modules = {
                file.relative_to(folder).as_posix(): file.read_bytes()
                for file in plug_in_files(self._scenario)
            }
            # Where the worker listens is the network that its user chose for bulk traffic.
            own = _host_of(share.worker)
            bind = None if own.is_loopback else own.host
            options = replace(self._options, names=[*share.names], bind=bind)
            await self._call(share, dask_worker.start_host, options, modules)
        except Exception as error:
            return f"the Dask worker {share.worker} could not start a host ({error!r})"
        asking: asyncio.Task[Any] | None = None
        try:
            while True:
                # A call to a dead worker takes long to fail, whereas its scheduler knows at once.
                asking = asking or asyncio.create_task(self._status(share))
                await asyncio.sleep(max(_WATCH_EVERY, len(self._shares) / _WATCHES_PER_SECOND))
                if await self._is_gone(share.worker):
                    return f"the Dask worker {share.worker} was lost"
                if asking.done():
                    status, asking = asking.result(), None
                    if status is not None:
                        ended = f"the host on the Dask worker {share.worker} ended with status {status}"
                        return ended if status else None
        finally:
            if asking:
                asking.cancel()

    async def _status(self, share: _Share) -> Any:
        with contextlib.suppress(Exception):  # trouble within Dask says nothing about the agents
            return await self._call(share, dask_worker.host_status)
        return None

    async def _is_gone(self, worker: str) -> bool:
        with contextlib.suppress(Exception):
            return not await self._client.nthreads([worker])
        return False

    async def _call(self, share: _Share, function: Any, *arguments: Any) -> Any:
        calling = self._client.run(function, share.ticket, *arguments, workers=[share.worker])
        return (await asyncio.wait_for(calling, _CALL_SECONDS))[share.worker]


def _host_of(worker: str) -> Address:
    scheme, _, place = worker.partition("://")
    try:
        return _LOOPBACK if scheme == "inproc" else Address.parse(place).resolved()
    except SetupError as error:
        raise InputError(f"the Dask worker {worker}: {error}") from None
