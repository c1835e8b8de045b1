"""A run's tables are read as columns, a chunk of rows at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.model.angles import wrapped
from minergy.recording.files.streams import PER_AGENT, Rows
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
    titled_by_users: bool = False
    """Whether the columns' titles hold agents' names."""

    def header(self) -> list[str]:
        return list(next(self.chunks()))

    def lengths(self) -> Iterator[int]:
        return (len(next(iter(chunk.values()))) for chunk in self.chunks())


def table_of(recording: Recording, which: str) -> Table:
    if which not in _TABLES:
        raise InputError(f'unknown table "{which}"; {suggest(str(which), _TABLES)}')
    return Table(recording.graph.names, partial(_TABLES[which], recording), which == "wide")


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


def _trace(recording: Recording, layout: Callable[[Rows], Columns]) -> Iterator[Columns]:
    stored, count, waiting = recording.stored, 0, list[Columns]()
    for rows in recording.rows():
        rows = rows.with_angles(partial(wrapped, period=stored.get("wrap")))
        stride = max(1, _CHUNK_ROWS // rows.state[0].size)
        for at in range(0, len(rows.round), stride):
            if count >= _CHUNK_ROWS:
                yield _joined(waiting)
                waiting, count = [], 0
            waiting.append(layout(some := rows[at : at + stride]))
            count += some.state.size
    nothing = np.zeros((0, stored["dimension"], stored["agents"]))
    yield _joined(waiting or [layout(Rows(np.zeros(0, np.int64), nothing, nothing, nothing, nothing))])


def _long(recording: Recording) -> Iterator[Columns]:
    """Give a row for each round, then agent that is up, then dimension."""

    def layout(rows: Rows) -> Columns:
        values = _per_agent(rows)
        up = ~np.isnan(values["state"])
        row, agent, dimension = np.nonzero(up)
        rounds = rows.round[row]
        places = {"round": rounds, "time": rounds * float(recording.step), "agent": agent}
        return {**places, "dimension": dimension, **{name: cells[up] for name, cells in values.items()}}

    return _trace(recording, layout)


def _wide(recording: Recording) -> Iterator[Columns]:
    """Give a row for each round. A title begins with its quantity, so no agent's name can clash or run."""
    dimension = recording.stored["dimension"]
    titles = [
        f"{agent}_{at}" if dimension > 1 else agent
        for agent in recording.graph.names
        for at in range(dimension)
    ]

    def layout(rows: Rows) -> Columns:
        columns = {"round": rows.round, "time": rows.round * float(recording.step)}
        for name, cells in _per_agent(rows).items():
            series = cells.reshape(len(cells), len(titles)).T
            columns |= {f"{name}_{title}": one for title, one in zip(titles, series, strict=True)}
        return columns

    return _trace(recording, layout)


def _per_agent(rows: Rows) -> Columns:
    """Return each quantity, shaped (rounds, agents, dimension)."""
    return {name: cells.transpose(0, 2, 1) for name, cells in rows.arrays.items() if name in PER_AGENT}


def _joined(chunks: list[Columns]) -> Columns:
    return {key: np.concatenate([chunk[key] for chunk in chunks]) for key in chunks[0]}


_TABLES = {"trace": _long, "wide": _wide, "links": _links, "agents": _agents}
