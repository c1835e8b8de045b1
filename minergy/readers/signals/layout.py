"""This module finds which columns of a table hold the times, the agents and their signals."""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.phrases import counted, first_few, listing
from minergy.readers.column_names import BRACKETED, name_key
from minergy.readers.remedies import Refusal, one_of
from minergy.readers.sources import is_source_title
from minergy.readers.tables.cells import plain_spaces
from minergy.readers.tables.table import Table
from minergy.readers.times.column import chosen_clock, is_time, time_columns

_AXES = ("x", "y", "z")


class Names:
    """This finds the agent that a heading or a cell names: as it is, or else in any case and with a unit."""

    def __init__(self, names: list[str]) -> None:
        self.all = names
        self._exact = {unicodedata.normalize("NFC", plain_spaces(name)).strip(): name for name in names}
        self._loose: dict[str, list[str]] = defaultdict(list)
        for spelling, name in self._exact.items():
            self._loose[spelling.casefold()].append(name)

    def find(self, text: str) -> str | None:
        if (exact := self._exact.get(text, self._exact.get(text.removesuffix(".0")))) is not None:
            return exact
        alike = self._loose.get(text.casefold()) or self._loose.get(
            BRACKETED.sub("", text).strip().casefold()
        )
        return alike[0] if alike and len(alike) == 1 else None

    def score(self, cells: list[str]) -> int:
        """Count the headings in a row that is a header, since it names a time."""
        known = sum(is_time(cell) or self.find(cell) is not None for cell in cells)
        return known if any(is_time(cell) and self.find(cell) is None for cell in cells) else 0


@dataclass(frozen=True)
class Layout:
    clock: list[int]
    values: list[int]
    agents: list[str] | None = None
    """In the wide layout, the agent of each column of values."""
    names: int | None = None
    """In the long layout, the column that names the agents."""


def find_layout(table: Table, names: Names, time: str | None, *, chosen: bool) -> Layout:
    """Find it. `time` is the user's column of times, and `chosen` says that they have picked the columns."""
    if not table.header:
        raise InputError(
            f'{table.place(0)}: the columns have no names; add a header such as "time,{names.all[0]},..." '
            'or "time,agent,value"'
        )
    titled = {n: name for n, title in enumerate(table.header) if (name := names.find(title)) is not None}
    clocks = [one for one in time_columns(table, time) if time or one[0] not in titled]
    if not clocks:
        choices = one_of("time", (table.title(n) for n in range(min(table.width, 3)) if n not in titled))
        raise Refusal(f"{table.where}: found no column of times", *choices, edit='add one, headed "time (s)"')
    clock = chosen_clock(table, clocks)
    others = [n for n in range(table.width) if not any(n in one for one in clocks)]
    naming = [n for n in others if n not in titled and _names_agents(table, n, names)]
    if naming and not (len(titled) > 1 and len(titled) == len(names.all)):
        table.note_taken(naming[:1], "agents")
        if len(naming) > 1:
            raise Refusal(
                f"{table.where}: {first_few(naming, 6, table.quoted)} all name agents",
                edit='pick the columns of the times, the agents and the values with columns = ["...", ...]',
            )
        values = _coordinates(table, [n for n in others if n != naming[0]], [*clock, naming[0]], chosen)
        table.note_taken(values, "signals")
        return Layout(clock, values, names=naming[0])
    return _wide(table, clock, others, {n: titled[n] for n in others if n in titled}, names)


def _names_agents(table: Table, column: int, names: Names) -> bool:
    cells = set(table.cells(column))
    known = any(names.find(cell) is not None for cell in cells)
    if is_source_title(title := table.title(column)) or name_key(title) == "name":
        return known or len(cells) < len(table.rows) / 2
    return known and not table.is_numeric(column)


def _wide(table: Table, clock: list[int], others: list[int], titled: dict[int, str], names: Names) -> Layout:
    if not titled:
        raise Refusal(
            f"{table.where}: no column is headed by an agent's name, and none names agents",
            *table.other_delimiters(),
            edit=f'head the columns {listing(names.all, 3)}, or name the agents in a column "agent"',
        )
    seen: dict[str, int] = {}
    for column, name in titled.items():
        if seen.setdefault(name, column) != column:
            raise InputError(
                f'{table.where}: columns {seen[name] + 1} and {column + 1} are both "{name}"; keep one'
            )
    if spare := [n for n in others if n not in titled and any(table.cells(n))]:
        table.notes.append(
            f"skipped {counted(len(spare), 'column')} of no agent: {first_few(spare, 6, table.quoted)}"
        )
    return Layout(clock, list(titled), agents=list(titled.values()))


def _coordinates(table: Table, others: list[int], labels: list[int], chosen: bool) -> list[int]:
    """Pick the long layout's column of values, or several for a signal that is a vector."""
    keys = {n: name_key(table.title(n)) for n in others if table.header and table.header[n]}
    numeric = [n for n in keys if table.is_numeric(n) and keys[n] != "index"]
    axes = sorted((n for n in keys if keys[n] in _AXES), key=keys.__getitem__)
    columns = others if chosen else [n for n in keys if keys[n] == "value"] or axes or numeric
    if not columns:
        raise InputError(
            f'{table.where}: has no column of numbers beside the times and the agents; add "value"'
        )
    if columns is numeric and len(columns) > 1:
        picks = ([table.title(n) for n in (*labels, column)] for column in columns)
        cause = f"{table.where}: cannot tell which column holds the signals"
        raise Refusal(cause, *one_of("columns", picks))
    limits.refuse_above(limits.DIMENSION, len(columns), "columns of values", table.where)
    return columns
