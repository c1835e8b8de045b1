"""This module calibrates noise and links from Python."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from minergy.analysis.calibration import sources
from minergy.analysis.calibration.findings import Findings
from minergy.analysis.calibration.merging import merged
from minergy.api.result import Result
from minergy.api.scenario import Scenario, checked_of, scenario_of
from minergy.readers.sensor_log import LogOptions
from minergy.scenario.checked import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Calibration(Findings):
    """A calibration holds what a log or a run tells. Its attributes are the fields of `calibrate --json`."""

    def into(self, scenario: Scenario | PathLike) -> Scenario:
        """Return that scenario with the measured noise or links in the place of its own."""
        result, doubts = merged(checked_of(scenario), self)
        _warn(doubts)
        return scenario_of(result)

    def plot(self) -> "Figure":
        """Draw the fit in a new matplotlib figure."""
        from minergy.outputs.report.calibration import draw

        return draw(self)


def calibrate(
    source: Result | PathLike,
    *,
    column: str | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    period: float | None = None,
    truth: float | str | None = None,
    table: Mapping[str, Any] | None = None,
    select: str | int | None = None,
    date_order: str | None = None,
) -> Calibration:
    """Measure noise from a sensor's log, or links from a run. The keywords are the command's options.

    A source that cannot tell raises InputError, and each doubt about a figure is a RuntimeWarning.
    """
    keys, chosen = sources.table_keys(table or {}), None if select is None else str(select)
    options = LogOptions(column, time, time_unit, period, truth, keys, chosen, date_order)
    found = sources.calibrate(source.folder if isinstance(source, Result) else Path(source), options)
    _warn(found.warnings)
    return Calibration(**vars(found))


def _warn(doubts: list[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, RuntimeWarning, stacklevel=3)
