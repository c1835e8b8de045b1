"""The supervisor is the asyncio shell around a session: its socket, its clock, and its orderly end."""

import asyncio
import contextlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random, SystemRandom
from typing import Any

from minergy.common import packing
from minergy.common.errors import InputError, RunFailure
from minergy.coordinator.batches.journal import Journal
from minergy.coordinator.launch.base import Launcher
from minergy.coordinator.members.phase_transitions import Phase
from minergy.coordinator.members.shutdown import Shutdown
from minergy.coordinator.resuming import UnfinishedRun, end_resumability, make_resumable
from minergy.coordinator.session import Session
from minergy.model.signals.readings import check_sources
from minergy.node.processes.options import check_system
from minergy.recording.files.folder import how_to_resume
from minergy.recording.writing.recorder import Job, Recorder
from minergy.transport import control
from minergy.transport.control_server import ControlServer
from minergy.transport.sockets import allow_descriptors

_LONGEST_WAIT = 0.25  # between looks at a request to stop
_DISMISSAL_SECONDS = 2.0


class LeftUnfinished(RunFailure):
    """An autonomous run could not be stored. Its journal is kept, and its agents are not dismissed."""


def run(launcher: Launcher, job: Job, unfinished: UnfinishedRun | None = None) -> None:
    """Call `supervise` from ordinary code, in a thread that keeps it clear of a notebook's event loop."""
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(lambda: asyncio.run(supervise(launcher, job, unfinished)))
        try:
            outcome.result()
        finally:
            job.observer.stop_requested |= not outcome.done()


async def supervise(
    launcher: Launcher, job: Job, unfinished: UnfinishedRun | None = None, random: Random | None = None
) -> None:
    """Run on the launcher's agents. The recording is then closed and they are gone, unless it can be resumed.

    It raises RunFailure if the folder has not got this run's summary.
    """
    scenario, random = job.scenario, random or SystemRandom()
    if not packing.can_pack([scenario.plan.agents.parameters.values, scenario.plan.agents.plant.values]):
        raise InputError(
            f"{scenario.source}: a plug-in's parameter cannot be sent to its agent; "
            "use numbers, text, and lists or dictionaries of them"
        )
    scenario.check_sendable()
    if launcher.starts_all:  # else a program may bring an agent's signal
        check_sources(scenario.plan)
    check_system()
    allow_descriptors(2 * scenario.graph.agents)

    async def stop_the_agents(_: object, error: BaseException | None, __: object) -> None:
        if not isinstance(error, LeftUnfinished):
            await launcher.stop()

    async with contextlib.AsyncExitStack() as opened:
        opened.push_async_exit(stop_the_agents)
        if unfinished:
            opened.callback(unfinished.close)
        server = launcher.listen(await launcher.prepare())
        opened.callback(server.close)
        try:
            recorder, journal, run_number = (
                _take_up(launcher, job, unfinished, opened)
                if unfinished
                else _begin(launcher, job, random.getrandbits(32), server.endpoint, opened)
            )
            session = Session(scenario, run_number, recorder, journal, launcher, random)
        except RunFailure as failure:
            if unfinished:
                raise _left_unfinished(str(failure), job.folder) from failure
            raise
        await _Supervisor(launcher, server, recorder, journal, session, resumed=bool(unfinished)).conduct()


def _begin(
    launcher: Launcher, job: Job, run_number: int, endpoint: str, opened: contextlib.AsyncExitStack
) -> tuple[Recorder, Journal, int]:
    recorder = Recorder(job, launcher.backend, real_links=launcher.real_links)
    opened.callback(recorder.abandon)
    try:
        autonomous = job.scenario.autonomous
        journal = make_resumable(recorder, run_number, launcher, endpoint) if autonomous else Journal(None)
    except RunFailure as failure:
        end_resumability(job.folder)
        recorder.finish(str(failure))
        raise
    opened.callback(journal.close)
    return recorder, journal, run_number


def _take_up(
    launcher: Launcher, job: Job, unfinished: UnfinishedRun, opened: contextlib.AsyncExitStack
) -> tuple[Recorder, Journal, int]:
    journal, reopened = unfinished.reopen(job.clock)
    opened.callback(journal.close)
    recorder = Recorder(job, launcher.backend, reopened)
    opened.callback(recorder.abandon)
    found: dict[str, Any] = {"damage": unfinished.damage} if unfinished.damage else {}
    recorder.event("reopened", **found)
    return recorder, journal, unfinished.ticket.run


def _left_unfinished(reason: str, folder: Path) -> LeftUnfinished:
    return LeftUnfinished(
        f"{reason}. The agents keep their rounds, and play on unless they were stopped; "
        f"once the run can be stored, {how_to_resume(folder)}"
    )


