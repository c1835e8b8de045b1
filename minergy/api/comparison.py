"""A comparison gives its outcome as plain data, a table and a figure."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from minergy.analysis.comparison.runner import Runner
from minergy.analysis.comparison.variant import Variant
from minergy.analysis.comparison.varied import Varied
from minergy.analysis.monte_carlo import workers
from minergy.analysis.progress import Interrupted
from minergy.common.errors import InputError
from minergy.common.escaping import as_json
from minergy.common.phrases import counted, suggest
from minergy.outputs import notebook
from minergy.outputs.comparison_text import comparison_lines, missed_requirements
from minergy.outputs.export.comparison import named_columns, write_latex, write_table
from minergy.outputs.export.tables import data_frame
from minergy.outputs.warning_text import words
from minergy.scenario.checked import CheckedScenario, PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMATS = ("csv", "tex", "png", "pdf", "svg")


class Comparison:
    """A comparison holds variants of a scenario that ran on the same noise."""

    def __init__(self, variants: list[Variant], notes: Iterable[str]) -> None:
        self._variants, self.notes = variants, list(notes)

    @property
    def variants(self) -> list[dict[str, Any]]:
        """The settings, counts and measures of each, as in `compare --json`."""
        return [as_json(one.to_dict()) for one in self._variants]

    @property
    def runs(self) -> list[dict[str, Any]]:
        """A row for each variant and seed: the settings, the seed, the outcome and each measure."""
        return [as_json(run) for one in self._variants for run in one.runs()]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints, but for the folder."""
        return {"variants": self.variants, "notes": list(self.notes)}

    def to_dataframe(self) -> "DataFrame":
        """Return compare.csv as a pandas DataFrame."""
        return data_frame(named_columns(self._variants))

    def plot(self, ax: "Axes | Iterable[Axes] | None" = None, *, measure: str | None = None) -> "Figure":
        """Draw compare.png in a new matplotlib figure, or in `ax`; with a `measure`, that alone.

        Otherwise the first Axes gets the curves, and further Axes get a measure each.
        """
        from minergy.outputs.report.comparison import draw

        return draw(self._variants, ax, self._known(measure))

    def export(self, path: PathLike, *, measure: str | None = None, overwrite: bool = False) -> None:
        """Write the table as .csv or .tex, or a figure as .pdf, .svg or .png, as the command does."""
        file, variants = Path(path), self._variants
        if (kind := file.suffix[1:]) not in FORMATS:
            raise InputError(f"{file}: its name should end in one of .{', .'.join(FORMATS)}")
        if table := {"csv": write_table, "tex": write_latex}.get(kind):
            table(variants, file, overwrite=overwrite)
            return
        from minergy.outputs.report.comparison import save_picture

        measure = self._known(measure) or (None if kind == "png" else variants[0].measures[0])
        save_picture(variants, file, measure, overwrite=overwrite)

    def _known(self, measure: str | None) -> str | None:
        if measure is not None and measure not in (names := list(self._variants[0].values)):
            raise InputError(f'measure: there is no "{measure}"; {suggest(str(measure), names)}')
        return measure

    def __repr__(self) -> str:
        seeds = self._variants[0].measured["runs"]
        return f"<Comparison: {counted(len(self._variants), 'variant')}, {counted(seeds, 'seed')}>"

    def __str__(self) -> str:
        notes = [f"note: {note}" for note in self.notes]
        return notebook.as_text(
            [*comparison_lines(self._variants), *missed_requirements(self._variants), *notes]
        )

    _repr_html_ = notebook.repr_html
    _repr_pretty_ = notebook.repr_pretty


def compared(
    scenario: CheckedScenario,
    varied: Varied,
    seeds: int,
    rate: float | None,
    run: Callable[[workers.Batch], None],
    tell: Callable[[str, bool], None],
    measure: Callable[[CheckedScenario], dict[str, float | None]] | None = None,
    dashes: str = "--",
) -> Comparison:
    """Compare. `tell` hears each note once, as it comes, and whether it is a warning."""
    notes: list[str] = []

    def note(text: str, warning: bool = False) -> None:
        if text not in notes:
            notes.append(text)
            tell(text, warning)

    runner = Runner(run, note, lambda caution: note(words(caution), warning=True), measure, dashes)
    try:
        return Comparison(runner.compare(scenario, varied, seeds, rate), notes)
    except Interrupted as interrupted:
        raise Interrupted(Comparison(interrupted.so_far, notes)) from None
