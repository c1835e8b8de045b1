"""The journal holds batches until their rounds are final, so that the coordinator's memory stays flat.

A run that can be resumed keeps it in its folder, with every batch and the roster. Any other has it in a
temporary file with no name.
"""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from minergy.common import packing
from minergy.common.errors import RunFailure

_TABLES = """
CREATE TABLE IF NOT EXISTS batches (
    id INTEGER PRIMARY KEY, agent INTEGER, stop INTEGER,
    life INTEGER, number INTEGER, follows INTEGER, body BLOB
);
CREATE INDEX IF NOT EXISTS by_agent ON batches (agent, stop);
CREATE TABLE IF NOT EXISTS state (key TEXT PRIMARY KEY, value BLOB);
"""


class Entry(NamedTuple):
    agent: int
    stop: int
    life: int
    number: int
    follows: bool
    """Whether it follows on from the one before. If not, only its last row and its checkpoint count."""
    body: bytes


class Journal:
    def __init__(self, path: Path | None) -> None:
        self.durable = path is not None
        self.failure: str | None = None
        """Why a durable one takes nothing more: SQLite may have dropped all that was not committed."""
        self._where = str(path) if path else "the temporary folder (TMPDIR)"
        with self._guarded(), contextlib.ExitStack() as undone:
            self._database = sqlite3.connect(path or "", check_same_thread=False)
            undone.callback(self._database.close)  # or its lock would bar the next try in this process
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            if not path:
                self._database.execute("PRAGMA journal_mode = OFF")
            self._database.executescript(_TABLES)
            undone.pop_all()

    def add(self, entry: Entry) -> None:
        with self._guarded():
            self._database.execute("INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?)", entry)

    def of(self, agent: int, from_round: int, after: int) -> Iterator[tuple[int, Entry]]:
        """Yield an agent's batches that end at or past a round, each with an id for `after` to skip."""
        query = "SELECT * FROM batches WHERE agent = ? AND stop >= ? AND id > ? ORDER BY stop, id"
        with self._guarded():
            for identity, *entry in self._database.execute(query, (agent, from_round, after)):
                yield identity, Entry(*entry)

    def forget_before(self, first: int) -> None:
        """Delete old batches. The newest row stays, or SQLite would give out old ids again."""
        if not self.durable:
            with self._guarded():
                newest = "SELECT max(id) FROM batches"
                self._database.execute(f"DELETE FROM batches WHERE stop < ? AND id < ({newest})", (first,))

    def save(self, key: str, value: Any) -> None:
        if self.durable:
            with self._guarded():
                self._database.execute("REPLACE INTO state VALUES (?, ?)", (key, packing.pack(value)))

    def saved(self) -> dict[str, Any]:
        with self._guarded():
            rows = self._database.execute("SELECT * FROM state")
            return {key: packing.unpack(value) for key, value in rows}

    def commit(self) -> None:
        """Commit, so that a durable journal survives even a power cut."""
        with self._guarded():
            self._database.commit()

    def is_sound(self) -> bool:
        with self._guarded():
            return bool(self._database.execute("PRAGMA quick_check").fetchone() == ("ok",))

    def close(self) -> None:
        self._database.close()

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        if self.failure:
            raise RunFailure(self.failure)
        try:
            yield
        except sqlite3.Error as error:
            reason = f"cannot keep the agents' rounds in {self._where}: {error}"
            self.failure = reason if self.durable else None
            raise RunFailure(reason) from error
