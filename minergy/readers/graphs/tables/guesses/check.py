"""This module refuses a guess that the table contradicts, and shows what it would have meant."""

from minergy.common.errors import InputError
from minergy.common.phrases import shortened
from minergy.readers.graphs.tables.guesses import signs
from minergy.readers.graphs.tables.guesses.reading import Reading, columns_setting
from minergy.readers.tables.table import Table

# In the order of how well each names the cause.
_WITHOUT_NAMED_ENDS = (
    signs.lists_in_cells,
    signs.code,
    signs.other_delimiter,
    signs.node_list,
    signs.neighbour_lists,
    signs.changing_width,
    signs.too_few_rows,
    signs.counts,
    signs.later_ends,
    signs.non_edge_rows,
)
_ALWAYS = (signs.measurements, signs.unrelated)


def check_ends(table: Table, by_name: tuple[int, int] | None, said_to_be_edges: bool) -> None:
    """Refuse or note doubtful ends: the columns `by_name` that the header suggests, else the first two."""
    reading = Reading(table, *(by_name or ()))
    checks = _ALWAYS if by_name else (*_WITHOUT_NAMED_ENDS, *_ALWAYS)
    doubt = next((doubt for check in checks if reading.rows for doubt in check(reading)), None)
    if doubt is None:
        return
    if doubt.despite_format or not said_to_be_edges:
        raise InputError(_explained(doubt, reading))
    table.notes.append("; ".join(filter(None, [f"read as edges, although {doubt.sign}", doubt.remedy])))


def _explained(doubt: signs.Doubt, reading: Reading) -> str:
    table, source, target = reading.table, reading.source, reading.target
    weighted = table.header is None and table.width > 2 and table.is_numeric(2)
    edges = [
        f'"{shortened(row[source], 30)}" to "{shortened(row[target], 30)}"'
        + (f" with weight {shortened(row[2], 30)}" if weighted and row[2] else "")
        for row in (table.rows[number] for number in reading.rows[:3])
    ]
    as_read = "naming the columns with columns turns this check off"
    if doubt.may_be_right:
        as_read = f"if that reading is right, set {columns_setting(table, source, target)}"
    return (
        f"{table.place(doubt.row)}: this may be no list of edges as it stands, because {doubt.sign}. "
        f"Its first rows would be {', '.join(edges)}; {'; '.join(filter(None, [doubt.remedy, as_read]))}"
    )
