"""This module reads a sensor's log: one column of readings, with their times and perhaps true values."""

import math
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.model.arrays import Floats
from minergy.readers.column_names import name_key
from minergy.readers.files import read_bytes
from minergy.readers.recorded_noise import WANTED, readings_of
from minergy.readers.remedies import Keys, Refusal, as_toml, one_of
from minergy.readers.tables.schema import TableKeys
from minergy.readers.tables.source import read_log
from minergy.readers.tables.table import Table
from minergy.readers.times.column import Times, is_time, read_times, time_columns
from minergy.readers.times.counts import TIME_UNITS
from minergy.readers.times.dates import EVEN_ROWS, ORDERS
from minergy.readers.traces.columns import is_trace_column
from minergy.readers.traces.ping import ping_text

_PLAY_IT_BACK = "a scenario plays measured delays back with links.trace"


@dataclass(frozen=True)
class LogOptions:
    column: str | None = None
    time: str | None = None
    time_unit: str | None = None
    period: float | None = None
    truth: float | str | None = None
    """The true value, or the column that holds it."""
    table: TableKeys = field(default_factory=TableKeys)
    select: str | None = None
    date_order: str | None = None


@dataclass(frozen=True)
class SensorLog:
    """A log's arrays have an entry for each row, which is NaN where the row has none."""

    where: str
    title: str
    readings: Floats
    times: Times | None
    """None if neither the log nor the user tells."""
    truth: Floats | None
    notes: list[str]


def _as_options(key: str, value: Any, asks: str) -> str:
    option = f"--table {key}=" if key in TableKeys.model_fields else f"--{key.replace('_', '-')} "
    if value is None:
        return f"leave out {option[:-1]}"
    if asks:
        return f"pass {option}{'NAME ' * option.endswith('=')}{'' if asks.isupper() else 'with '}{asks}"
    return (
        f"pass {option}{shlex.quote(value if isinstance(value, str) and value.strip() else as_toml(value))}"
    )


def read_sensor_log(path: Path, options: LogOptions, check: Callable[[SensorLog], object]) -> SensorLog:
    """Read a log. `check` refuses one that cannot be used, so that no remedy leads to such a one."""
    _check(options)
    data = read_bytes(path)
    if ping_text(data, path, options.table.encoding) is not None:
        raise InputError(f"{path}: is the output of ping; {_PLAY_IT_BACK}, as in --set links.trace={path}")
    asked = {name_key(one) for one in (options.column, options.time, options.truth) if isinstance(one, str)}

    def score(cells: list[str]) -> int:
        # A lone column holds readings, whatever a title above it says of time.
        return sum(name_key(cell) in asked or (is_time(cell) and len(cells) > 1) for cell in cells)

    def checked(table: Table, trial: Keys) -> SensorLog:
        log = _log_of(table, replace(options, **{key: trial[key] for key in trial if key in vars(options)}))
        check(log)
        return log

    return read_log(path, data, options.table, score, checked, WANTED, _as_options)[0]


def _check(options: LogOptions) -> None:
    if options.period is not None and not 0 < options.period < math.inf:
        raise InputError(f"--period: should be a number of seconds above 0, not {options.period:g}")
    if options.period is not None and (options.time or options.time_unit):
        raise InputError("--period: takes the place of a column of times; leave out --time and --time-unit")
    for name, known in (("time-unit", TIME_UNITS), ("date-order", ORDERS)):
        value = getattr(options, name.replace("-", "_"))
        if value is not None and value not in known:
            raise InputError(f'--{name}: "{value}" is unknown; {suggest(value, known)}')
    if not isinstance(options.truth, str | None) and not math.isfinite(options.truth):
        raise InputError(f"--truth: should be a finite number or a column's name, not {options.truth}")


def _log_of(table: Table, options: LogOptions) -> SensorLog:
    clocks = time_columns(table, options.time) if table.width > 1 else []
    reference = table.named(options.truth) if isinstance(options.truth, str) else None
    taken = [reference, *(column for clock in clocks for column in clock)]
    table, column, readings = readings_of(table, options.column or None, options.select, taken)
    if is_trace_column(title := table.title(column)):
        raise InputError(f'{table.where}: "{title}" describes messages; {_PLAY_IT_BACK}, or rename it')
    truth = None if reference is None else table.numbers(reference).with_gaps("correct it, or empty the cell")
    if not isinstance(options.truth, str | None):
        truth = np.full(len(readings), options.truth, np.float64)
    clocks, times = [clock for clock in clocks if column not in clock], None
    if options.period is not None:
        times = Times(np.arange(len(readings), dtype=np.float64) * options.period, True)
    elif clocks:
        times = read_times(table, clocks, options.time_unit, options.date_order)
    elif options.time_unit or options.time:
        cause = f"{table.where}: found no column of times beside the readings"
        raise Refusal(cause, *one_of("time", filter(None, table.header or [])), EVEN_ROWS)
    return SensorLog(table.where, title, readings, times, truth, table.notes)
