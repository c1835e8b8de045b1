"""This module writes a run's files. Nothing stored goes until what replaces it is whole on disk."""

import contextlib
import json
import shutil
from pathlib import Path
from typing import IO, Any

from minergy.common.errors import InputError
from minergy.common.whole_file import sync
from minergy.recording.files import folder as files
from minergy.recording.files import manifest, staging, streams
from minergy.recording.files.appending import GrowingFile
from minergy.recording.files.manifest import Manifest
from minergy.recording.files.streams import Stream
from minergy.scenario.checked import SCENARIO_FILE
from minergy.scenario.editing.saving import GRAPH_FILE
from minergy.scenario.signal_file import SIGNAL_FILE

_RESERVED_BYTES = 65536  # set aside at the start, so that a full disk still gets its summary
_PROGRESS_BYTES = 448  # always as many, so that it is written in place


class FolderWriter:
    """The writer first stages whatever replaces something.

    A simulation is staged until it is whole. A run of agents, which must be watched and resumed, is staged
    until its first round. Rewritten streams are staged until they reach as far as before.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.staging: staging.Staging | None = None
        self.replacing = False
        """Whether the folder still holds an earlier run."""
        self._simulated = False
        self.durable = False
        """Whether the run has a journal, which goes once the recording is on disk."""
        self.events = GrowingFile(folder / files.EVENTS)
        self.trace = Stream(folder / files.TRACE)
        self.deliveries = Stream(folder / files.DELIVERIES, "zstd")
        self.latencies: Stream | None = None
        self._lock: IO[bytes] | None = None
        self._progress: IO[bytes] | None = None
        self._rounds = self._stored_rounds = 0
        self._stored: Manifest = {}
        """The streams in the folder itself."""
        self._tables: dict[str, int] = {}

    @property
    def place(self) -> Path:
        """Where this run's summary and scenario are."""
        return self.events.path.parent

    @property
    def streams(self) -> list[Stream]:
        return [one for one in (self.trace, self.deliveries, self.latencies) if one]

    def claim(self, *, overwrite: bool, simulated: bool, in_real_time: bool) -> None:
        """Claim the folder for a new run, whose first files then go into `place`."""
        folder, self._simulated = self._folder, simulated
        try:
            staging.complete(folder)
            files.check_usable(folder, overwrite=overwrite)
            self.staging = staging.Staging(folder)
            self.replacing = files.check_usable(folder, overwrite=overwrite)  # another may have been quicker
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror}); name another folder") from None
        if simulated:  # zstd packs three times as tightly, but takes longer than the rounds do
            self.deliveries = Stream(folder / files.DELIVERIES, "lz4")
        self.latencies = Stream(folder / files.LATENCIES) if in_real_time else None
        _start_empty(self.staging.path, self.events, *self.streams)
        self._lock = files.reclaim(self.place)

    def begin(self, summary: bytes) -> None:
        (self.place / files.SUMMARY).write_bytes(summary)
        self._reserve()
        if not self.replacing:
            self.commit()

    def resume(self, lock: IO[bytes], rounds: int) -> None:
        """Resume a real-time run whose trace reaches that round. Its streams are written again."""
        self._lock, self._stored_rounds, self.durable = lock, rounds, True
        with contextlib.suppress(OSError, ValueError):
            self._stored = manifest.read_progress(self._folder)[1]
        self.events.resume_at(self.events.path.read_bytes().rfind(b"\n") + 1)
        self.latencies = Stream(self._folder / files.LATENCIES)
        self.staging = staging.Staging(self._folder)
        _start_empty(self.staging.path, *self.streams)
        self._reserve()

    def rewrite_from(self, sizes: list[int]) -> None:
        """Stage copies of the streams, cut back to these sizes."""
        if not self.staging:
            self.staging = staging.Staging(self._folder)
            for stream in self.streams:
                stream.close()
                stream.path = shutil.copyfile(stream.path, self.staging.path / stream.path.name)
        for stream, size in zip(self.streams, sizes, strict=True):
            stream.truncate(size)

    def abort_rewrite(self) -> bool:
        """Go back to the stored streams, or return False if it is too late for that."""
        if not self.staging or self.staging.committed:
            return False
        self._leave_staging()
        for stream in self.streams:
            stream.resume_at(self._stored[stream.path.name]["bytes"])
        return True

    def reach(self, last: int) -> None:
        """Record that the streams hold the rounds up to `last`."""
        self._rounds = last
        if not self.staging:
            self._mark_stored()
            self.note_progress()
        elif last >= max(1, self._stored_rounds) and not self._simulated:
            self.commit()

    def commit(self) -> None:
        """Move whatever is staged to its place."""
        if not self.staging:
            return
        if (self.place / files.NEXT_SUMMARY).exists():  # the run goes on
            progress = self._progress_of(self._rounds, _progress_entries(*self.streams))
            (self.staging.path / files.PROGRESS).write_bytes(progress)
        self._close_files()
        try:
            self.staging.commit(synced=self.replacing or self.place == self._folder)
        finally:
            if self.staging.committed:
                self.replacing = False
                self._mark_stored()
        self._leave_staging()

    def note_progress(self) -> None:
        """Write progress.json. Call it after the writes that it lists, so that a crash leaves no less."""
        if self.place == self._folder:
            if not self._progress:
                (path := self._folder / files.PROGRESS).touch()
                self._progress = path.open("r+b", buffering=0)
            self._progress.seek(0)
            self._progress.write(self._progress_of(self._stored_rounds, self._stored))

    def write_table(self, name: str, columns: dict[str, Any]) -> None:
        self._tables[name] = streams.write_table(self.place / name, columns)

    def opening_manifest(self, modules: list[str]) -> Manifest:
        optional = [name for name in (files.OFFSETS, SIGNAL_FILE) if (self.place / name).exists()]
        fixed = sorted([SCENARIO_FILE, GRAPH_FILE, *optional, *modules])
        return {**{name: manifest.entry(self.place / name) for name in fixed}, files.PROGRESS: {"bytes": 0}}

    def closing_manifest(self, opening: Manifest) -> Manifest:
        sizes = {file.path.name: file.size for file in (self.events, *self.streams)} | self._tables
        fixed = {name: entry for name, entry in opening.items() if name != files.PROGRESS}
        return fixed | {name: manifest.entry(self.place / name, size) for name, size in sizes.items()}

    def end(self, summary: bytes) -> None:
        place = self.place
        draft = place / files.NEXT_SUMMARY
        with draft.open("r+b") as reserved:
            reserved.truncate(reserved.write(summary))
        names = [*(file.path.name for file in (self.events, *self.streams)), *self._tables]
        sync(draft, *(place / name for name in names if self.durable))
        draft.replace(place / files.SUMMARY)
        self._close_files()
        with contextlib.suppress(OSError):  # the run is closed, whatever these answer
            if self.durable:
                sync(place)
            (place / files.PROGRESS).unlink()
        self.commit()

    def close(self) -> None:
        self._leave_staging()
        if self._lock:
            self._lock.close()

    def _reserve(self) -> None:
        with (self.place / files.NEXT_SUMMARY).open("ab") as reserved:
            reserved.write(b" " * max(0, _RESERVED_BYTES - reserved.tell()))

    def _mark_stored(self) -> None:
        self._stored_rounds, self._stored = self._rounds, _progress_entries(*self.streams)

    def _progress_of(self, rounds: int, stored: Manifest) -> bytes:
        listed = stored | _progress_entries(self.events)
        return json.dumps({"rounds": rounds, "files": listed}).ljust(_PROGRESS_BYTES).encode()

    def _close_files(self) -> None:
        for file in (self.events, *self.streams, self._progress):
            if file:
                file.close()
        self._progress = None

    def _leave_staging(self) -> None:
        self._close_files()
        if self.staging:
            self.staging.close()
            self.staging = None
            for file in (self.events, *self.streams):
                file.path = self._folder / file.path.name


def _start_empty(folder: Path, *growing: GrowingFile) -> None:
    for file in growing:
        file.path = folder / file.path.name
        file.path.write_bytes(b"")


def _progress_entries(*growing: GrowingFile) -> Manifest:
    return {file.path.name: {"bytes": file.size, "head_crc32": file.head_crc32} for file in growing}
