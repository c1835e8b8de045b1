"""This module writes the values of a workbook, an array or a DataFrame as the text of a table."""

import csv
import datetime
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from minergy.common import limits
from minergy.readers.files import refuse_unpacked

DELIMITER = "\t"
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def as_text(rows: Iterable[Sequence[Any]], where: str, decimal: str | None) -> str:
    """Write one line for each row, so that messages give a workbook's own row numbers."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=DELIMITER, lineterminator="\n")
    cells = 0
    for row in rows:
        cells += len(row) or 1
        limits.refuse_above(limits.VALUES, cells, "cells or more", where)
        written = [_cell(value, decimal or ".") for value in row]
        # One long text may be shared by any number of cells.
        refuse_unpacked(text.tell() + sum(map(len, written)), where)
        writer.writerow(written if any(written) else [""])
    return text.getvalue()


def _cell(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        number = "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
        # A fourth decimal shows that the point in 1.234 marks no thousands.
        return (f"{number}0" if _LIKE_THOUSANDS.fullmatch(number) else number).replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        return f"{_cell(value.total_seconds(), decimal)} s"
    text = "" if value is None else str(value)
    return text if text.isprintable() else re.sub(r"[\t\r\n]+", " ", text)
