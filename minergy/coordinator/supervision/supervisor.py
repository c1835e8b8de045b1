"""The asyncio shell around a session: its socket, its clock, and its orderly end."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from minergy.coordinator.errors import InputError, RunFailure
from minergy.coordinator.launch.launcher import Launcher
from minergy.coordinator.observer import Observer
from minergy.coordinator.recording.recorder import Recorder
from minergy.coordinator.scenario.model import Model
from minergy.coordinator.supervision.session import Session
from minergy.transport import control
from minergy.transport.hub import Hub
from minergy.transport.sockets import allow_descriptors

_LONGEST_WAIT = 0.25  # between looks at a request to stop
_LAST_REPORTS_SECONDS = 0.7
_SPARES_SECONDS = 5.0


def run(model: Model, launcher: Launcher, folder: Path, observer: Observer) -> None:
    """`supervise` from ordinary code. Its own thread keeps it clear of a notebook's event loop."""
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(lambda: asyncio.run(supervise(model, launcher, folder, observer)))
        try:
            outcome.result()
        finally:
            observer.stop_requested |= not outcome.done()


async def supervise(model: Model, launcher: Launcher, folder: Path, observer: Observer) -> None:
    """Run on the launcher's agents. However it ends, the recording is closed and they are gone."""
    if not control.can_pack([model.plan.agents.parameters.values, model.plan.agents.plant.values]):
        raise InputError(
            f"{model.source}: a plug-in's parameter cannot be sent to its agent; "
            "use numbers, text, and lists or dictionaries of them"
        )
    allow_descriptors(2 * model.graph.agents)
    hub = None
    try:
        hub = Hub(await launcher.prepare(), launcher.key)
        await _conduct(model, launcher, hub, Recorder(model, folder, launcher.backend, observer))
    finally:
        if hub:
            hub.close()
        await launcher.stop()


async def _conduct(model: Model, launcher: Launcher, hub: Hub, recorder: Recorder) -> None:
    session = Session(model, recorder, launcher, hub.send, time.monotonic())
    error: str | None = "an internal error stopped the run"
    try:
        try:
            await launcher.start(hub.endpoint, recorder.observer)
            while not (session.finished or recorder.observer.stop_requested):
                await _serve(hub, session, min(_LONGEST_WAIT, session.update_due - time.monotonic()))
                if (clock := time.monotonic()) >= session.update_due:
                    session.update(clock)
            error = None
        except RunFailure as failure:
            error = str(failure)
        except asyncio.CancelledError:
            error = None
            raise
        finally:
            try:
                await _wind_down(hub, session)
            except RunFailure as failure:
                error = error or str(failure)
    finally:
        recorder.finish(error)
        # Only now, because Compose aborts the whole cluster as soon as one container exits.
        session.dismiss(0 if recorder.summary["status"] == "completed" else 1)


async def _serve(hub: Hub, session: Session, seconds: float) -> None:
    await hub.wait(seconds)
    for identity, frame in hub.receive():
        session.receive(identity, frame, time.monotonic())


async def _wind_down(hub: Hub, session: Session) -> None:
    session.stop()
    deadline = time.monotonic() + _LAST_REPORTS_SECONDS
    try:
        while not session.all_stopped and time.monotonic() < deadline:
            await _serve(hub, session, _LONGEST_WAIT)
        while session.awaits_spares and time.monotonic() < deadline + _SPARES_SECONDS:
            await _serve(hub, session, _LONGEST_WAIT)
    finally:
        session.record_the_rest()
