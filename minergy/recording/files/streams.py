"""This module writes and reads a run's Arrow streams. docs/recording.md describes their columns."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from minergy.model.arrays import Floats, Integers
from minergy.recording.blocks import Steps, every_step
from minergy.recording.files.appending import GrowingFile
from minergy.recording.files.folder import FORMAT
from minergy.recording.files.manifest import UNREADABLE, damaged
from minergy.recording.summary import Summary

_METADATA = {"minergy_format": str(FORMAT)}
_STRETCH = 256
PER_AGENT = ("state", "estimate", "velocity", "control", "signal")
"""The trace's columns that have a value for each agent and coordinate."""
Packed = tuple[Any, Any]
"""The bytes of a schema, and of one batch."""


class Stream(GrowingFile):
    """A stream is written without the end-of-stream mark, which is optional."""

    def __init__(self, path: Path, compression: str | None = None) -> None:
        super().__init__(path)
        self._options = pa.ipc.IpcWriteOptions(compression=compression, use_threads=False)

    def write(self, columns: dict[str, Any]) -> None:
        self.write_packed(self.packed(columns))

    def packed(self, columns: dict[str, Any]) -> Packed:
        batch = pa.RecordBatch.from_arrays(list(columns.values()), list(columns), metadata=_METADATA)
        schema = batch.schema.serialize()
        if not self._options.compression:
            return schema, batch.serialize()
        sink = pa.BufferOutputStream()
        pa.ipc.new_stream(sink, batch.schema, options=self._options).write_batch(batch)
        return schema, sink.getvalue()[schema.size :]

    def write_packed(self, packed: Packed) -> None:
        self.append(packed[1] if self.size else b"".join(packed))


def read_batches(path: Path, size: int = 0) -> Iterator[Any]:
    """Yield the whole batches. The first `size` bytes must be such; a crash may have torn the rest."""
    reached = 0
    with contextlib.suppress(pa.ArrowException, OSError), pa.OSFile(str(path)) as file:
        for batch in pa.ipc.open_stream(file):
            reached = file.tell()
            yield batch
    if reached < size:
        raise damaged(path.parent, path.name, UNREADABLE)


def last_round(trace: Path) -> int:
    batch = _ending(trace)[0]
    return 0 if batch is None else int(batch["round"][-1].as_py())


def last_steps(deliveries: Path) -> range:
    """Return the rounds of the file's last row."""
    if (batch := _ending(deliveries)[0]) is None:
        return range(0)
    first = batch["first"][0].as_py()
    return range(first, first + batch["count"][0].as_py())


def whole_bytes(path: Path) -> int:
    return _ending(path)[1]


def is_torn(path: Path) -> bool:
    return path.exists() and whole_bytes(path) < path.stat().st_size


def _ending(path: Path) -> tuple[Any, int]:
    """Return the last whole batch, or None, and where it ends. No other is decoded."""
    last, reached = None, 0
    with contextlib.suppress(pa.ArrowException, OSError, EOFError), pa.OSFile(str(path)) as file:
        schema = pa.ipc.read_schema(pa.ipc.read_message(file))
        while True:
            last, reached = pa.ipc.read_message(file), file.tell()
    with contextlib.suppress(pa.ArrowException, OSError):
        return last and pa.ipc.read_record_batch(last, schema), reached
    return None, 0


def column(values: Any) -> Any:
    """Wrap numpy's memory as a flat Arrow array. pyarrow's own conversion would import pandas first."""
    flat = np.ascontiguousarray(values).reshape(-1)
    cells = np.packbits(flat, bitorder="little") if flat.dtype == bool else flat
    return pa.Array.from_buffers(pa.from_numpy_dtype(flat.dtype), len(flat), [None, pa.py_buffer(cells)])


def cells(array: Any) -> Any:
    """Convert an Arrow array back to numpy."""
    if pa.types.is_boolean(array.type):
        return cells(array.cast(pa.uint8())).astype(bool)
    return np.from_dlpack(array)


def write_table(path: Path, columns: dict[str, Any]) -> int:
    """Write one batch, and return the file's size."""
    with contextlib.closing(Stream(path)) as stream:
        stream.write({name: column(values) for name, values in columns.items()})
    return stream.size


def read_table(path: Path) -> dict[str, Any]:
    return {name: cells(batch[name]) for batch in read_batches(path) for name in batch.schema.names}


