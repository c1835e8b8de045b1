"""This module reads every table: edges, matrices, positions, initial states, traces and recorded noise."""

import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.phrases import first_few, suggest
from minergy.readers.column_names import BRACKETED, matches, name_key
from minergy.readers.numbers import Numbers, decimal_mark, is_number, is_numbering, read_numbers
from minergy.readers.remedies import Refusal, Remedy, as_toml
from minergy.readers.tables.cells import ALIGNED, ONE_COLUMN, SPACES, Row, Sheet, split_line, split_sheet
from minergy.readers.tables.layout import HeaderScore, Layout, find_layout, has_row_names, words_of
from minergy.readers.tables.profile import STAMP
from minergy.readers.tables.schema import TableKeys
from minergy.readers.units import PER_CENT, split_unit, time_unit, unit_of

_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}(?:([.,])\d{3})+")


@dataclass(frozen=True)
class Table:
    where: str
    header: list[str] | None
    rows: list[list[str]]
    """The rows, all of one length, with "" in the empty cells."""
    lines: list[int]
    delimiter: str
    decimal: str | None
    """The decimal mark, if the user chose one."""
    text: str
    commas_may_be_decimal: bool = False
    comments: list[str] = field(default_factory=list)
    """The comments and titles above the data."""
    notes: list[str] = field(default_factory=list)
    directed: bool | None = None
    """The direction that a stripped column of arrows or tags gave."""

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def with_first_row_as_header(self) -> "Table":
        return replace(self, header=self.rows[0], rows=self.rows[1:], lines=self.lines[1:])

    def with_rows(self, kept: Sequence[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in kept], lines=[self.lines[row] for row in kept])

    def note_taken(self, columns: Sequence[int], what: str) -> None:
        self.notes.append(f"took the {what} from {first_few(columns, 6, self.quoted)}")

    def quoted(self, column: int) -> str:
        return f'"{self.title(column)}"' if self.header and self.header[column] else self.title(column)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def cells_with_units(self, column: int) -> list[str]:
        """Return a column's cells, with the unit of time that a next column named "unit" gives them."""
        if column + 1 == self.width or name_key(self.title(column + 1)) not in ("unit", "units"):
            return self.cells(column)
        pairs = zip(self.cells(column), self.cells(column + 1), strict=True)
        return [f"{cell} {unit}" if is_number(cell) and time_unit(unit) else cell for cell, unit in pairs]

    def title(self, column: int) -> str:
        return self.header[column] if self.header and self.header[column] else f"column {column + 1}"

    def place(self, row: int, column: int | None = None) -> str:
        """Say where a row or a cell is, for messages."""
        line = f"{self.where}, line {self.lines[row]}"
        return line if column is None else f"{line}, {self.title(column)}"

    def find(self, wanted: Iterable[str]) -> int | None:
        """Find the column with the first of these names that is there, in any case, spacing or unit."""
        keys = [name_key(name) for name in self.header or []]
        return next((keys.index(key) for key in wanted if key in keys), None)

    def named(self, name: str) -> int:
        """Find the column that the user asks for, and refuse a name that fits none or several."""
        titles = [self.title(column) for column in range(self.width)]
        found = matches(name, self.header or titles) or matches(name, titles)
        if self.header is None and not found:
            raise self.unnamed_error(name, f'no header has "{name}"')
        if len(found) == 1:
            return found[0]
        remedy = "rename one of them" if found else suggest(name, titles)
        cause = "several columns are" if found else "no column is"
        raise InputError(f'{self.where}: {cause} named "{name}"; {remedy}')

    def refuse_ambiguous_commas(self) -> None:
        if self.commas_may_be_decimal:
            cause = f'{self.place(0)}: "{",".join(self.rows[0])}" could be one number or two'
            one, two = Remedy({"decimal": ","}, "it is one"), Remedy({"delimiter": ","}, "it is two")
            raise Refusal(cause, one, two)

    def unnamed_error(self, name: str, cause: str, others: Mapping[int, str] = {}) -> InputError:
        """Ask which column is `name`. `others` names those that seem to be something else, or skips them."""
        remedies = []
        filled = [n for n in range(min(self.width, 30)) if any(map(is_number, self.cells(n)))]
        for column in [n for n in filled if n not in others] or filled:
            names = {**others, column: name}
            columns = [names.get(at, "") for at in range(max(names) + 1)]
            remedies.append(Remedy({"columns": columns}, f'column {column + 1} is "{name}"'))
        return Refusal(f"{self.place(0)}: {cause}", *remedies, edit="" if remedies else "add a header")

    def other_delimiters(self) -> list[Remedy]:
        """Propose each other sign that stands in the first and in the last row."""
        signs = set("\t;|, :>~/-") - {self.delimiter}
        shared = signs.intersection("".join(self.rows[0]), "".join(self.rows[-1]))
        return [Remedy({"delimiter": sign}, f"{as_toml(sign)} parts the columns") for sign in sorted(shared)]

    def is_numeric(self, column: int) -> bool:
        """Tell whether at least half of what the column holds is numbers."""
        step = max(1, len(self.rows) // 100)
        filled = [split_unit(row[column])[0] for row in self.rows[::step] if row[column]]
        return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)

    def numbers(self, column: int, cells: list[str] | None = None) -> Numbers:
        """Parse a column. `cells` stands in for its own; else a unit that they all have is dropped."""
        if not cells:
            cells = self.cells(column)
            if unit := next((split_unit(cell)[1] for cell in cells if cell), None):
                cells = [bare if own == unit else cell for cell in cells for bare, own in [split_unit(cell)]]
        decimal = self.decimal or self._decimal_of(cells)
        if decimal is None:
            row = next(row for row, cell in enumerate(cells) if _THOUSANDS.fullmatch(cell))
            fault = f'{self.place(row, column)}: "{cells[row]}" could have decimals or thousands'
            marks = (Remedy({"decimal": mark}, f'"{mark}" is the decimal mark') for mark in ",.")
            return Numbers(read_numbers(cells, ".", str).values, fault, remedies=tuple(marks))
        return read_numbers(cells, decimal, lambda row: self.place(row, column))

    def _decimal_of(self, cells: list[str]) -> str | None:
        """Infer the decimal mark from the column, else the table; None if `1,234` stays in doubt."""
        if proven := decimal_mark(cells):
            return proven
        marks = {doubtful[1] for cell in cells if len(cell) > 4 and (doubtful := _THOUSANDS.fullmatch(cell))}
        if not marks:
            return "."
        # Spreadsheets that part cells with semicolons write decimal commas, and points for thousands.
        usual = "," if self.delimiter == ";" else "."
        return self._proven_decimal or (usual if marks == {usual} else None)

    @cached_property
    def _proven_decimal(self) -> str | None:
        return decimal_mark(cell for row in self.rows for cell in row)


