"""This module finds which columns of a table hold the times, the agents and their signals."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.phrases import counted, first_few, listing
from minergy.readers.column_names import BRACKETED, name_key
from minergy.readers.remedies import Refusal, doubt, one_of
from minergy.readers.signals.schema import SignalKeys
from minergy.readers.sources import conditions_in, is_source_title
from minergy.readers.tables.cells import plain_spaces
from minergy.readers.tables.profile import STAMP
from minergy.readers.tables.table import Table
from minergy.readers.times.column import chosen_clock, is_time, time_columns
from minergy.readers.units import time_unit

_AXES = ("x", "y", "z")


class Names:
    """This finds the agent that a heading or a cell names: as it is, or else in any case and with a unit."""

    def __init__(self, names: list[str]) -> None:
        self.all = names
        self._exact = {unicodedata.normalize("NFC", plain_spaces(name)).strip(): name for name in names}
        self._loose: dict[str, list[str]] = defaultdict(list)
        for spelling, name in self._exact.items():
            self._loose[spelling.casefold()].append(name)
        self._letters = set(map(_letters, names))

    def find(self, text: str) -> str | None:
        if (exact := self._exact.get(text, self._exact.get(text.removesuffix(".0")))) is not None:
            return exact
        alike = self._loose.get(text.casefold()) or self._loose.get(
            BRACKETED.sub("", text).strip().casefold()
        )
        return alike[0] if alike and len(alike) == 1 else None

    def is_near(self, text: str) -> bool:
        """Tell whether a text that names no agent may be meant for one."""
        return not text or _letters(text) in self._letters

    def score(self, cells: list[str]) -> int:
        """Count the headings in a row that is a header, since it names a time."""
        known = sum(is_time(cell) or self.find(cell) is not None for cell in cells)
        return known if any(is_time(cell) and self.find(cell) is None for cell in cells) else 0


def _letters(text: str) -> str:
    return name_key(unicodedata.normalize("NFKC", re.sub("<[^<>]*>", "", text)))


@dataclass(frozen=True)
class Layout:
    clock: list[int]
    values: list[int]
    agents: list[str] | None = None
    """In the wide layout, the agent of each column of values."""
    names: int | None = None
    """In the long layout, the column that names the agents."""
    spare: tuple[int, ...] = ()
    """The columns that are not read."""


def find_layout(table: Table, names: Names, keys: SignalKeys) -> Layout:
    if not table.header:
        raise InputError(
            f'{table.place(0)}: the columns have no names; add a header such as "time,{names.all[0]},..." '
            'or "time,agent,value"'
        )
    titled = {n: name for n, title in enumerate(table.header) if (name := names.find(title)) is not None}
    clock, clocks = _clock(table, keys.time, titled)
    selecting = conditions_in(table, keys.select)
    others = [n for n in range(table.width) if n not in selecting and not any(n in one for one in clocks)]
    naming = [n for n in others if n not in titled and _names_agents(table, n, names)]
    if naming and not (len(titled) > 1 and len(titled) == len(names.all)):
        table.note_taken(naming[:1], "agents")
        if len(naming) > 1:
            raise Refusal(
                f"{table.where}: {first_few(naming, 6, table.quoted)} all name agents",
                edit='pick the columns of the times, the agents and the values with columns = ["...", ...]',
            )
        others.remove(naming[0])
        values = _coordinates(table, others, [*clock, *naming, *selecting], keys.columns is not None)
        table.note_taken(values, "signals")
        layout = Layout(clock, values, names=naming[0])
    else:
        layout = _wide(table, clock, {n: titled[n] for n in others if n in titled}, names)
    read = {*clock, *layout.values, layout.names, *selecting}
    if spare := [n for n in range(table.width) if n not in read and any(table.cells(n))]:
        table.notes.append(f"skipped {counted(len(spare), 'column')}: {first_few(spare, 6, table.quoted)}")
    return replace(layout, spare=tuple(spare))


def _clock(table: Table, asked: str | None, titled: dict[int, str]) -> tuple[list[int], list[list[int]]]:
    """Return the columns of the times, and all that could be."""
    free = [n for n in range(table.width) if n not in titled]
    clocks = [one for one in time_columns(table, asked) if asked or one[0] in free] or [
        [n] for n in free if len(table.title(n)) > 1 and time_unit(table.title(n), long=True)
    ]
    if not clocks:
        choices = one_of("time", map(table.title, free[:3]))
        raise Refusal(f"{table.where}: found no column of times", *choices, edit='add one, headed "time (s)"')
    clock = chosen_clock(table, clocks)
    numeric, daily = table.is_numeric(clock[0]), not any(":" in table.rows[0][n] for n in clock)
    for other in (n for n in free if not asked and n not in clock):
        dated = STAMP.match(table.rows[0][other]) or name_key(table.title(other)) == "date"
        hourly = daily and time_unit(table.title(other), long=True) == "h"
        if (dated if numeric else hourly) and len(set(table.cells(other))) > 1:
            raise Refusal(
                f"{table.where}: {table.quoted(other)} and {table.quoted(clock[0])} both hold times",
                *one_of("time", map(table.title, (clock[0], other))),
                edit="write a time of day as in 06:00:00, to add it to its date",
            )
    return clock, clocks


def _names_agents(table: Table, column: int, names: Names) -> bool:
    cells = set(table.cells(column))
    found = [names.find(cell) is not None for cell in cells]
    known = all(found) or (any(found) and len(cells) < len(table.rows))  # else it may number the rows
    if is_source_title(title := table.title(column)) or name_key(title) == "name":
        return known or len(cells) < len(table.rows) / 2
    return known and not table.is_numeric(column)


def _wide(table: Table, clock: list[int], titled: dict[int, str], names: Names) -> Layout:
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
    units = {
        unit: n for n in titled if table.title(n) != titled[n] for unit in BRACKETED.findall(table.title(n))
    }
    if len(units) > 1:
        headings = first_few([*units.values()], 3, table.quoted)
        table.notes.append(doubt(f"took the values as they are, although the units differ in {headings}"))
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
    if columns in (numeric, axes) and not chosen and len(numeric) > max(1, len(axes)):
        choices = [*([n] for n in numeric if n not in axes), axes or numeric]  # x and y may be its place
        picks = ([table.title(n) for n in (*labels, *some)] for some in choices)
        cause = f"{table.where}: cannot tell which column holds the signals"
        raise Refusal(cause, *one_of("columns", picks))
    limits.refuse_above(limits.DIMENSION, len(columns), "columns of values", table.where)
    return columns
