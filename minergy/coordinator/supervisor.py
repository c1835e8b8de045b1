"""The asyncio shell around a session: its socket, its clock, and its orderly end."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

from minergy.common import packing
from minergy.common.errors import InputError, RunFailure
from minergy.coordinator.launch.base import Launcher
from minergy.coordinator.session import Session
from minergy.recording.recorder import Job, Recorder
from minergy.scenario.checked import CheckedScenario
from minergy.transport.coordinator_end import Hub
from minergy.transport.sockets import allow_descriptors

_LONGEST_WAIT = 0.25  # between looks at a request to stop
_LAST_REPORTS_SECONDS = 0.7
_SPARES_SECONDS = 5.0


def run(launcher: Launcher, job: Job) -> None:
    """`supervise` from ordinary code. Its own thread keeps it clear of a notebook's event loop."""
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(lambda: asyncio.run(supervise(launcher, job)))
        try:
            outcome.result()
        finally:
            job.observer.stop_requested |= not outcome.done()


async def supervise(launcher: Launcher, job: Job) -> None:
    """Run on the launcher's agents. However it ends, the recording is closed and they are gone."""
    scenario = job.scenario
    if not packing.can_pack([scenario.plan.agents.parameters.values, scenario.plan.agents.plant.values]):
        raise InputError(
            f"{scenario.source}: a plug-in's parameter cannot be sent to its agent; "
            "use numbers, text, and lists or dictionaries of them"
        )
    allow_descriptors(2 * scenario.graph.agents)
    hub = None
    try:
        hub = Hub(await launcher.prepare(), launcher.key)
        await _conduct(scenario, launcher, hub, Recorder(job, launcher.backend))
    finally:
        if hub:
            hub.close()
        await launcher.stop()


async def _conduct(scenario: CheckedScenario, launcher: Launcher, hub: Hub, recorder: Recorder) -> None:
    session = Session(scenario, recorder, launcher, hub.send, time.monotonic())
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
