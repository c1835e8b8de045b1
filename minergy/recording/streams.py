"""The Arrow streams of a run's folder. docs/recording.md describes their columns."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from minergy.model.arrays import Floats, Integers
from minergy.recording.blocks import Steps
from minergy.recording.folder import FORMAT

_METADATA = {"minergy_format": str(FORMAT)}


class Stream:
    """Appends batches without buffering, so that a reader or a crash finds all but the last one whole."""

    def __init__(self, path: Path, *, compressed: bool = False) -> None:
        path.write_bytes(b"")
        self._path, self._file = path, pa.OSFile(str(path), "ab")  # so that it follows `cut_back`
        self._options = pa.ipc.IpcWriteOptions(compression="zstd" if compressed else None, use_threads=False)
        self._writer: Any = None

    def write(self, columns: dict[str, Any]) -> None:
        batch = pa.RecordBatch.from_arrays(list(columns.values()), list(columns), metadata=_METADATA)
        if self._writer is None:
            self._writer = pa.ipc.new_stream(self._file, batch.schema, options=self._options)
        self._writer.write_batch(batch)

    @property
    def size(self) -> int:
        return self._path.stat().st_size

    def cut_back(self, size: int) -> None:
        """To a size that it had between two batches."""
        os.truncate(self._path, size)
        if not size:
            self._writer = None

    def close(self) -> None:
        # The end-of-stream mark is optional, and after a torn write it would only lengthen the damage.
        self._file.close()


def read_batches(path: Path) -> Iterator[Any]:
    """Every whole batch; the tail that a crash or a live run has not finished is passed over."""
    if not path.exists():
        return
    with pa.OSFile(str(path)) as file:
        try:
            yield from pa.ipc.open_stream(file)
        except (pa.ArrowInvalid, OSError):
            return


def opens(path: Path) -> bool:
    """Whether the file at least begins as a stream."""
    try:
        with pa.OSFile(str(path)) as file:
            pa.ipc.open_stream(file)
    except (pa.ArrowInvalid, OSError):
        return False
    return True


def column(values: Any) -> Any:
    """A flat Arrow array over numpy's memory. pyarrow's own conversion would import pandas first."""
    flat = np.ascontiguousarray(values).reshape(-1)
    cells = np.packbits(flat, bitorder="little") if flat.dtype == bool else flat
    return pa.Array.from_buffers(pa.from_numpy_dtype(flat.dtype), len(flat), [None, pa.py_buffer(cells)])


def cells(array: Any) -> Any:
    """The inverse of `column`."""
    if pa.types.is_boolean(array.type):
        return cells(array.cast(pa.uint8())).astype(bool)
    return np.from_dlpack(array)


def write_table(path: Path, columns: dict[str, Any]) -> None:
    stream = Stream(path)
    try:
        stream.write({name: column(values) for name, values in columns.items()})
    finally:
        stream.close()


def read_table(path: Path) -> dict[str, Any]:
    return {name: cells(batch[name]) for batch in read_batches(path) for name in batch.schema.names}


@dataclass(frozen=True)
class Rows:
    """A stretch of the trace. `state` and `estimate` are (rounds, dimension, agents), NaN while down."""

    round: Integers
    spread: Floats
    disagreement: Floats
    state: Floats
    estimate: Floats

    def __getitem__(self, which: Any) -> "Rows":
        return Rows(**{name: values[which] for name, values in vars(self).items()})

    @staticmethod
    def joined(parts: list["Rows"]) -> "Rows":
        return Rows(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])})

    def columns(self) -> dict[str, Any]:
        return {
            name: column(values)
            if values.ndim == 1
            else pa.FixedSizeListArray.from_arrays(column(values), values[0].size)
            for name, values in vars(self).items()
        }


def read_rows(path: Path, agents: int) -> Iterator[Rows]:
    return (rows_of(batch, agents) for batch in read_batches(path))


def rows_of(batch: Any, agents: int) -> Rows:
    flat = {name: cells(batch[name]) for name in ("round", "spread", "disagreement")}
    wide = {name: cells(batch[name].values).reshape(len(batch), -1, agents) for name in ("state", "estimate")}
    return Rows(**flat, **wide)


def step_columns(steps: Steps) -> dict[str, Any]:
    """One row for the whole stretch. An empty list stands for None."""
    stray_rounds, stray_links, messages = zip(*steps.strays, strict=True) if steps.strays else ((), (), ())
    rounds, agents, checkpoints = zip(*steps.resumptions, strict=True) if steps.resumptions else ((), (), ())
    lists = {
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
    columns = {"first": column(np.int64(steps.first)), "count": column(np.int64(steps.count))}
    for name, (values, kind) in lists.items():
        flat = column(np.asarray(() if values is None else values, kind))
        columns[name] = pa.LargeListArray.from_arrays(column(np.array([0, len(flat)], np.int64)), flat)
    return columns


def steps_of(batch: Any) -> Steps:
    first, count = batch["first"][0].as_py(), batch["count"][0].as_py()
    got = {name: cells(batch[name].values) for name in batch.schema.names[2:]}
    active, ages, arrived, *withheld = (
        got[name].reshape(count, -1) if len(got.get(name, ())) else None
        for name in ("active", "age", "arrived", "unsent", "out_of_range")
    )
    messages = got["stray_message"].reshape(max(1, len(got["stray_link"])), -1).tolist()
    strays = zip(got["stray_round"].tolist(), got["stray_link"].tolist(), messages, strict=False)
    checkpoints = map(bytes, np.split(got["checkpoint_bytes"], np.cumsum(got["checkpoint_size"])))
    resumptions = zip(got["resumed_round"].tolist(), got["resumed_agent"].tolist(), checkpoints, strict=False)
    return Steps(first, count, active, ages, arrived, list(strays), list(resumptions), *withheld)
