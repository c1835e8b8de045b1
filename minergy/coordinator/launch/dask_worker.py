"""A Dask worker runs these functions to hold a host, whose agents end when the worker does."""

import asyncio
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from minergy.coordinator.launch.owned_host import OwnedHost
from minergy.node.processes.options import HostOptions

_hosts: dict[str, tuple[OwnedHost, "asyncio.Task[None]"]] = {}
_POLL_SECONDS = 0.1


async def start_host(ticket: str, options: HostOptions, modules: dict[str, bytes]) -> None:
    """Start a host. `modules` are the plug-ins' files, by their path from the scenario."""
    folder = tempfile.TemporaryDirectory(prefix="minergy-")
    for name, content in modules.items():
        Path(folder.name, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder.name, name).write_bytes(content)
    places = [os.fspath(place) for place in sys.path]
    host = OwnedHost(replace(options, plug_in_folder=folder.name, import_path=places))
    _hosts[ticket] = host, asyncio.create_task(_tidy_after(host, folder))


def host_status(ticket: str) -> int | None:
    """Return the exit status, or None while it runs. A restarted worker no longer has the host."""
    return _hosts[ticket][0].status if ticket in _hosts else 1


async def stop_host(ticket: str) -> None:
    if ticket in _hosts:
        host, tidying = _hosts.pop(ticket)
        await asyncio.to_thread(host.close)
        await tidying


async def _tidy_after(host: OwnedHost, folder: "tempfile.TemporaryDirectory[str]") -> None:
    """Clean up once the host ends, even if the coordinator dies and so never asks."""
    with folder:
        while host.status is None:
            await asyncio.sleep(_POLL_SECONDS)
    await asyncio.to_thread(host.close)
