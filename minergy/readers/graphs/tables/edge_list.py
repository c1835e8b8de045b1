"""This module reads a table with one edge in each row."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted, listing, on_lines
from minergy.readers.column_names import name_key, name_words
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.qualities import LINK_QUALITIES
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.graphs.tables.endpoints import endpoint_columns, is_agent_heading, is_endpoint
from minergy.readers.graphs.tables.guesses.check import check_ends
from minergy.readers.graphs.tables.guesses.column_pairs import count_components
from minergy.readers.numbers import Numbers, counts_from, is_number, parse_number
from minergy.readers.tables.cells import SPACES
from minergy.readers.tables.table import Table
from minergy.readers.units import PER_MILLE, divisor, read_quantity, unit_of

_SAYS_DIRECTION = re.compile(
    r"\b(?:(undirected|not (?:an? )?directed|sym\b(?= \w*weighted)"
    r"|directed\W+(?:false|no)\b)|directed|asym\b)",
    re.IGNORECASE,
)
_WHOLE_AS_FLOAT = re.compile(r"\d+\.0+|\d\.\d+e\+\d\d")
_NO_AGENTS = {"weight", "id", "index", "", "time", "timestamp", "starttime", "endtime", *LINK_QUALITIES}


def read_edges(table: Table, spec: GraphKeys) -> Draft:
    if table.width < 2:
        raise InputError(f"{table.place(0)}: an edge needs two agents; add the second, or set delimiter")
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
    _check_lone_names(table, np.flatnonzero(~edges).tolist(), source)

    draft = Draft(list(index), sources[edges], targets[edges], lines=np.array(table.lines)[edges].tolist())
    for name, column in _attributes(table, (source, target)).items():
        draft.attributes[name] = replace(column, values=column.values[edges])
    _declare_direction(draft, table, edges.tolist())
    if twins := _same_number(index) or _same_but_for_case(index):
        draft.notes.append(f"kept {listing(twins)} apart as typed; spell them alike if they are one agent")
    elif spelt_out := next(filter(_WHOLE_AS_FLOAT.fullmatch, index), None):
        draft.notes.append(
            f'kept names such as "{spelt_out}" as typed; for plain ones, save whole numbers, as with fmt="%d"'
        )
    if table.header is None and spec.header is None and _first_row_may_be_header(table, draft):
        if spec.format is None and _is_isolated_edge(draft, 0) and _rest_is_connected(draft):
            raise InputError(
                f"{table.place(0)}: {listing(table.rows[0][:2])} appear in no other row, and all the rest is "
                "one network; set header = true if they are headings, or header = false if they are agents"
            )
        draft.notes.append(
            f"read line {table.lines[0]} as an edge; set header = true if it names the columns"
        )
    if edges[-1] and _is_isolated_edge(draft, -1):
        draft.notes.append(f"read line {table.lines[-1]} as an edge, although its two names are nowhere else")
    return draft


def _ends(table: Table, spec: GraphKeys) -> tuple[int, int]:
    found = endpoint_columns(table.header or [])
    source, target = found or (0, 1)
    stated = found and all(is_endpoint(table.title(column)) for column in found)
    if spec.columns is None and not stated:
        check_ends(table, found, said_to_be_edges=spec.format is not None)
    if stated or table.header is None:
        return source, target
    if spec.columns is None and not found and _first_columns_are_unlikely(table, table.header):
        raise InputError(
            f"{table.where}: cannot tell which of {listing(table.header, 12)} are the ends of an edge; "
            'list those two first in columns, or head them "source" and "target"'
        )
    table.notes.append(
        f'read "{table.header[source]}" as the source and "{table.header[target]}" as the target'
    )
    return source, target


def _first_columns_are_unlikely(table: Table, header: list[str]) -> bool:
    """Tell whether the first two columns are unlikely ends, under a header that names no others."""
    if any(name_key(title) in _NO_AGENTS for title in header[:2]) or any(map(is_endpoint, header[2:])):
        return True
    return table.width > 3 and not set(table.cells(0)) & set(table.cells(1))


def _check_lone_names(table: Table, rows: list[int], source: int) -> None:
    """Accept a name alone in its row as an agent with no edge, and refuse any other gap."""
    for row in rows:
        name = table.rows[row][source]
        if sum(map(bool, table.rows[row])) > 1 or not name or re.search(r"[,;\t]", name):
            raise InputError(
                f"{table.place(row)}: the edge lacks one of its two agents; add it, or set delimiter"
            )
    if len(rows) == len(table.rows):
        raise InputError(f"{table.place(0)}: no row names two agents; add the targets, or set delimiter")
    if rows:
        lines = on_lines([table.lines[row] for row in rows[:4]])
        table.notes.append(f"read {counted(len(rows), 'lone name')} as an agent, with no edge ({lines})")


def _attributes(table: Table, ends: tuple[int, int]) -> dict[str, Numbers]:
    if table.header is None:
        labels = table.width > 2 and not any(map(is_number, table.cells(2)))
        # With spaces, a third word in only some rows is half of a name.
        weighted = table.width > 2 and not (labels and (table.delimiter != SPACES or all(table.cells(2))))
        if table.width > 2 + weighted:
            table.notes.append(f"skipped the columns after the first {2 + weighted}; columns names them")
        return {"weight": table.numbers(2)} if weighted else {}
    attributes: dict[str, Numbers] = {}
    for column, title in enumerate(table.header):
        key = name_key(title)
        if column in ends or key in ("", "id"):
            continue
        numbers = read_quantity(
            title,
            table.cells_with_units(column),
            partial(table.numbers, column),
            partial(table.place, column=column),
        )
        if unit_of(title) and name_words(title)[:-1] == ["delay"]:
            attributes[title] = numbers
            key = "delay"
        elif key in LINK_QUALITIES and (name_words(title) != [key] or PER_MILLE in title):
            key = title  # another unit, as in "Loss (MW)", makes it another quantity
        name = key if key in ("weight", *LINK_QUALITIES) else title
        if name in attributes and name != title:
            raise InputError(f"{table.where}: two columns give the {name}; pick one with columns")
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


def _same_number(index: dict[str, int]) -> list[str]:
    """Find two names such as 1 and 1.0, which a spreadsheet may have made of one."""
    for name in index:
        value = None if name.isascii() and name.isalnum() else parse_number(name)
        if value is not None and value.is_integer() and name != (whole := str(int(value))) and whole in index:
            return [whole, name]
    return []


def _same_but_for_case(index: dict[str, int]) -> list[str]:
    spellings: dict[str, str] = {}
    for name in index:
        if (earlier := spellings.setdefault(name.casefold(), name)) != name:
            return [earlier, name]
    return []


def _first_row_is_a_header(table: Table) -> bool:
    titles = table.rows[0][:2]
    if len(table.rows) < 2 or not all(map(is_agent_heading, titles)):
        return False
    return not any(name in titles for row in table.rows[1:] for name in row[:2])


def _first_row_may_be_header(table: Table, draft: Draft) -> bool:
    """Tell whether the first row may be a header: it is isolated, or is pandas's 0, 1, 2."""
    numbered = table.width > 2 and counts_from(0, table.rows[0])
    return _is_isolated_edge(draft, 0) or (numbered and 0 not in draft.sources[1:] and 0 not in draft.targets)


def _is_isolated_edge(draft: Draft, edge: int) -> bool:
    """Tell whether an edge's two names appear nowhere else, like those of a header or a footer."""
    uses = np.bincount(np.append(draft.sources, draft.targets))
    alone = (uses[draft.sources] == 1) & (uses[draft.targets] == 1)
    return bool(alone[edge]) and not alone.all()


def _rest_is_connected(draft: Draft) -> bool:
    """Tell whether there are several edges beside the first, all in one component."""
    return len(draft.sources) > 5 and count_components(len(draft.names), draft.sources, draft.targets) == 2