def read_table(
    text: str,
    where: str,
    keys: TableKeys,
    score: HeaderScore,
    one_column: bool = False,
    names: Container[str] = (),
    trim: Callable[[Table], Table] | None = None,
) -> Table:
    """Parse a table. `score` recognises the header, `one_column` allows just one, and `names` are data.

    `trim` tidies the table before the user's `columns` are applied.
    """
    sheet = split_sheet(text, where, keys, one_column, names)
    if not sheet.rows:
        raise InputError(f"{where}: the file has no data; save it again")
    margin = min(next(column for column, cell in enumerate(row.cells) if cell) for row in sheet.rows)
    if margin:
        sheet = replace(sheet, rows=[Row(line, cells[margin:]) for line, cells in sheet.rows])
    asked = {name_key(name) for name in keys.columns or [] if name.strip()}

    def score_with_asked(cells: list[str]) -> int:
        return score(cells) + (len(asked) if asked and asked <= set(map(name_key, cells)) else 0)

    layout = find_layout(sheet, keys.header, score_with_asked, names, where)
    if not layout.body:
        as_data = Remedy({"header": False}, "that row is data")
        raise Refusal(f"{where}: the file has a header but no data", as_data, edit="add rows")
    header = _header(layout, sheet, keys, where)
    width = _width(layout, header, sheet.delimiter, where)
    first = layout.body[0].line
    table = Table(
        where,
        None if header is None else header + [""] * (width - len(header)),
        [cells if len(cells) == width else cells + [""] * (width - len(cells)) for _, cells in layout.body],
        [row.line for row in layout.body],
        sheet.delimiter,
        keys.decimal,
        text,
        sheet.commas_may_be_decimal,
        [" ".join(row.cells) for row in [*sheet.comments, *sheet.rows[:50]] if row.line < first],
        layout.notes,
    )
    table = trim(table) if trim else table
    return table if keys.columns is None else _with_columns(table, keys.columns)


