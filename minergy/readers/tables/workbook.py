"""This module reads a sheet of an .xlsx workbook, with the values last saved. No formula is run."""

import io
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import takewhile
from typing import Any

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.readers.column_names import sole_match
from minergy.readers.files import ZIP_MARK, unzip
from minergy.readers.foreign_parser import DAMAGED, parsing
from minergy.readers.remedies import Refusal, one_of
from minergy.readers.tables.schema import TableKeys
from minergy.readers.tables.values import as_text
from minergy.readers.units import PER_CENT, split_unit

_MAIN_PART = "xl/workbook.xml"
_MOST_ROWS = 2**20  # as in every spreadsheet
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
# Quoted text, an escaped letter, a colour or padding, and a code.
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*\]|[_*].|(.)')


def is_workbook(data: bytes) -> bool:
    return data.startswith(ZIP_MARK) and _MAIN_PART.encode() in data


def sheet_text(data: bytes, where: str, keys: TableKeys) -> str:
    from openpyxl import load_workbook

    # openpyxl gets the members that were measured, not the archive with the sizes that it claims.
    members, archive = unzip(data, where), io.BytesIO()
    with zipfile.ZipFile(archive, "w") as repacked:
        for name, content in members.items():
            repacked.writestr(name, content)
    with parsing("xlsx", where, DAMAGED):
        book = load_workbook(archive, read_only=True, data_only=True, keep_links=False)
        sheet = _chosen_sheet(book.worksheets, keys.sheet, where)
        if any(_FORMULA.search(content) for name, content in members.items() if "worksheets/" in name):
            formulas = load_workbook(archive, read_only=True, keep_links=False)[sheet.title]
            _refuse_uncomputed(sheet, formulas, b'fullCalcOnLoad="1"' in members[_MAIN_PART], where)
        values = ([_value(cell, keys.decimal) for cell in row] for row in _rows(sheet, where))
        text = as_text(values, where, keys.decimal)
    # Rows below the data that were only formatted are no empty cells.
    lines = text.split("\n")
    while lines and lines[-1] in ("", '""'):
        lines.pop()
    return "\n".join(lines)


def _rows(sheet: Any, where: str) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare too few rows, which would be cut off
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        limits.refuse_above(_MOST_ROWS, number, "rows or more", where)
        limits.refuse_above(limits.VALUES, cells, "cells or more", where)
        yield row


def _chosen_sheet(sheets: list[Any], asked: str | None, where: str) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    if asked is not None:
        if (title := sole_match(asked, list(by_title))) is None:
            raise InputError(f'{where}: no sheet is named "{asked}"; {suggest(asked, by_title)}')
        return by_title[title]
    filled = [
        title
        for title, sheet in by_title.items()
        if any(cell.value is not None for row in _rows(sheet, where) for cell in row)
    ]
    if len(filled) > 1:
        raise Refusal(f"{where}: the workbook has several sheets", *one_of("sheet", filled))
    return by_title[filled[0]] if filled else sheets[0]


def _refuse_uncomputed(sheet: Any, formulas: Any, awaits_computing: bool, where: str) -> None:
    """Refuse a formula that a library wrote with no value, or a zero, for the spreadsheet to compute."""
    results = [
        value
        for values, row in zip(_rows(sheet, where), _rows(formulas, where), strict=True)
        for value, cell in zip(values, row, strict=True)
        if cell.data_type == "f"
    ]
    only_zeros = awaits_computing and all(cell.value == 0 for cell in results)
    # A formula whose result is empty text has no value either, but its type says so.
    for cell in (cell for cell in results if only_zeros or (cell.value is None and cell.data_type == "n")):
        raise InputError(
            f"{where}: the formula in {cell.coordinate} has not been computed; "
            "open the workbook in a spreadsheet, recalculate and save it"
        )


def _value(cell: Any, decimal: str | None) -> Any:
    """Return the value with the unit that its format shows. 90% is stored as 0.9: do not divide again."""
    if type(cell.value) not in (int, float) or cell.number_format == "General":
        return cell.value
    parts = _FORMAT_PART.findall(re.sub(r"\[\$(\w+)[^]]*]", r'"\1"', cell.number_format or ""))
    parts = list(takewhile(lambda part: part[2] != ";", parts))
    codes, number = "".join(code for *_, code in parts).replace("General", "0"), Decimal(repr(cell.value))
    if PER_CENT in codes:
        return f"{number.scaleb(2):.15f}%".replace(".", decimal or ".")
    # A sign in quotes scales nothing, so it is spelt out as a unit.
    unit = "".join(quoted + escaped + code * (code == "‰") for quoted, escaped, code in parts).strip()
    thousands = re.search(r"[0#?](,+)(?![0#?,])", codes)
    shown = number.scaleb(-3 * len(thousands[1])) if thousands else number
    text = f"{shown:.15f} {unit.replace(PER_CENT, 'percent').replace('‰', 'permille')}"
    return text.replace(".", decimal or ".") if split_unit(text)[1] else cell.value
