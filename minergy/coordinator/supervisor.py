"""The asyncio shell around a session: its socket, its clock, and its orderly end."""

import asyncio
import contextlib
import secrets
import time
from concurrent.futures import ThreadPoolExecutor

from minergy.common import packing
from minergy.common.errors import InputError, RunFailure
from minergy.coordinator.journal import Journal
from minergy.coordinator.launch.base import Launcher
from minergy.coordinator.resuming import UnfinishedRun, end_resumability, make_resumable
from minergy.coordinator.roster import Phase
from minergy.coordinator.session import Session
from minergy.coordinator.wind_down import WindDown
from minergy.node.options import check_system
from minergy.recording.recorder import Job, Recorder
from minergy.transport import control
from minergy.transport.coordinator_end import Hub
from minergy.transport.pace import REOPEN_SECONDS
from minergy.transport.sockets import allow_descriptors

_LONGEST_WAIT = 0.25  # between looks at a request to stop
_DISMISSAL_SECONDS = 2.0


def run(launcher: Launcher, job: Job, unfinished: UnfinishedRun | None = None) -> None:
    """`supervise` from ordinary code. Its own thread keeps it clear of a notebook's event loop."""
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(lambda: asyncio.run(supervise(launcher, job, unfinished)))
        try:
            outcome.result()
        finally:
            job.observer.stop_requested |= not outcome.done()


async def supervise(launcher: Launcher, job: Job, unfinished: UnfinishedRun | None = None) -> None:
    """Run on the launcher's agents. However it ends, the recording is closed and they are gone."""
    scenario = job.scenario
    if not packing.can_pack([scenario.plan.agents.parameters.values, scenario.plan.agents.plant.values]):
        raise InputError(
            f"{scenario.source}: a plug-in's parameter cannot be sent to its agent; "
            "use numbers, text, and lists or dictionaries of them"
        )
    scenario.check_sendable()
    check_system()
    allow_descriptors(2 * scenario.graph.agents)
    async with contextlib.AsyncExitStack() as opened:
        opened.push_async_callback(launcher.stop)
        hub = Hub(await launcher.prepare(), launcher.key)
        opened.callback(hub.close)
        if unfinished:
            run_number, (journal, reopened) = unfinished.ticket.run, unfinished.reopen()
            recorder = Recorder(job, launcher.backend, reopened)
            recorder.event("reopened")
        else:
            run_number, recorder = secrets.randbits(32), Recorder(job, launcher.backend)
            journal = (
                make_resumable(recorder, run_number, launcher, hub.endpoint)
                if scenario.autonomous
                else Journal(None)
            )
        opened.callback(journal.close)
        session = Session(scenario, run_number, recorder, journal, launcher, time.monotonic())
        await _Supervision(launcher, hub, recorder, session).conduct(resumed=unfinished is not None)


class _Supervision:
    def __init__(self, launcher: Launcher, hub: Hub, recorder: Recorder, session: Session) -> None:
        self._launcher, self._hub, self._recorder, self._session = launcher, hub, recorder, session
        self._observer = recorder.observer

    async def conduct(self, *, resumed: bool) -> None:
        session, recorder = self._session, self._recorder
        if resumed:
            await self._launcher.start(self._hub.endpoint, self._observer)
            await self._await_contact()
        internal_error: str | None = "an internal error stopped the run"
        try:
            try:
                if not resumed:
                    await self._launcher.start(self._hub.endpoint, self._observer)
                while not (session.is_over or self._observer.stop_requested):
                    await self._serve()
                internal_error = None
            except asyncio.CancelledError:
                internal_error = None
                raise
            finally:
                await self._wind_down()
        finally:
            recorder.finish(session.error or internal_error)
            end_resumability(recorder.folder)
            # Only now, because Compose aborts the whole cluster as soon as one container exits.
            await self._dismiss(0 if recorder.summary["status"] == "completed" else 1)

    async def _serve(self) -> None:
        hub, session = self._hub, self._session
        await hub.wait(min(_LONGEST_WAIT, session.update_due - time.monotonic()))
        for identity, frame in hub.receive():
            session.receive(identity, frame, time.monotonic())
        if time.monotonic() >= session.update_due:
            session.answer(hub.send, time.monotonic())  # an update may be slow, and answers are timed
            session.update(time.monotonic())
        session.answer(hub.send, time.monotonic())

    async def _await_contact(self) -> None:
        """A wrong address must not close a run whose agents are waiting somewhere else."""
        session, deadline = self._session, time.monotonic() + self._launcher.wait
        while not session.contacted and any(one.may_report for one in session.members.roster.members):
            if self._observer.stop_requested or time.monotonic() > deadline:
                session.record_the_rest(time.monotonic())
                self._recorder.abandon()
                raise RunFailure(
                    f"no agent of the run in {self._recorder.folder} has called at {self._hub.endpoint}, "
                    "so none was told to stop. The run can still be resumed; check --bind and firewalls"
                )
            await self._hub.wait(_LONGEST_WAIT)
            for identity, frame in self._hub.receive():
                session.receive(identity, frame, time.monotonic())

    async def _wind_down(self) -> None:
        session = self._session
        session.stop(time.monotonic())
        session.answer(self._hub.send, time.monotonic())
        wait = WindDown(session, self._recorder, time.monotonic(), keeps_spares=self._launcher.keeps_spares)
        try:
            while not self._observer.impatient and wait.goes_on(time.monotonic()):
                await self._serve()
        finally:
            wait.give_up_on_the_rest()
            session.record_the_rest(time.monotonic())

    async def _dismiss(self, status: int) -> None:
        """Whoever speaks is told to exit, until all have said goodbye."""
        hub, members = self._hub, self._session.members
        callers = {one.process: one.identity for one in members.roster.members if one.process}
        callers |= members.standing_by
        for identity in filter(None, callers.values()):
            hub.send(identity, "exit", status=status)
        awaited = callers.keys() - {one.process for one in members.roster.in_phase(Phase.LOST)}
        # A resumed run may be over before all of its agents have found the new coordinator.
        unheard = not all(callers[process] for process in awaited)
        deadline = time.monotonic() + _DISMISSAL_SECONDS + REOPEN_SECONDS * unheard
        while awaited and not self._observer.impatient and (left := deadline - time.monotonic()) > 0:
            await hub.wait(min(left, _LONGEST_WAIT))
            for identity, frame in hub.receive():
                with contextlib.suppress(control.Malformed):
                    kind, fields = control.decode(frame)
                    if kind == "bye":
                        awaited -= {str(fields.get("process"))}
                    elif fields.get("run") in (None, self._session.run):
                        hub.send(identity, "exit", status=status)
