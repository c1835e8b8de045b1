"""A comparison gives its outcome as plain data, a table and a figure."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from minergy.analysis import comparison
from minergy.analysis.monte_carlo import workers
from minergy.analysis.monte_carlo.trials import Outcome
from minergy.common.cautions import Caution
from minergy.common.escaping import as_json
from minergy.common.phrases import counted
from minergy.outputs import notebook
from minergy.outputs.analysis_text import comparison_lines
from minergy.outputs.export.comparison import named_columns
from minergy.outputs.export.tables import data_frame
from minergy.outputs.warning_text import words
from minergy.scenario.checked import CheckedScenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Comparison:
    """A comparison holds variants of a scenario that ran on the same noise."""

    def __init__(self, variants: list[comparison.Variant], notes: Iterable[str]) -> None:
        self._variants, self.notes = variants, list(notes)

    @property
    def variants(self) -> list[dict[str, Any]]:
        """The settings, counts and measures of each, as in `compare --json`."""
        return [as_json(one.to_dict()) for one in self._variants]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints, but for the folder."""
        return {"variants": self.variants, "notes": list(self.notes)}

    def to_dataframe(self) -> "DataFrame":
        """Return compare.csv as a pandas DataFrame."""
        return data_frame(named_columns(self._variants))

    def plot(self, ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
        """Draw compare.png in a new matplotlib figure, or in `ax`.

        The first Axes gets the curves, and further Axes get a measure each.
        """
        from minergy.outputs.report.comparison import draw

        return draw(self._variants, ax)

    def __repr__(self) -> str:
        seeds = self._variants[0].measured["runs"]
        return f"<Comparison: {counted(len(self._variants), 'variant')}, {counted(seeds, 'seed')}>"

    def __str__(self) -> str:
        notes = [f"note: {note}" for note in self.notes]
        return notebook.as_text([*comparison_lines(self._variants), *notes])

    _repr_html_ = notebook.repr_html
    _repr_pretty_ = notebook.repr_pretty


def run_variants(
    scenario: CheckedScenario,
    varied: comparison.Varied,
    seeds: int,
    rate: float | None,
    jobs: int | None,
    dask: str | None,
    tell: Callable[[str], None] = lambda note: None,
    on_cores: Callable[..., list[Outcome]] = workers.on_cores,
    dashes: str = "--",
) -> tuple[list[comparison.Variant], dict[str, bool]]:
    """Return the variants, and whether each note is a warning. `tell` hears each note once, as it comes."""
    notes: dict[str, bool] = {}

    def note(text: str, warning: bool = False) -> None:
        if text not in notes:
            notes[text] = warning
            tell(text)

    def warn(caution: Caution) -> None:
        note(words(caution), warning=True)

    run = (
        partial(workers.on_dask, address=dask, flag=f"{dashes}dask") if dask else partial(on_cores, jobs=jobs)
    )
    return comparison.compare(scenario, varied, seeds, rate, run, note, warn, dashes), notes
