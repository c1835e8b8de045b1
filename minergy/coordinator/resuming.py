"""An autonomous run leaves in its folder what a later coordinator needs to resume it."""

import contextlib
import json
import socket
import sqlite3
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn, TypeVar

from minergy.common.clock import Clock
from minergy.common.errors import InputError, RunFailure
from minergy.common.plugins import fingerprint
from minergy.common.whole_file import sync
from minergy.coordinator.batches.journal import Journal
from minergy.coordinator.launch.base import Launcher
from minergy.recording.files import folder as files
from minergy.recording.files.event_log import parse_events
from minergy.recording.reading.reader import Recording
from minergy.recording.writing.recorder import Recorder, Reopened
from minergy.scenario.checked import SCENARIO_FILE
from minergy.scenario.editing.saving import GRAPH_FILE
from minergy.transport import control

Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class Ticket:
    """A ticket holds the contents of resume.json."""

    run: int
    release: str
    wire_protocol: int
    host: str
    endpoint: str
    key: str | None
    """A fingerprint of the coordinator's public key, if it had one."""
    keeps_spares: bool
    opened: float
    """By the calendar, in seconds."""
    fingerprints: dict[str, str]


def make_resumable(recorder: Recorder, run: int, launcher: Launcher, endpoint: str) -> Journal:
    """Open a durable journal. The ticket is written last, so a folder that has one can be resumed."""
    folder, place = recorder.folder, recorder.writer.place
    end_resumability(folder)  # of an earlier run, which is finished or has been given up
    with contextlib.ExitStack() as undone, recorder.writing():
        journal = Journal(folder / files.JOURNAL)  # in its place at once, as an open database cannot be moved
        undone.callback(journal.close)
        journal.save("run", run)
        journal.commit()
        ticket = Ticket(
            run=run,
            release=version("minergy"),
            wire_protocol=control.VERSION,
            host=socket.gethostname(),
            endpoint=endpoint,
            key=launcher.key.fingerprint if launcher.key else None,
            keeps_spares=launcher.keeps_spares,
            opened=recorder.clock.wall() - recorder.log.elapsed,
            fingerprints=_fingerprints(place),
        )
        (place / files.RESUME).write_text(json.dumps(asdict(ticket), indent=2))
        needed = {files.SUMMARY, files.RESUME, *recorder.summary["files"]} - {files.PROGRESS}
        sync(*(place / name for name in sorted(needed)), place)
        undone.pop_all()
    recorder.writer.durable = True
    return journal


def end_resumability(folder: Path) -> None:
    for name in (files.RESUME, *files.JOURNALS):
        with contextlib.suppress(OSError):
            (folder / name).unlink(missing_ok=True)


class UnfinishedRun:
    """A folder is checked, and locked against other coordinators. A refusal leaves it as it is."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        Recording(folder)  # words what is no run's folder at all
        self._log = files.reclaim(folder)
        try:
            self._recording = Recording(folder, locked=True)  # again, as it can change no more
            self._summary = self._recording.stored
            self.ticket = self._checked_ticket()
            self.backend, self.damage = str(self._summary["backend"]), self._recording.damage
            """A power cut leaves damage. The journal makes good the rounds, but not the events."""
        except BaseException:
            self._log.close()
            raise

    def close(self) -> None:
        self._log.close()

    def reopen(self, clock: Clock) -> tuple[Journal, Reopened]:
        """Check and open the journal. Only this check may write: SQLite undoes what a crash cut short."""
        with contextlib.ExitStack() as undone:
            try:
                journal = Journal(self.folder / files.JOURNAL)
                undone.callback(journal.close)
                sound = journal.is_sound() and journal.saved().get("run") == self.ticket.run
            except (RunFailure, ValueError) as error:
                if isinstance(error.__cause__, sqlite3.OperationalError):  # the disk's fault, not the file's
                    raise
                sound = False
            if not sound:
                self._refuse(f"its {files.JOURNAL} is damaged, or another run's")
            undone.pop_all()
        age = clock.wall() - self.ticket.opened
        return journal, Reopened(self._log, self._summary, age, self._recording.last_round)

    def _checked_ticket(self) -> Ticket:
        folder = self.folder
        if (status := self._summary.get("status")) != "running":
            self._refuse(f"the run is finished ({status})")
        if not (folder / files.RESUME).exists() and not (folder / files.JOURNAL).exists():
            self._refuse(
                "its agents do not play on without a coordinator, as faults.autonomous was not in force"
            )
        for name in (files.RESUME, files.JOURNAL, SCENARIO_FILE, GRAPH_FILE):
            if not (folder / name).is_file():
                self._refuse(f"it is damaged: {name} is missing")
        ticket = self._read(files.RESUME, lambda text: Ticket(**json.loads(text)))
        self._read(
            files.EVENTS, lambda text: [(one["event"], float(one["elapsed"])) for one in parse_events(text)]
        )
        if (ticket.release, ticket.wire_protocol) != (version("minergy"), control.VERSION):
            other = f"{ticket.release}, with wire protocol {ticket.wire_protocol}"
            self._refuse(f"another release ({other}) started it; resume it with that one")
        for name, now in _fingerprints(folder).items():
            if ticket.fingerprints.get(name) != now:
                self._refuse(f"it is damaged: {name} is not the one that the run began with")
        self._recording.require_scenario()
        if not (folder / files.JOURNAL).stat().st_size:
            self._refuse(f"it is damaged: {files.JOURNAL} is empty")
        return ticket

    def _read(self, name: str, parse: Callable[[bytes], Parsed]) -> Parsed:
        try:
            return parse((self.folder / name).read_bytes())
        except (OSError, ValueError, TypeError, KeyError):
            self._refuse(f"it is damaged: {name} cannot be read")

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{self.folder}: cannot be resumed: {reason}")


def _fingerprints(folder: Path) -> dict[str, str]:
    return {name: fingerprint(folder / name) for name in (files.SUMMARY, SCENARIO_FILE, GRAPH_FILE)}
