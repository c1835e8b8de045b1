"""A result gives a run's recording as arrays, figures and files."""

import warnings
from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from minergy.api.scenario import Scenario, load
from minergy.common.errors import InputError
from minergy.model.angles import wrapped
from minergy.model.arrays import Floats, Integers
from minergy.model.links.link_model import NOTHING
from minergy.outputs import notebook
from minergy.outputs.export import tables, writers
from minergy.outputs.report.history import History
from minergy.outputs.summary_text import summary_lines
from minergy.outputs.warning_text import words
from minergy.recording.reading.reader import Recording
from minergy.scenario.checked import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

FigureKind = Literal[
    "convergence",
    "states",
    "estimates",
    "velocities",
    "disagreement",
    "paths",
    "network",
    "tracking",
    "range",
]
TableName = Literal["trace", "wide", "links", "agents"]


def opened(folder: Path) -> Recording:
    recording = Recording(folder, words)
    for damage in recording.damage:
        warnings.warn(f"{folder}: {damage}", RuntimeWarning, stacklevel=4)
    return recording


class Result:
    """A result reads what a run left in its folder. Each array is read when it is first used."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).absolute()
        self._recording = opened(self.folder)

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return cast(dict[str, Any], self._recording.summary)

    @property
    def converged(self) -> bool:
        return bool(self._recording.summary["converged"])

    @property
    def outcome(self) -> str | None:
        """The verdict in a few fixed words; None for a run that failed."""
        return self._recording.summary["outcome"]

    @property
    def settling_time(self) -> float | None:
        """Seconds until the spread had come down to the tolerance, or to its noise floor."""
        return self._recording.summary["settling_time"]

    @property
    def events(self) -> list[dict[str, Any]]:
        return cast(list[dict[str, Any]], self._recording.events)

    @property
    def names(self) -> list[str]:
        return list(self._recording.graph.names)

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved scenario. This, unlike the rest, imports the run's plug-ins."""
        return load(self.folder)

    @cached_property
    def rounds(self) -> Integers:
        """The rounds that the trace keeps."""
        return np.concatenate([np.zeros(0, np.int64), *(rows.round for rows in self._recording.rows())])

    @property
    def times(self) -> Floats:
        return np.multiply(self.rounds, self._recording.step, dtype=np.float64)

    @cached_property
    def states(self) -> Floats:
        """Shape (rounds, agents, dimension), NaN while an agent is down. Angles lie from 0 up to `wrap`."""
        return np.asarray(wrapped(self._per_agent("state"), self._recording.stored.get("wrap")))

    @cached_property
    def estimates(self) -> Floats:
        """Like `states`."""
        return np.asarray(wrapped(self._per_agent("estimate"), self._recording.stored.get("wrap")))

    @cached_property
    def velocities(self) -> Floats:
        """Like `states`. It needs vehicles."""
        if not self._recording.stored.get("vehicles"):
            raise InputError(f"{self.folder}: the run's scenario has no vehicles")
        return self._per_agent("velocity")

    @cached_property
    def controls(self) -> Floats:
        """Like `states`: what is applied from each round to the next. It needs `record.control`."""
        if any(rows.control is None for rows in islice(self._recording.rows(), 1)):
            raise InputError(
                f"{self.folder}: the control was not recorded; run or replay it with record.control = true"
            )
        return self._per_agent("control")

    @cached_property
    def signals(self) -> Floats:
        """Like `states`: each agent's true signal, or its device's reading. It needs `[signal]`."""
        if not self._recording.stored.get("signals"):
            raise InputError(f"{self.folder}: the run's scenario has no [signal]")
        return self._per_agent("signal")

    @cached_property
    def spread(self) -> Floats:
        return self._gather("spread", ())

    @cached_property
    def disagreement(self) -> Floats:
        return self._gather("disagreement", ())

    @cached_property
    def links(self) -> dict[str, Any]:
        """Columns with a row for each link: `source`, `target`, and what became of its messages."""
        return tables.named_columns(self._recording, "links")

    @cached_property
    def agents(self) -> dict[str, Any]:
        """Columns with a row for each agent: `agent`, and its steps, overruns and malformed messages."""
        return tables.named_columns(self._recording, "agents")

    @cached_property
    def ages(self) -> Floats:
        """Shape (steps, links): the age in rounds of the measurement in use; NaN if there was none."""
        ages = np.zeros((self._recording.summary["rounds"], self._recording.summary["links"]))
        for steps in self._recording.steps(len(ages)):
            if steps.ages is not None:
                ages[steps.first : steps.stop] = np.where(steps.ages == NOTHING, np.nan, steps.ages)
        return ages

    def plot(self, kind: FigureKind = "convergence", ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
        """Draw a new matplotlib figure, to show in a notebook, change, or save with its `savefig`.

        With `ax`, draw the main panel there and return its figure; several Axes get a panel each.
        """
        from minergy.outputs.report import figures

        return figures.draw(self._history, kind, ax)

    def report(self, path: PathLike | None = None, *, overwrite: bool = False) -> Path:
        """Write the HTML report, by default as report.html in the run's folder, and give its path."""
        from minergy.outputs.report.page import write_page

        return write_page(self._history, None if path is None else Path(path), overwrite=overwrite)

    def export(self, path: PathLike, table: TableName = "trace", *, overwrite: bool = False) -> Path:
        """Write a table as CSV, Parquet, NPZ or MAT, by the extension of `path`, and give that path."""
        writers.export(tables.table_of(self._recording, table), Path(path), overwrite=overwrite)
        return Path(path)

    def to_dataframe(self, table: TableName = "trace") -> "DataFrame":
        """Return the table that `export` writes, as a pandas DataFrame."""
        return tables.data_frame(tables.named_columns(self._recording, table))

    @cached_property
    def _history(self) -> History:
        return History(self._recording)

    def _per_agent(self, name: str) -> Floats:
        stored = self._recording.stored
        return self._gather(name, (stored["dimension"], stored["agents"])).transpose(0, 2, 1)

    def _gather(self, name: str, shape: tuple[int, ...]) -> Floats:
        """Read as many rows as `rounds` has, even if the run has written more since."""
        values, at = np.full((len(self.rounds), *shape), np.nan), 0
        for rows in self._recording.rows():
            part = getattr(rows, name)[: len(values) - at]
            values[at : at + len(part)] = part
            at += len(part)
        return values

    def __repr__(self) -> str:
        summary = self._recording.summary
        verdict = "converged" if self.converged else "not converged"
        size = f"{summary['agents']} agents, {summary['rounds']} rounds"
        return f"<Result: {summary['status']}, {verdict}, {size}>"

    def __str__(self) -> str:
        summary = self._recording.summary
        warnings = [f"warning: {warning}" for warning in summary["warnings"]]
        error = [f"error: {summary['error']}"] if summary["error"] else []
        return notebook.as_text([*summary_lines(summary), *warnings, *error])

    _repr_html_ = notebook.repr_html
    _repr_pretty_ = notebook.repr_pretty


def open_run(folder: PathLike) -> Result:
    """Open a run's folder: finished, still growing, or left by a crash."""
    return Result(folder)
