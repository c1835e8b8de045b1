"""A run's three tables are read as columns, a chunk of rows at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.recording.files.streams import Rows
from minergy.recording.reading.reader import Recording

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = dict[str, Any]

NAME_COLUMNS = ("agent", "source", "target")
"""These hold places in `Table.names`."""
_CHUNK_ROWS = 2**17


@dataclass(frozen=True)
class Table:
    names: list[str]
    chunks: Callable[[], Iterator[Columns]]
    """Gives the same chunks at each call, and at least one, which may have no rows."""

    def header(self) -> list[str]:
        return list(next(self.chunks()))

    def lengths(self) -> Iterator[int]:
        return (len(next(iter(chunk.values()))) for chunk in self.chunks())


def table_of(recording: Recording, which: str) -> Table:
    if which not in _TABLES:
        raise InputError(f'unknown table "{which}"; {suggest(str(which), _TABLES)}')
    return Table(recording.graph.names, partial(_TABLES[which], recording))


def named_columns(recording: Recording, which: str) -> Columns:
    """Read a whole table, with names in place of their indices."""
    table = table_of(recording, which)
    names, columns = np.array(table.names, object), _joined(list(table.chunks()))
    return {key: names[values] if key in NAME_COLUMNS else values for key, values in columns.items()}


def data_frame(columns: Columns) -> "DataFrame":
    """Build a pandas DataFrame. Minergy does not depend on pandas."""
    try:
        import pandas
    except ModuleNotFoundError as error:
        if error.name != "pandas":
            raise
        message = "to_dataframe needs pandas; run pip install pandas"
        raise ModuleNotFoundError(message, name="pandas") from None
    return pandas.DataFrame(columns)


def _links(recording: Recording) -> Iterator[Columns]:
    yield {"source": recording.graph.senders, "target": recording.graph.receivers, **recording.links}


def _agents(recording: Recording) -> Iterator[Columns]:
    yield {"agent": np.arange(recording.graph.agents), **recording.agents}


def _trace(recording: Recording) -> Iterator[Columns]:
    nothing = np.zeros((0, 1, 1))
    waiting = [_long(Rows(np.zeros(0, np.int64), nothing, nothing, nothing, nothing), recording.step)]
    count = 0
    for rows in recording.rows():
        stride = max(1, _CHUNK_ROWS // rows.state[0].size)
        for at in range(0, len(rows.round), stride):
            if count >= _CHUNK_ROWS:
                yield _joined(waiting)
                waiting, count = [], 0
            waiting.append(_long(rows[at : at + stride], recording.step))
            count += len(waiting[-1]["round"])
    yield _joined(waiting)


def _long(rows: Rows, step: float) -> Columns:
    """Reshape to a row for each round, then agent that is up, then dimension."""
    state, estimate = rows.state.transpose(0, 2, 1), rows.estimate.transpose(0, 2, 1)
    up = ~np.isnan(state)
    row, agent, dimension = np.nonzero(up)
    rounds = rows.round[row]
    return {
        "round": rounds,
        "time": rounds * float(step),
        "agent": agent,
        "dimension": dimension,
        "state": state[up],
        "estimate": estimate[up],
    }


def _joined(chunks: list[Columns]) -> Columns:
    return {key: np.concatenate([chunk[key] for chunk in chunks]) for key in chunks[0]}


_TABLES = {"trace": _trace, "links": _links, "agents": _agents}