def _header(layout: Layout, sheet: Sheet, keys: TableKeys, where: str) -> list[str] | None:
    if layout.header is None:
        return None
    header = list(layout.header.cells)
    if sheet.delimiter == SPACES:
        header = _spaced_header(layout, words_of(header), sheet.text[layout.header.line - 1])
    # R and pandas give the column of row names no heading, not even an empty one.
    labels = [row.cells[0] for row in layout.body]
    widths = {len(row.cells) for row in layout.body}
    if widths == {len(header) + 1}:
        numbered = is_numbering(labels) and (sheet.delimiter != "," or len(labels) > 2)
        if numbered or sorted(labels) == sorted(header) or has_row_names(sheet, layout.body):
            header.insert(0, "")
    if sheet.delimiter == SPACES and widths == {len(keys.columns or [])} != {len(header)}:
        return None  # the user has named every column
    for column, unit in enumerate(layout.units[: len(header)]):
        if unit.strip("-–()[]"):
            header[column] = _with_unit(header[column], unit.strip("()[]"), where)
    return header


def _spaced_header(layout: Layout, words: list[str], line: str) -> list[str]:
    """Fit the header to the rows, where a heading, or a date with its time, has a space in it."""
    cells = max((row.cells for row in layout.body), key=len)
    by_width = {len(header): header for header in (split_line(line, ALIGNED), words)}
    for at in range(len(cells) - 1) if len(cells) not in by_width and len(cells) - 1 in by_width else ():
        if STAMP.match(cells[at]) and STAMP.match(cells[at + 1]):
            for _, row in layout.body:
                row[at : at + 2] = [" ".join(row[at : at + 2])]
            break
    return by_width.get(len(cells), words)


def _with_unit(title: str, unit: str, where: str) -> str:
    """Add to a title the unit that stands below it, unless the title states it already."""
    stated, below = unit_of(title), unit_of(unit)
    if stated and below and stated != below:
        raise InputError(f'{where}: "{title}" has the unit "{unit}" below it; keep the one that is right')
    repeated = (stated and below) or unit in BRACKETED.findall(title) or (unit == PER_CENT and unit in title)
    return title if repeated else f"{title} ({unit})"


def _width(layout: Layout, header: list[str] | None, delimiter: str, where: str) -> int:
    widest = max(layout.body, key=lambda row: len(row.cells))
    width = max(len(widest.cells), len(header or []))
    limits.refuse_above(limits.VALUES, width * len(layout.body), "cells", where)
    if header is None or layout.header is None or delimiter == ONE_COLUMN:
        return width
    # With spaces, a heading of two words would shift every later column.
    if len(header) < width or (delimiter == SPACES and len(widest.cells) < width):
        edit = {
            SPACES: "put quotes around names that have spaces",
            ",": "put quotes around names and numbers that have commas",
        }.get(delimiter, "give every column a heading")
        raise InputError(
            f"{where}, line {widest.line}: the row has {len(widest.cells)} cells but the header on line "
            f"{layout.header.line} has {len(header)}; {edit}"
        )
    return width


def _with_columns(table: Table, columns: list[str]) -> Table:
    present = {name_key(name) for name in table.header or []}
    if all(name.strip() and name_key(name) in present for name in columns):
        picked = [table.named(name) for name in columns]
        header = [table.title(column) for column in picked]
    elif len(columns) > table.width:
        cause = f"{table.place(0)}: columns has {len(columns)} names but the table has {table.width}"
        raise Refusal(cause, *table.other_delimiters(), edit="remove a name")
    else:
        picked = [column for column, name in enumerate(columns) if name.strip()]
        header = [columns[column].strip() for column in picked]
        if len(columns) < table.width:
            table.notes.append(f"skipped the columns after the first {len(columns)}")
    rows = table.rows if picked == [*range(table.width)] else [[row[n] for n in picked] for row in table.rows]
    return replace(table, header=header, rows=rows, commas_may_be_decimal=False)
