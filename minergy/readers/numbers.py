"""This module parses numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from minergy.model.arrays import Floats
from minergy.readers.remedies import Refusal, Remedy

_NO_VALUE = frozenset({"na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "--", "–", "—", "?"})
_NO_VALUE |= {"lost", "dropped", "timeout", "timed out"}
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_FAILED = re.compile(rf"(?i:[-+]?inf(inity)?)|{SPREADSHEET_ERROR.pattern}")
TRUTHS = dict.fromkeys(("true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "истина"), 1.0)
TRUTHS |= dict.fromkeys(("false", "falsch", "faux", "falso", "ложь"), 0.0)
"""The words for true and false, as programs and spreadsheets write them."""
_LONGEST = 400
_SPELLINGS = {
    mark: re.compile(
        rf"([-+]?)(\d*|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}](\d*))?([eE][-+]?\d+)?( ?%)?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Numbers:
    """This holds a column read as numbers, with NaN in every cell that has none."""

    values: Floats
    fault: str | None = None
    """The message for the first cell that holds other text, or an infinity."""
    marker: str | None = None
    """The message for the first cell that says it has no value, such as NaN or n/a."""
    unit: str | None = None
    """For an attribute of links: the unit that the values are in, such as "ms" or "%"."""
    remedies: tuple[Remedy, ...] = ()
    """The keys that may mend the fault."""

    def checked(self, edit: str, *remedies: Remedy) -> Floats:
        """Return the values, with NaN only where the cell is empty. Refuse any other text."""
        if self.marker and not self.fault:
            raise Refusal(self.marker, *remedies, edit=edit)
        return self.with_gaps(edit, *remedies)

    def with_gaps(self, edit: str, *remedies: Remedy) -> Floats:
        """Return the values, with NaN also where the cell says that it has none."""
        if self.fault:
            raise Refusal(self.fault, *(self.remedies or remedies), edit="" if self.remedies else edit)
        return self.values


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """Parse a number, which may have thousands marks, a % sign, or a typesetter's or accountant's minus."""
    if len(cell) > _LONGEST:
        return None
    cell = unicodedata.normalize("NFKC", cell).strip().replace("−", "-").replace("–", "-")
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    parts = _SPELLINGS[decimal].fullmatch(cell)
    if parts is None or not (parts[2] or parts[3]):
        return None
    whole = "".join(filter(str.isdigit, parts[2]))
    value = float(f"{parts[1]}{whole}.{parts[3] or ''}{parts[4] or ''}")
    return value / 100 if parts[5] else value


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


def counts_from(first: int, cells: Sequence[str]) -> bool:
    return all(cell == str(number) for number, cell in enumerate(cells, first))


def is_numbering(cells: Sequence[str]) -> bool:
    """Tell whether the cells count 0, 1, 2, ... or 1, 2, 3, ..., as programs label rows and columns."""
    return counts_from(0, cells) or counts_from(1, cells)


def says_no_value(cell: str) -> bool:
    return cell.casefold() in _NO_VALUE


def is_failed_number(cell: str) -> bool:
    """Tell whether a cell stands in for a number: no value, an infinity or a spreadsheet's error."""
    return says_no_value(cell) or _FAILED.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that is a number with one mark only: 1,5 but not 1,234."""
    for cell in cells:
        if "." in cell or "," in cell:
            with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
            if (with_point is None) != (with_comma is None):
                return "," if with_point is None else "."
    return None


def read_numbers(cells: Sequence[str], decimal: str, place: Callable[[int], str]) -> Numbers:
    """Parse a column. `place` names the row with a given index, for messages."""
    if decimal == "." and (plain := _plain_numbers(cells)) is not None:
        return Numbers(plain)
    values = np.full(len(cells), np.nan)
    fault = marker = None
    for row, cell in enumerate(cells):
        value = parse_number(cell, decimal) if cell else math.nan
        if value is not None and not math.isinf(value):
            values[row] = value
        elif says_no_value(cell):
            marker = marker or f'{place(row)}: "{cell}" is not a finite number'
        elif fault is None:
            other_mark = value is None and is_number(cell)
            cause = f'does not fit decimal = "{decimal}"' if other_mark else "is not a finite number"
            fault = f'{place(row)}: "{cell[:60]}" {cause}'
    return Numbers(values, fault, marker)


def _plain_numbers(cells: Sequence[str]) -> Floats | None:
    try:
        values = np.array([float(cell or 0) for cell in cells])
    except ValueError:
        return None
    # Python reads 1_0 as ten, but in a file it is a name.
    if not np.isfinite(values).all() or "_" in "".join(cells):
        return None
    if not all(cells):
        values[[not cell for cell in cells]] = np.nan
    return values
