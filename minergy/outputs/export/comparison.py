"""A comparison is exported as a table with a row for each variant."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from minergy.analysis.comparison.variant import Variant
from minergy.analysis.comparison.varied import as_text
from minergy.common.escaping import latex_safe, spreadsheet_safe
from minergy.outputs.comparison_text import table_of_means
from minergy.outputs.export.tables import Columns
from minergy.recording.files.output_files import output_file
from minergy.recording.verdict.outcome import OUTCOMES

_COUNTS = ("runs", "converged", "diverged")
_ENDS = {"mean": "", "low": "_low", "high": "_high"}
# Any other measure goes at the end, as programs may read the columns by their places.
_LEADING = ("disagreement", "settling_time", "error")

Column = tuple[str, list[Any]]


def write_table(variants: list[Variant], path: Path, *, overwrite: bool) -> None:
    """Write CSV, with an empty cell for a figure that does not exist."""
    settings = [
        [spreadsheet_safe(as_text(cell)) for cell in (key, *values)] for key, values in _settings(variants)
    ]
    results = [[spreadsheet_safe(name), *values] for name, values in _results(variants)]
    with output_file(path, overwrite=overwrite) as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
        csv.writer(text).writerows(zip(*settings, *results, strict=True))


def write_latex(variants: list[Variant], path: Path, *, overwrite: bool) -> None:
    """Write the means as a `tabular`, for a document that uses the package booktabs."""
    keys = len(variants[0].settings)
    titles, *rows = (row[:-1] for row in table_of_means(variants))
    lines = [
        rf"\begin{{tabular}}{{{'l' * keys}{'r' * (len(titles) - keys)}}}",
        r"\toprule",
        _latex_row(map(latex_safe, titles)),
        r"\midrule",
        *(_latex_row([*map(latex_safe, row[:keys]), *map(_latex_figure, row[keys:])]) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    with output_file(path, overwrite=overwrite) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_figure(text: str) -> str:
    figure, bracket, remarks = text.partition(" (")
    if figure == "-":
        return "--"
    figure = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", figure.replace("±", r"\pm").replace(",", "{,}"))
    return f"${figure}${bracket}{remarks}"


def named_columns(variants: list[Variant]) -> Columns:
    """Return the columns, with NaN for a missing figure, and lists and tables as text to group by."""
    settings = {
        key: [as_text(value) if isinstance(value, list | dict) else value for value in values]
        for key, values in _settings(variants)
    }
    results = {
        name: [np.nan if value is None else value for value in values] for name, values in _results(variants)
    }
    return settings | results


def _settings(variants: list[Variant]) -> list[Column]:
    return [(key, [one.settings[key] for one in variants]) for key in variants[0].settings]


def _results(variants: list[Variant]) -> list[Column]:
    """Return the measured columns. `diverged` comes twice: among the counts, and among the outcomes."""
    measured = [one.measured for one in variants]
    tuned = dict.fromkeys(key for one in variants for key in one.tuned or ())

    def figures(name: str) -> list[Column]:
        return [(name + suffix, [one[name][end] for one in measured]) for end, suffix in _ENDS.items()]

    def differences(name: str) -> list[Column]:
        each = [(one.differences or {}).get(name, {}) for one in variants]
        return [
            (f"{name}_difference{suffix}", [one.get(end) for one in each]) for end, suffix in _ENDS.items()
        ]

    names = list(variants[0].values)
    return [
        *((name, [one[name] for one in measured]) for name in _COUNTS),
        *(column for name in _LEADING for column in figures(name)),
        *((f"tuned_{key}", [(one.tuned or {}).get(key) for one in variants]) for key in tuned),
        *((word, [one["outcomes"][word] for one in measured]) for word in OUTCOMES),
        *(column for name in names if name not in _LEADING for column in figures(name)),
        ("steady", [int(not one.is_unsteady) for one in variants]),
        *(column for name in names for column in differences(name) if any(one.baseline for one in variants)),
        *(
            [("share_met", [one.share_met for one in variants])]
            if any(one.requirements for one in variants)
            else []
        ),
        *(
            (name, [one.traffic[name] for one in variants])
            for name in variants[0].traffic
            if name not in names
        ),
        *([("rank", [one.rank for one in variants])] if variants[0].rank else []),
    ]
