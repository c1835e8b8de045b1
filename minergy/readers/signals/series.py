"""This module parts the rows of a table of signals into a series for each agent."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from minergy.model.arrays import Floats, Integers
from minergy.readers.remedies import Refusal, one_of
from minergy.readers.signals.layout import Layout, Names
from minergy.readers.tables.table import Table


class Series(NamedTuple):
    agent: str
    times: Floats
    """Seconds from the time in the table's first row, rising."""
    values: Floats
    """Shape (times, dimension)."""


class Cells(NamedTuple):
    """These are the places of one agent's values."""

    rows: Integers
    columns: slice

    def filled(self, values: Floats) -> "Cells":
        return Cells(self.rows[~np.isnan(values[self]).any(axis=1)], self.columns)


def cells_by_agent(
    table: Table, layout: Layout, names: Names, rows: Integers
) -> tuple[dict[str, Cells], set[str]]:
    """Share out those rows, and return also the names in them that are no agent's."""
    if layout.names is None:
        return {agent: Cells(rows, slice(at, at + 1)) for at, agent in enumerate(layout.agents or ())}, set()
    labels = table.cells(layout.names)
    agents = {label: names.find(label) for label in set(labels)}
    owned, strangers = defaultdict(list), set()
    for row in rows.tolist():
        if (agent := agents[labels[row]]) is None:
            strangers.add(labels[row])
        else:
            owned[agent].append(row)
    return {agent: Cells(np.array(own), slice(None)) for agent, own in owned.items()}, strangers


def refuse_disorder(
    table: Table, layout: Layout, times: Floats, owned: Mapping[str, Cells], reached: Mapping[str, float]
) -> None:
    """Refuse a time that does not rise for its agent, who has `reached` some time in earlier pieces."""
    for agent, (rows, _) in owned.items():
        for row in rows[np.diff(times[rows], prepend=reached.get(agent, -np.inf)) <= 0][:1]:
            texts = (column for column in layout.spare if not table.is_numeric(column))
            labels = (f"{table.title(n)}={table.rows[at][n]}" for n in texts for at in rows[:9])
            raise Refusal(
                f'{table.place(row)}: the time does not rise from the value of "{agent}" before it',
                *one_of("select", dict.fromkeys(labels)),
                edit="sort the rows by time, and give an agent one value for each",
            )