@dataclass(frozen=True)
class Rows:
    """Rows are part of the trace. `state` and `estimate` are (rounds, dimension, agents), NaN if down."""

    round: Integers
    spread: Floats
    disagreement: Floats
    state: Floats
    estimate: Floats
    control: Floats | None = None
    """Like those, if it is recorded: what is applied from that round to the next."""
    signal: Floats | None = None
    """Like those, under signals: each agent's true signal, or its device's reading."""
    velocity: Floats | None = None
    """Like those, for vehicles."""

    @property
    def arrays(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if values is not None}

    def __getitem__(self, which: Any) -> "Rows":
        return Rows(**{name: values[which] for name, values in self.arrays.items()})

    @staticmethod
    def joined(parts: list["Rows"]) -> "Rows":
        return Rows(
            **{name: np.concatenate([vars(part)[name] for part in parts]) for name in parts[0].arrays}
        )

    def with_angles(self, moved: Callable[[Floats], Floats]) -> "Rows":
        """Return them with the states and the estimates `moved` by whole turns."""
        return replace(self, state=moved(self.state), estimate=moved(self.estimate))

    def columns(self) -> dict[str, Any]:
        return {
            name: column(values)
            if values.ndim == 1
            else pa.FixedSizeListArray.from_arrays(column(values), values[0].size)
            for name, values in self.arrays.items()
        }


def read_rows(path: Path, agents: int, last: int, size: int = 0) -> Iterator[Rows]:
    """Yield the rows up to round `last`; `size` is as for `read_batches`."""
    for rows in (rows_of(batch, agents) for batch in read_batches(path, size)):
        if rows.round[0] > last:
            break
        yield rows if rows.round[-1] <= last else rows[rows.round <= last]


def rows_of(batch: Any, agents: int) -> Rows:
    flat = {name: cells(batch[name]) for name in ("round", "spread", "disagreement")}
    names = (name for name in PER_AGENT if name in batch.schema.names)
    wide = {name: cells(batch[name].values).reshape(len(batch), -1, agents) for name in names}
    return Rows(**flat, **wide)


def step_columns(steps: Steps, with_readings: bool = False) -> dict[str, Any]:
    """Pack a whole stretch into one row. An empty list stands for None."""
    stray_rounds, stray_links, messages = zip(*steps.orphans, strict=True) if steps.orphans else ((), (), ())
    rounds, agents, checkpoints = zip(*steps.resumptions, strict=True) if steps.resumptions else ((), (), ())
    lists: dict[str, tuple[Any, Any]] = {
        "active": (steps.active, np.bool_),
        "age": (steps.ages, np.int32),
        "arrived": (steps.arrived, np.int32),
        "stray_round": (stray_rounds, np.int64),
        "stray_link": (stray_links, np.int64),
        "stray_message": (messages, np.float64),
        "resumed_round": (rounds, np.int64),
        "resumed_agent": (agents, np.int64),
        "checkpoint_size": ([len(checkpoint) for checkpoint in checkpoints], np.int64),
        "checkpoint_bytes": (np.frombuffer(b"".join(checkpoints), np.uint8), np.uint8),
        "unsent": (steps.unsent, np.bool_),
        "out_of_range": (steps.out_of_range, np.bool_),
    }
    if with_readings:
        lists["readings"] = (steps.readings, np.float64)
    if steps.readings is not None and steps.active is None:  # its length tells how many agents there are
        lists["active"] = (np.ones_like(steps.readings[:, 0], bool), np.bool_)
    columns = {"first": column(np.int64(steps.first)), "count": column(np.int64(steps.count))}
    for name, (values, kind) in lists.items():
        columns[name] = _no_list(kind) if values is None or not len(values) else _one_list(values, kind)
    return columns


def _one_list(values: Any, kind: Any) -> Any:
    flat = column(np.asarray(values, kind))
    return pa.LargeListArray.from_arrays(column(np.array([0, len(flat)], np.int64)), flat)


@cache
def _no_list(kind: Any) -> Any:
    return _one_list((), kind)


def read_steps(path: Path, summary: Summary, stop: int, size: int = 0) -> Iterator[Steps]:
    """Yield every step before round `stop`; `size` is as for `read_batches`."""
    longest = max(1, min(_STRETCH, 2**20 // (summary["agents"] * summary["dimension"])))
    return every_step(map(steps_of, read_batches(path, size)), 0, stop, longest)


def steps_of(batch: Any) -> Steps:
    first, count = batch["first"][0].as_py(), batch["count"][0].as_py()
    got = {name: cells(batch[name].values) for name in batch.schema.names[2:]}
    active, ages, arrived, *withheld = (
        got[name].reshape(count, -1) if len(got.get(name, ())) else None
        for name in ("active", "age", "arrived", "unsent", "out_of_range")
    )
    messages = got["stray_message"].reshape(max(1, len(got["stray_link"])), -1).tolist()
    orphans = zip(got["stray_round"].tolist(), got["stray_link"].tolist(), messages, strict=False)
    checkpoints = map(bytes, np.split(got["checkpoint_bytes"], np.cumsum(got["checkpoint_size"])))
    resumptions = zip(got["resumed_round"].tolist(), got["resumed_agent"].tolist(), checkpoints, strict=False)
    readings = None
    if len(got.get("readings", ())):
        readings = got["readings"].reshape(count, -1, len(got["active"]) // count)
    unsent, out_of_range = withheld
    return Steps(
        first, count, active, ages, arrived, [*orphans], [*resumptions], unsent, out_of_range, readings
    )
