"""This module reads a table with one edge in each row."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted, listing, on_lines
from minergy.readers.column_names import name_key, name_words
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.qualities import LINK_QUALITIES
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.graphs.tables import edge_checks as checks
from minergy.readers.graphs.tables import endpoints
from minergy.readers.numbers import Numbers, counts_from, is_number
from minergy.readers.remedies import AS_HEADER, Refusal, doubt
from minergy.readers.tables.cells import SPACES
from minergy.readers.tables.table import Table
from minergy.readers.units import divisor, read_quantity, unit_of

_SAYS_DIRECTION = re.compile(
    r"\b(?:(undirected|not (?:an? )?directed|sym\b(?= \w*weighted)"
    r"|directed\W+(?:false|no)\b)|directed|asym\b)",
    re.IGNORECASE,
)
_WHOLE_AS_FLOAT = re.compile(r"\d+\.0+|\d\.\d+e\+\d\d")
_NO_AGENTS = {"weight", "id", "index", "", "time", "timestamp", "starttime", "endtime", *LINK_QUALITIES}


def read_edges(table: Table, spec: GraphKeys) -> Draft:
    if table.width < 2:
        raise Refusal(
            f"{table.place(0)}: an edge needs two agents", *table.other_delimiters(), edit="add one"
        )
    if table.width > 2 and table.header == ["", *map(str, range(table.width - 1))]:
        # pandas numbers the rows, and the columns that have no name.
        table = replace(table, header=None, rows=[row[1:] for row in table.rows])
    if table.header is None and spec.header is None and _first_row_is_a_header(table):
        table = table.with_first_row_as_header()
    source, target = _ends(table, spec)
    index: dict[str, int] = {}
    ends = (end for row in table.rows for end in (row[source], row[target]))
    numbers = np.fromiter((index.setdefault(end, len(index)) if end else -1 for end in ends), np.int64)
    sources, targets = numbers[::2], numbers[1::2]
    edges = (sources >= 0) & (targets >= 0)
    _check_lone_names(table, np.flatnonzero(~edges).tolist(), source, index)
    if not endpoints.endpoint_columns(table.header or []) and endpoints.second_sends(
        table.title(0), table.title(1)
    ):
        source, target, sources, targets = target, source, targets, sources

    draft = Draft(list(index), sources[edges], targets[edges], lines=np.array(table.lines)[edges].tolist())
    if spec.columns is None:
        draft.taken = f"took {table.quoted(source)} as the source and {table.quoted(target)} as the target"
        draft.weight_column = "" if table.header else "column 3"
    for name, column in _attributes(table, (source, target), spec.weight).items():
        draft.attributes[name] = replace(column, values=column.values[edges])
    _declare_direction(draft, table, edges.tolist())
    if twins := _twins(index):
        draft.notes.append(doubt(f"kept {listing(twins)} apart; spell them alike if they are one agent"))
    elif spelt_out := next(filter(_WHOLE_AS_FLOAT.fullmatch, index), None):
        draft.notes.append(f'kept names such as "{spelt_out}" as typed; fmt="%d" saves plain ones')
    numbered = table.width > 2 and counts_from(0, table.rows[0]) and 0 not in draft.targets
    if numbered and not table.header and spec.header is None and 0 not in draft.sources[1:]:
        draft.notes.append(doubt(f"read line {table.lines[0]} as an edge", AS_HEADER))
    return draft


def _ends(table: Table, spec: GraphKeys) -> tuple[int, int]:
    header = table.header or []
    found = endpoints.endpoint_columns(header)
    source, target = found or (0, 1)
    if spec.columns is not None:
        return source, target
    if not found and (
        {*map(name_key, header[:2])} & _NO_AGENTS or any(map(endpoints.is_endpoint, header[2:]))
    ):
        free = [name_key(title) not in _NO_AGENTS for title in header[:30]]
        starts = [at for at in range(len(free) - 1) if free[at] and free[at + 1]]
        raise Refusal(
            f"{table.where}: cannot tell which of {listing(header, 12)} are the ends of an edge",
            *(checks.columns_for(table, at, f"they are {listing(header[at : at + 2])}") for at in starts[:3]),
            edit='head them "source" and "target"',
        )
    ends = checks.Ends(table, source, target)
    stated = found is not None and all(endpoints.is_endpoint(header[column]) for column in found)
    if not header and table.width > 3:
        rows = [number for number, row in enumerate(table.rows) if row[0] and row[1]]
        checks.refuse_ragged(table, rows, blank_weights=spec.format is not None)
    if not stated and spec.format is None:
        checks.refuse_misshapen(ends)
    table.notes.extend(checks.doubts(ends, stated))
    return source, target


def _check_lone_names(table: Table, rows: list[int], source: int, names: dict[str, int]) -> None:
    """Accept a name alone in its row as an agent with no edge, and refuse any other gap."""
    for row in rows:
        name = table.rows[row][source]
        two_names = len(words := name.split()) > 1 and names.keys() >= {*words[:2]}
        if sum(map(bool, table.rows[row])) > 1 or not name or re.search(r"[,;\t]", name) or two_names:
            cause = f"{table.place(row)}: the edge lacks one of its two agents, or has another delimiter"
            raise Refusal(cause, *table.other_delimiters(), edit="correct it")
    if len(rows) == len(table.rows):
        raise Refusal(f"{table.place(0)}: no row names two agents", edit="add the targets")
    if rows:
        lines = on_lines([table.lines[row] for row in rows[:4]])
        text = f"read {counted(len(rows), 'lone name')} as an agent, with no edge ({lines})"
        has_prose = any(len(table.rows[row][source].split()) > 2 for row in rows)
        table.notes.append(doubt(text) if has_prose else text)


def _attributes(table: Table, ends: tuple[int, int], weight: str | bool | None) -> dict[str, Numbers]:
    if table.header is None:
        labels = table.width > 2 and not any(map(is_number, table.cells(2)))
        # With spaces, a third word in only some rows is half of a name.
        weighted = table.width > 2 and not (labels and (table.delimiter != SPACES or all(table.cells(2))))
        if table.width > 2 + weighted:
            table.notes.append(f"skipped the columns after the first {2 + weighted}")
        if weighted and labels and weight is not False and any(table.cells(2)):
            row = next(row for row, cell in enumerate(table.cells(2)) if cell)
            raise InputError(f"{table.place(row)}: the row has a third word; quote names that have spaces")
        return {"weight": table.numbers(2)} if weighted else {}
    attributes: dict[str, Numbers] = {}
    for column, title in enumerate(table.header):
        key = name_key(title)
        if column in ends or key in ("", "id"):
            continue
        read, place = partial(table.numbers, column), partial(table.place, column=column)
        numbers = read_quantity(title, table.cells_with_units(column), read, place)
        if unit_of(title) and name_words(title)[:-1] == ["delay"]:
            attributes[title] = numbers
            key = "delay"
        elif numbers.unit in ("ppm", "ppb") and name_words(title)[:-1] in (["loss"], ["delivery"]):
            attributes[title] = numbers
            key = name_words(title)[0]
        elif key in LINK_QUALITIES and (name_words(title) != [key] or numbers.unit == "‰"):
            key = title  # another unit, as in "Loss (MW)", makes it another quantity
        name = key if key in ("weight", *LINK_QUALITIES) else title
        if name in attributes and name != title:
            raise InputError(f"{table.where}: two columns give the {name}; rename one")
        if name in LINK_QUALITIES and (scale := divisor(name, numbers.unit)) != 1:
            numbers = replace(numbers, values=numbers.values / scale, unit="s" if name == "delay" else None)
        attributes.setdefault(name, numbers)
    return attributes


def _declare_direction(draft: Draft, table: Table, edges: list[bool]) -> None:
    """Set the draft's direction from Gephi's Type column, a comment above the data, or arrows and tags."""
    column = table.find(["type", "direction", "directed"])
    if column is not None:
        kinds = [cell.casefold() for cell, edge in zip(table.cells(column), edges, strict=True) if edge]
        one_way, two_way = {"directed"}, {"undirected", "mutual"}
        if name_key(table.title(column)) == "directed":
            one_way, two_way = {"true", "yes", "1"}, {"false", "no", "0"}
        if set(kinds) <= one_way | two_way:
            draft.directed = not set(kinds) <= two_way
            draft.two_way = np.array([kind in two_way for kind in kinds]) if draft.directed else None
            return
    titles = [comment for comment in table.comments if comment != " ".join(table.header or [])]
    said = _SAYS_DIRECTION.search("\n".join(titles))
    if (directed := not said[1] if said else table.directed) is not None:
        # A list that is called undirected may still give each edge in both directions.
        draft.directed = directed or None
        draft.notes.append(f"the file says that it is {'directed' if directed else 'undirected'}")


def _twins(names: Iterable[str]) -> list[str]:
    """Find two names such as 1 and 1.0, or Bravo and BRAVO, which may have been one."""
    spellings: dict[str, str] = {}
    for name in names:
        key = re.sub(r"\.0*$", "", unicodedata.normalize("NFKC", name).casefold())
        if (earlier := spellings.setdefault(key, name)) != name:
            return [earlier, name]
    return []


def _first_row_is_a_header(table: Table) -> bool:
    titles = table.rows[0][:2]
    if (
        len(table.rows) < 2
        or sum(map(endpoints.is_agent_heading, titles)) + endpoints.second_sends(*titles) < 2
    ):
        return False
    return not any(name in titles for row in table.rows[1:] for name in row[:2])
