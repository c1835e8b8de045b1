"""This module splits a table's text into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.readers.numbers import is_failed_number
from minergy.readers.tables.schema import TableKeys

SPACES = " "
ALIGNED = "  "
"""The delimiter of two or more spaces, under which a cell may hold single ones."""
ONE_COLUMN = ""

_SAMPLE = 200
COMMENT_MARKS = ("#", "%", "//")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_RULE = re.compile(r"(?=.*[-=]{3})[-=+:|\s]+")
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(#\s.*)|(\S+)')
_COMMA_NUMBER = re.compile(r"(?<!\S)[-+−]?\d++(?:\.\d{3})*+,\d++(?:[eE][-+]?\d+)?(?!\S)")
_SPACED_NUMBERS = re.compile(r"(?=.*\d +[-+\d])[-+\d.eE\s]+")
_SPACED_UNIT = re.compile(r"(?<!\S)([-+]?\d[\d.,]*+) ([nuµμm]?s(?:ec)?)(?!\S)")
_ODD_SPACES = re.compile("[\xa0\u2007\u2009\u202f]")


class Row(NamedTuple):
    line: int
    cells: list[str]
    """The trimmed cells, without the empty ones at the end."""


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    comments: list[Row]
    """The comment lines, each with one cell: its text after the mark."""
    delimiter: str
    commas_may_be_decimal: bool
    """Whether every line, such as `1,5`, could as well be one number."""
    text: list[str]
    """The lines as they were written."""


Item = TypeVar("Item")


def sample_of(items: Sequence[Item]) -> list[Item]:
    """Take the first lines and others from all over, so that no preamble outweighs the data."""
    rest = items[_SAMPLE // 4 :]
    return [*items[: _SAMPLE // 4], *rest[:: -(len(rest) // _SAMPLE + 1)][::-1]]


def plain_spaces(text: str) -> str:
    return text if text.isascii() else _ODD_SPACES.sub(" ", text).replace("\u200b", "")


def split_sheet(text: str, where: str, keys: TableKeys, one_column: bool, names: Container[str]) -> Sheet:
    """Split a text into rows. `one_column` allows a single column; `names` are never taken for comments."""
    limits.refuse_above(limits.LINKS, text.count("\n"), "lines", where)
    raw = plain_spaces(text).split("\n")
    if raw[0].startswith('{"') and raw[0].rstrip().endswith("}"):
        raw[0] = "#"  # a line of JSON that describes the table
    lines = [(number, line) for number, line in enumerate(raw, 1) if not _is_blank(line.strip())]
    declared = _DECLARED.fullmatch(lines[0][1].strip(" ")) if lines else None
    lines = lines[1:] if declared else lines
    marked = [(number, line) for number, line in lines if line.lstrip().startswith(COMMENT_MARKS)]
    sample = sample_of([line for _, line in lines if not line.lstrip().startswith(COMMENT_MARKS)])
    sample = [line[:20_000] for line in sample or [line for _, line in marked[:_SAMPLE]]]

    if _has_spaced_units(sample, one_column):
        lines = [(number, _SPACED_UNIT.sub(r"\1\2", line)) for number, line in lines]
        sample = [_SPACED_UNIT.sub(r"\1\2", line) for line in sample]

    delimiter = keys.delimiter or (declared[1] if declared else None)
    doubtful = False
    if delimiter is None:
        delimiter = _detect(sample, keys.decimal, one_column)
        if one_column and delimiter == "," and keys.decimal != ".":
            delimiter, doubtful = _reconsider_commas(sample, keys.decimal)

    comments = _comments(marked, lines, delimiter, names)
    blanked = {row.line for row in comments}
    kept = [""] * len(raw)
    for number, line in lines:
        if number not in blanked:
            kept[number - 1] = line
    return Sheet(list(_rows(kept, delimiter, where)), comments, delimiter, doubtful, kept)


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == ONE_COLUMN:
        return [line.strip().strip('"')]
    if delimiter == ALIGNED:
        return re.split(r"\s{2,}|\t", line.strip())
    if delimiter == SPACES:
        if '"' not in line and "#" not in line:
            return line.split()
        words = _WORD.findall(line)
        return [bare or quoted.replace('""', '"').strip() for quoted, comment, bare in words if not comment]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _has_spaced_units(sample: list[str], one_column: bool) -> bool:
    """Tell whether `250 ms` is one cell. It is not if its unit has a heading, or may be an agent's name."""
    found = [(line, cell) for line in sample if (cell := _SPACED_UNIT.search(line))]
    if not found or any(len(line[: cell.start()].split()) < 2 * (not one_column) for line, cell in found):
        return False
    width = len(found[0][0].split())
    return not any(
        len(re.sub(r" [(\[]", "", line).split()) == width and "unit" in line.casefold() for line in sample[:5]
    )


def _is_blank(line: str) -> bool:
    """Tell whether a line is empty, or only a rule such as Markdown draws under a header."""
    return not line or (line[0] in "-=+|:" and _RULE.fullmatch(line) is not None)