class _Supervisor:
    def __init__(
        self,
        launcher: Launcher,
        server: ControlServer,
        recorder: Recorder,
        journal: Journal,
        session: Session,
        *,
        resumed: bool,
    ) -> None:
        self._launcher, self._server, self._recorder, self._session = launcher, server, recorder, session
        self._journal, self._resumed = journal, resumed
        self._observer, self._now = recorder.observer, recorder.clock.monotonic
        self._stopping = False

    @property
    def _resumable(self) -> bool:
        """Whether another coordinator could save what this one fails to."""
        begun = self._session.members.started and not self._recorder.writer.replacing
        return self._resumed or (self._journal.durable and self._launcher.agents_can_wait and begun)

    @property
    def _unstored(self) -> str | None:
        """Why the run is left to another coordinator, if it is."""
        return (self._recorder.failure or self._journal.failure) if self._resumable else None

    @property
    def _is_leaving(self) -> bool:
        """Whether it ends as if it had died. A user or a failed agent still has the others stopped."""
        wanted = self._stopping or self._observer.stop_requested
        return bool(self._unstored) and self._session.error in (None, self._unstored) and not wanted

    async def conduct(self) -> None:
        session = self._session
        if self._resumed:
            await self._launcher.start(self._server.endpoint, self._observer)
            await self._await_contact()
        internal_error: str | None = "an internal error stopped the run"
        try:
            try:
                if not self._resumed:
                    await self._launcher.start(self._server.endpoint, self._observer)
                while not (session.is_over or self._observer.stop_requested):
                    await self._serve()
                internal_error = None
            except asyncio.CancelledError:
                internal_error = None
                raise
            finally:
                if not self._is_leaving:
                    await self._shut_down()
        finally:
            await self._close(session.error or internal_error)

    async def _close(self, error: str | None) -> None:
        recorder, failure = self._recorder, None
        try:
            if not self._unstored:
                recorder.finish(error, resumable=self._resumable)
        except RunFailure as raised:
            failure = raised
        if reason := self._unstored:
            raise _left_unfinished(
                reason if error in (None, reason) else f"{error}\n{reason}", recorder.folder
            )
        if self._journal.durable:
            end_resumability(recorder.folder)
        # Only now, because Compose aborts the whole cluster as soon as one container exits.
        await self._dismiss(0 if recorder.summary["status"] == "completed" and not failure else 1)
        if failure:
            raise failure

    def _answer(self) -> None:
        """Answer, unless a write has failed: then what is known here may be neither whole nor saved."""

        def send(identity: bytes, kind: str, **fields: Any) -> int:
            return 0 if self._is_leaving else self._server.send(identity, kind, **fields)

        if not self._is_leaving:
            self._session.answer(send, self._now())

    async def _receive(self, seconds: float) -> None:
        await self._server.wait(seconds)
        for identity, frame in self._server.receive():
            self._session.receive(identity, frame, self._now())

    async def _serve(self) -> None:
        session = self._session
        await self._receive(min(_LONGEST_WAIT, session.update_due - self._now()))
        if self._now() >= session.update_due:
            self._answer()  # an update may be slow, and answers are timed
            session.update(self._now())
        self._answer()

    async def _await_contact(self) -> None:
        """Wait for any agent, since a wrong address must not close a run whose agents wait elsewhere."""
        session, deadline = self._session, self._now() + self._launcher.wait
        while not session.contacted and any(one.may_report for one in session.members.roster.members):
            if self._observer.stop_requested or self._now() > deadline:
                raise RunFailure(
                    f"no agent of the run in {self._recorder.folder} has called at {self._server.endpoint}, "
                    "so none was told to stop. The run can still be resumed; check --bind and firewalls"
                )
            await self._receive(_LONGEST_WAIT)

    async def _shut_down(self) -> None:
        session, self._stopping = self._session, True
        session.stop(self._now())
        self._answer()
        wait = Shutdown(session, self._recorder, self._now(), keeps_spares=self._launcher.keeps_spares)
        try:
            while not self._observer.impatient and wait.goes_on(self._now()):
                await self._serve()
        finally:
            if not self._unstored:
                wait.give_up_on_the_rest()
                session.record_the_rest(self._now())

    async def _dismiss(self, status: int) -> None:
        """Tell whoever speaks to exit, until all have said goodbye."""
        server, members = self._server, self._session.members
        callers = {one.life.process: one.life.identity for one in members.roster.members if one.life.process}
        callers |= members.standing_by
        for identity in filter(None, callers.values()):
            server.send(identity, "exit", status=status)
        awaited = callers.keys() - {one.life.process for one in members.roster.in_phase(Phase.LOST)}
        # A resumed run may be over before all of its agents have found the new coordinator.
        unheard = not all(callers[process] for process in awaited)
        deadline = (
            self._now() + _DISMISSAL_SECONDS + 4 * members.round_trip + self._session.pace.reopen * unheard
        )
        while awaited and not self._observer.impatient and (left := deadline - self._now()) > 0:
            await server.wait(min(left, _LONGEST_WAIT))
            for identity, frame in server.receive():
                with contextlib.suppress(control.Malformed):
                    kind, fields = control.decode(frame)
                    if kind == "bye":
                        awaited -= {str(fields.get("process"))}
                    elif fields.get("run") in (None, self._session.run):
                        server.send(identity, "exit", status=status)
