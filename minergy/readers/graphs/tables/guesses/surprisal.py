"""This module scores how unlikely a table would be if its ends were a given pair of columns.

Each sign counts roughly the bits of surprise that it would be in a real file. The reading with the least in
all is the likeliest. tests/readers/test_written_graphs.py holds the figures to their purpose.
"""

import math
from collections.abc import Iterator, Sequence

from minergy.readers.graphs.tables.guesses.column_pairs import Column, Pair

Sign = tuple[float, str]


def surprisal(columns: Sequence[Column], at: int, ends: Pair) -> list[Sign]:
    """Score `ends`, the columns `at` and `at + 1`, with the signs that tell a user most first."""
    signs = [*_as_ends(ends, timed=at > 0), *((_as_leading(column, columns), "") for column in columns[:at])]
    for after in columns[at + 2 : at + 3]:
        signs += _as_weights(after, ends)
    return signs


def _as_ends(ends: Pair, timed: bool) -> Iterator[Sign]:
    first, second = ends.first, ends.second
    if first.is_measured or second.is_measured:
        yield 20 * (1 - ends.shared), "an end has decimals"
    if not ends.is_of_one_kind:
        yield 20, "one end is a number and the other a word"
    elif not first.is_numeric and not first.shapes & second.shapes:
        yield 8, "the two ends are written differently"
    if first.is_constant or second.is_constant:
        yield 2, f"the {'first' if first.is_constant else 'second'} column holds one word"
    elif not ends.shared:
        yield 6, "the two ends share no names"
    if first.only_rises and not ends.is_chain:
        yield 2, "the first column only rises"
    fewer, more = sorted([len(first.names), len(second.names)])
    if fewer > 1 and more > 3 * fewer:
        yield min(20, 5 * math.log2(more / (3 * fewer))), "one end has far fewer names than the other"
    if ends.loops:
        yield min(10, 6 + 2 * math.log2(ends.loops)), "agents are linked to themselves"
    if ends.repeats:
        # Contacts at different times do repeat.
        yield (1 if timed else min(6, 4 + math.log2(ends.repeats))), "edges repeat"
    if ends.components > 1:
        yield 2 + math.log2(ends.components), "the network falls into pieces"
    if ends.span > 1:
        yield 2 + min(4, 2 * math.log2(ends.span)), "the numbers of the agents have gaps"


def _as_leading(column: Column, columns: Sequence[Column]) -> float:
    """Score a column as a count, a clock or a label. Numbers are also names by chance, but words are not."""
    if not column.is_numeric and any(column.names & other.names for other in columns if other is not column):
        return 20
    if column.is_constant or column.only_rises or not column.is_numeric:
        return 2
    return 4 if column.never_falls or column.never_repeats else 10


def _as_weights(column: Column, ends: Pair) -> Iterator[Sign]:
    """Score a column as weights or labels, which should not look like more names."""
    if column.is_measured or column.is_numeric != ends.second.is_numeric or "" in column.names:
        return
    like_names = "the column after the ends looks like more names"
    if not column.is_numeric:
        alike = column.names & ends.names or (column.shapes & ends.second.shapes) - {""}
        yield (12 if alike else 3 * column.never_repeats), like_names
        return
    if 0 in column.names:
        yield 6, "some weights are zero"
    if column.is_constant:
        yield 3 * (column.names != {1}), like_names
        return
    onward = Pair(ends.second, column)
    if not onward.loops:
        yield min(20, 1.5 * onward.loops_by_chance), like_names
    # Sorted lists of edges have rising targets for each source.
    within = column.steps[ends.second.steps == 0]
    if column.never_falls or (ends.second.never_falls and (within > 0).all()):
        yield min(12, len(column.steps) if column.never_falls else len(within)), like_names
    least, most = min(column.numbers), max(column.numbers)
    lowest, highest = min(ends.second.numbers), max(ends.second.numbers)
    if max(abs(least - lowest), abs(most - highest)) <= max(highest - lowest, most - least):
        yield (8 if least > most - least and least > 20 else 1.5 * onward.shared), like_names