def _rows(lines: list[str], delimiter: str, where: str) -> Iterator[Row]:
    if delimiter in (SPACES, ALIGNED, ONE_COLUMN):
        rows = (Row(number, split_line(line, delimiter)) for number, line in enumerate(lines, 1) if line)
        yield from (row for row in rows if any(row.cells))
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for record in reader:
            if reader.line_num > start and any(delimiter in cell and "\n" in cell for cell in record):
                raise csv.Error
            if record and record[-1].endswith("\n") and lines[start - 1].count('"') % 2:
                raise csv.Error
            cells = [cell.strip() for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error:
        cause = "a quote is never closed, or a cell is far too long"
        raise InputError(f'{where}, line {start}: {cause}; inside quotes, write a quote as ""') from None


def _comments(
    marked: list[tuple[int, str]], lines: list[tuple[int, str]], delimiter: str, names: Container[str]
) -> list[Row]:
    """Pick the lines that start with a comment mark, except where names do, as in `#1,#2`."""
    doubtful = any(re.match(r"\s*#[^\s#]", line) for _, line in marked)
    later_cells = (cell for _, line in lines if "#" in line[1:] for cell in split_line(line, delimiter)[1:])
    hashed_names = doubtful and any(re.fullmatch(r"#\w+", cell) for cell in later_cells)

    def is_data(line: str) -> bool:
        cells = split_line(line, delimiter) or [""]
        hashed = hashed_names and len(cells) > 1 and re.match(r"#\w", cells[0]) is not None
        return cells[0] in names or is_failed_number(cells[0]) or hashed

    return [Row(number, [line.lstrip().lstrip("#%/")]) for number, line in marked if not is_data(line)]


def _agreeing(lines: Sequence[str], delimiter: str) -> list[int]:
    """Find the lines that have the commonest number of cells above one."""
    widths = [len(split_line(line, delimiter)) if line else 0 for line in lines]
    counts = Counter(width for width in widths if width > 1)
    usual = max(counts, key=counts.__getitem__, default=None)
    return [number for number, width in enumerate(widths) if width == usual]


def _detect(sample: list[str], decimal: str | None, one_column: bool) -> str:
    """Pick the delimiter on which most lines agree. In a tie the comma loses, as it may be a decimal mark."""
    agreeing = {delimiter: _agreeing(sample, delimiter) for delimiter in "\t;|,"}
    best = max(agreeing, key=lambda delimiter: len(agreeing[delimiter]))
    count = len(agreeing[best])

    def without_decimal_commas(line: str) -> str:
        return _COMMA_NUMBER.sub("0", line) if decimal != "." and len(line.split()) > 1 else line

    unmarked = [re.sub(r'"[^"]*+"', "_", without_decimal_commas(line)) for line in sample]
    spaced = _agreeing(["" if re.search("[,;|]", line) else line for line in unmarked], SPACES)
    if count:
        # Titles above the table do not speak for spaces.
        rival = sum(number >= agreeing[best][0] for number in spaced)
        weak = best == "," or (best == "\t" and any(map(_SPACED_NUMBERS.fullmatch, sample)))
        if best == "\t" and _spaces_stand_for_tabs(sample, agreeing[best]):
            return SPACES
        at_the_end = count > 2 and agreeing[best][-1] == len(sample) - 1
        if rival + weak <= count and (len(spaced) <= 4 * count or (at_the_end and not rival)):
            lone = sum(len(split_line(line, best)) == 1 for line in sample)
            return ONE_COLUMN if one_column and best != "," and lone > 2 * count else best
    aligned = _agreeing(sample, ALIGNED)
    if len(aligned) > len(spaced) and len(aligned) == len(sample):
        return ALIGNED
    single = [len(line.split()) == 1 for line in unmarked]
    return ONE_COLUMN if one_column and single and single[-1] and sum(single) >= len(spaced) else SPACES


def _spaces_stand_for_tabs(sample: list[str], tabbed: list[int]) -> bool:
    """Tell whether lines with no tab share a name with those that have them, none of which needs its tabs."""
    rows = [sample[number].strip().split("\t") for number in tabbed]
    names = {cell for row in rows for cell in row}
    spaced = (words for line in sample if "\t" not in line and len(words := line.split()) == len(rows[0]))
    return all(len(name.split()) == 1 for name in names) and any(map(names.intersection, spaced))


def _reconsider_commas(sample: list[str], decimal: str | None) -> tuple[str, bool]:
    """Decide whether lines such as `1,5` are one column. Return the delimiter, and whether doubt remains."""
    numeric = [line for line in map(str.strip, sample) if re.match(r"[-+−]?\d", line)]
    split = [line for line in numeric if _COMMA_NUMBER.fullmatch(line)]
    whole = [line for line in numeric if re.fullmatch(r"[-+−]?\d+", line)]
    titles = [line for line in sample if not re.match(r"\s*[-+−]?\d", line)]
    if not split or len(split) + len(whole) < len(numeric) or any("," in line for line in titles):
        return ",", False
    starts = [line.partition(",")[0] for line in split[: _SAMPLE // 8]]
    counting = len(starts) > 1 and all(a.isdigit() and b == str(int(a[:18]) + 1) for a, b in pairwise(starts))
    if decimal == "," or whole or (titles and not counting):
        return ONE_COLUMN, False
    return ",", True
