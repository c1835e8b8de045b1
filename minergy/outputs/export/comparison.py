"""A comparison as a CSV file."""

import csv
import io
from pathlib import Path
from typing import Any

from minergy.analysis.comparison import Variant, as_text
from minergy.analysis.trials import MEASURES
from minergy.common.escaping import spreadsheet_safe
from minergy.common.whole_file import whole_file
from minergy.recording.outcome import OUTCOMES

_COUNTS = ("runs", "converged", "diverged")
_ENDS = {"mean": "", "low": "_low", "high": "_high"}


def write_table(variants: list[Variant], path: Path, *, overwrite: bool) -> None:
    """A row for each variant; a figure that does not exist is an empty cell."""
    tuned = list(dict.fromkeys(key for variant in variants for key in variant.tuned or ()))
    figures = [f"{name}{suffix}" for name in MEASURES for suffix in _ENDS.values()]
    with whole_file(path, overwrite=overwrite) as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
        writer = csv.writer(text)
        keys = map(spreadsheet_safe, variants[0].settings)
        writer.writerow([*keys, *_COUNTS, *figures, *(f"tuned_{key}" for key in tuned), *OUTCOMES])
        for variant in variants:
            cells: list[Any] = [spreadsheet_safe(as_text(value)) for value in variant.settings.values()]
            cells += [variant.measured[name] for name in _COUNTS]
            cells += [variant.measured[name][end] for name in MEASURES for end in _ENDS]
            cells += [(variant.tuned or {}).get(key) for key in tuned]
            writer.writerow([*cells, *variant.measured["outcomes"].values()])
