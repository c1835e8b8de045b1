"""A table of signals is kept as an SQLite file, from which any stretch of any agent is quickly read.

docs/recording.md describes it. An agent's pieces overlap by a row, so each holds all its straight lines.
"""

import contextlib
import hashlib
import sqlite3
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from minergy.common.errors import InputError
from minergy.common.machine import spool_folder
from minergy.model.arrays import Floats
from minergy.readers.signals.schema import SignalKeys

if TYPE_CHECKING:
    from minergy.readers.signals.series import Series

SIGNAL_FILE = "signal.sqlite"
_FORMAT = 1
_MARK = b"SQLite format 3\0"
_HASHED = 2**22  # bytes; a small file may be written anew within one tick of its clock
_SCHEMA = f"""
PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA user_version = {_FORMAT};
CREATE TABLE agents (
    name TEXT PRIMARY KEY, first REAL, last REAL, rows INT, dimension INT, low REAL, high REAL, speed REAL
);
CREATE TABLE clocks (id INTEGER PRIMARY KEY, times BLOB);
CREATE TABLE pieces (agent TEXT, last REAL, clock INTEGER, cells BLOB);
CREATE INDEX by_time ON pieces (agent, last);
"""
_PIECES = (
    "SELECT times, cells FROM pieces JOIN clocks ON clock = id WHERE agent = ? AND last >= ? ORDER BY last"
)
_stored: dict[str, tuple[Path, list[str]]] = {}


class Column(NamedTuple):
    first: float
    """The time of its first value, like `last`."""
    last: float
    rows: int
    dimension: int
    low: float
    high: float
    speed: float
    """The root mean square of its change in a second."""


@dataclass(frozen=True)
class SignalFile:
    """This is a plan's `SignalTable`, in which round 0 is `start` seconds after the earliest time."""

    path: Path
    start: float = 0.0
    step: float = field(default=1.0, compare=False)

    @cached_property
    def columns(self) -> dict[str, Column]:
        with self._opened() as database:
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) != _FORMAT:
                raise InputError(
                    f"{self.path}: has format {version}, and this release reads {_FORMAT}; upgrade Minergy"
                    if version
                    else f"{self.path}: this is a database; export the table as CSV"
                )
            return {name: Column(*facts) for name, *facts in database.execute("SELECT * FROM agents")}

    @cached_property
    def origin(self) -> float:
        """The time of round 0."""
        return min(one.first for one in self.columns.values()) + self.start

    @property
    def seconds(self) -> float:
        """How long it lasts from round 0."""
        return max(one.last for one in self.columns.values()) - self.origin

    def block(self, names: list[str], first: int, count: int) -> Floats:
        times, places = self.origin + self.step * np.arange(first, first + count), dict[str, int]()
        values = np.empty((len(names), self.columns[names[0]].dimension, count))
        with self._opened() as database:
            for at, name in enumerate(names):
                if places.setdefault(name, at) != at:  # in a copy of the network
                    values[at] = values[places[name]]
                    continue
                own, done = times.clip(*self.columns[name][:2]), 0
                for clock, cells in database.execute(_PIECES, (name, own[0])):
                    knots = np.frombuffer(clock, "<f8")
                    some = slice(done, done := int(np.searchsorted(own, knots[-1], "right")))
                    for row, series in zip(
                        values[at], np.frombuffer(cells, "<f8").reshape(len(knots), -1).T, strict=True
                    ):
                        row[some] = np.interp(own[some], knots, series)
                    if done == count:
                        break
                else:
                    raise ValueError("a piece is missing")
        return np.ascontiguousarray(values.T)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        """Open it anew each time, so that any thread or process may read it."""
        try:
            address = f"{self.path.absolute().as_uri()}?mode=ro&immutable=1"
            with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
                yield database
        except InputError:
            raise
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise InputError(f"{self.path}: is damaged ({error}); copy it again") from None


def stored(path: Path, keys: SignalKeys, names: list[str]) -> tuple[Path, list[str]]:
    """Return the file that holds a table, and the reader's notes. A process reads each table once."""
    identity = None
    with contextlib.suppress(OSError, ValueError):  # the reader words it
        if path.is_file():
            with path.open("rb") as file:
                head, status = file.read(_HASHED), path.stat()
            if head.startswith(_MARK):
                return path, []
            facts = path.resolve(), status.st_size, len(head) == _HASHED and status.st_mtime_ns, keys, names
            identity = hashlib.sha256(head + ascii(facts).encode()).hexdigest()
    if identity not in _stored:
        from minergy.readers.signals.source import read_signals

        place = _temporary_file(uuid.uuid4().hex)
        try:
            with contextlib.closing(sqlite3.connect(place)) as database, database:
                writer = _Writer(database)
                notes = read_signals(path, keys, names, writer.add)
                writer.finish()
        except BaseException as error:
            place.unlink(missing_ok=True)
            if isinstance(error, sqlite3.Error):
                raise InputError(f"{path}: cannot be kept in {place.parent} ({error}); set TMPDIR") from None
            raise
        _stored[str(identity)] = place, notes
    return _stored[str(identity)]


def unpacked(content: bytes) -> Path:
    """Return a file with what another machine has stored."""
    if not (place := _temporary_file(hashlib.sha256(content).hexdigest())).exists():
        (draft := _temporary_file(uuid.uuid4().hex)).write_bytes(content)
        draft.replace(place)  # another thread may be reading it
    return place


def _temporary_file(name: str) -> Path:
    """Return a place for a table, which lasts as long as this process."""
    return Path(_temporary_folder().name, f"{name}.sqlite")


@cache
def _temporary_folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="minergy-signals-", dir=spool_folder())


class _Writer:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._agents: dict[str, tuple[Column, Floats]] = {}
        """So far, with the sum of squares in place of the speed; and the last values."""
        database.executescript(_SCHEMA)

    def add(self, series: "list[Series]") -> None:
        clocks: dict[bytes, int | None] = {}
        for agent, times, values in series:
            column, rows = Column(times[0], times[0], 0, values.shape[1], np.inf, -np.inf, 0.0), len(times)
            if agent in self._agents:
                column, held = self._agents[agent]
                times, values = np.append(column.last, times), np.vstack([held, values])
            with np.errstate(over="ignore"):
                squares = column.speed + np.sum(np.diff(values, axis=0) ** 2 / np.diff(times)[:, None])
            column = column._replace(last=times[-1], rows=column.rows + rows, speed=squares)
            column = column._replace(low=min(column.low, values.min()), high=max(column.high, values.max()))
            self._agents[agent] = column, values[-1].copy()
            if (clock := times.astype("<f8").tobytes()) not in clocks:
                clocks[clock] = self._database.execute(
                    "INSERT INTO clocks VALUES (NULL, ?)", [clock]
                ).lastrowid
            piece = agent, column.last, clocks[clock], values.astype("<f8").tobytes()
            self._database.execute("INSERT INTO pieces VALUES (?, ?, ?, ?)", piece)

    def finish(self) -> None:
        for agent, (one, _) in self._agents.items():
            speed = (one.speed / one.dimension / ((one.last - one.first) or 1.0)) ** 0.5
            self._database.execute(
                "INSERT INTO agents VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (agent, *one[:-1], speed)
            )
