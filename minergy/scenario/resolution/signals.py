"""This module puts a scenario's signals into the plan, and sets the filter that reads them."""

import math
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.cautions import Doubt
from minergy.common.errors import InputError
from minergy.common.phrases import listing, number
from minergy.common.plugins import load_class
from minergy.model.arrays import Flags, Floats
from minergy.model.laws import BUILT_IN
from minergy.model.noise.source import Source
from minergy.model.plan import Plan
from minergy.model.plants.base import Plant
from minergy.model.signals.following import DRIVE_KEY, NOISE_KEY
from minergy.model.signals.readings import with_first_readings
from minergy.model.signals.settings import Signals
from minergy.readers.schema_fields import given_keys
from minergy.scenario.resolution.overrides import Overrides
from minergy.scenario.resolution.robots import is_robot
from minergy.scenario.schema.tables import ScenarioSpec
from minergy.scenario.signal_file import SIGNAL_FILE, SignalFile

_USUAL_GAPS = 3  # times its mean spacing, by which a column may begin late or end early
_USUAL_SHARE = 0.1  # of the run, likewise
_MOST_GAIN = 0.99


def table_of(spec: ScenarioSpec) -> SignalFile | None:
    return SignalFile(Path(spec.signal.file), spec.signal.start) if spec.signal and spec.signal.file else None


def with_signals(
    plan: Plan, spec: ScenarioSpec, settings: Overrides, table: SignalFile | None, notes: list[str]
) -> Plan:
    from_plant = _plants_with(plan, "signal")
    if not spec.signal:
        for at in (at for at, one in enumerate(spec.override) if given_keys(one.signal)):
            raise InputError(f"override.{at}.signal: the scenario has no [signal]; add it, even if empty")
        notes += ["the plant's method signal is called only if the scenario has [signal]"] * bool(
            from_plant.any()
        )
        return plan
    if spec.leader:
        raise InputError(
            "signal: agents follow either their signals or a leader; remove [signal] or [leader]"
        )
    keys, value, noise = settings.signals()
    by_value = np.array([one["value"] is not None for one in keys.values])[keys.index]
    names, in_table = plan.agents.names, np.zeros_like(by_value)
    if table:
        in_table = np.array([name in table.columns for name in names]) & ~by_value
        lacking = list(compress(names, ~(in_table | by_value | from_plant)))
        if lacking and table.path.name != SIGNAL_FILE:  # a run's own is also read without its plants
            raise InputError(
                f"signal.file: the table has no value for {listing(lacking)}; give every agent a column or "
                "rows under its name, or an override with signal.value"
            )
    signals = Signals(
        value,
        noise,
        in_table,
        scripted=in_table | by_value,
        from_plant=from_plant,
        sets_state=~(from_plant & _plants_with(plan, "sense"))
        & ("state" not in spec.initial.model_fields_set),
        first=plan.agents.state,
        change=np.zeros(len(names)),
        swing=np.zeros(len(names)),
    )
    plan = replace(plan, signals=signals, signal_table=table if in_table.any() else None)
    if plan.protocol not in BUILT_IN:
        return plan
    return plan.with_parameters({NOISE_KEY: keys.column("R"), DRIVE_KEY: keys.column("Q")})


def _plants_with(plan: Plan, method: str) -> Flags:
    def has(plant: Any) -> bool:
        own = plant and not is_robot(plant) and getattr(load_class(plant["name"], Plant), method)
        return bool(own) and own is not getattr(Plant, method)

    return np.array([*map(has, plan.agents.plant.values)])[plan.agents.plant.index]


def at_its_step(plan: Plan, notes: list[str]) -> Plan:
    """Set what depends on the step: the first readings, and the filter's weights that are left open."""
    if not (signals := plan.signals):
        return plan
    h, table = plan.step, plan.signal_table
    sizes = [
        np.sum([(0.0, 0.0, 0.0), *(_sizes(one, h) for one in some)], axis=0) for some in signals.value.values
    ]
    random, smooth, variance = np.array(sizes)[signals.value.index].T
    if isinstance(table, SignalFile):
        columns = [table.columns[name] for name in compress(plan.agents.names, signals.in_table)]
        smooth[signals.in_table] = [min(one.speed * h, 1e100) ** 2 for one in columns]
        variance[signals.in_table] = [(one.high - one.low) ** 2 / 8 for one in columns]  # as of a sine
        table = replace(table, step=h)
    signals = replace(signals, change=np.sqrt(random + smooth), swing=np.sqrt(variance))
    plan = replace(plan, signals=signals, signal_table=table)
    plan = with_first_readings(plan)
    if not np.abs(plan.agents.state).max() <= 1e100:
        raise InputError("signal: holds a value beyond ±1e+100; use a larger unit")
    return _with_filter(plan, random, smooth, notes) if plan.protocol in BUILT_IN else plan


def _sizes(source: Source, step: float) -> tuple[float, float, float]:
    return *source.change(step), source.size(step).variance if source.has_spectrum else math.inf


def _with_filter(plan: Plan, random: Floats, smooth: Floats, notes: list[str]) -> Plan:
    """Take the Kalman filter for a random change, and for a smooth one the gain that is best on a ramp."""
    assert plan.signals
    h, noise, given = plan.step, plan.signals.noise, plan.agents.parameters.column
    intensities = np.array([sum((one.intensity_at(h) for one in some), 0.0) for some in noise.values])
    weight = np.where(np.isnan(given(NOISE_KEY)), intensities[noise.index], given(NOISE_KEY))
    variance, is_open = weight / h, np.isnan(given(DRIVE_KEY))
    if blind := list(compress(plan.agents.names, is_open & (weight > 0) & ~plan.signals.scripted)):
        raise InputError(
            f"signal.Q: the filter must know how fast the signals of {listing(blind)} change; set it to the "
            "variance that one gains in a second, or signal.R = 0 for no filter"
        )
    # A gain K leaves a squared lag of smooth / K², and noise of K × variance / 2.
    gain = np.cbrt(4 * smooth / np.where(variance > 0, variance, np.inf)).clip(max=_MOST_GAIN)
    drive = np.where(is_open, (random + gain**2 * variance / (1 - gain)) / h, given(DRIVE_KEY))
    if (filtering := weight > 0).any() and is_open.any():
        ends = [
            dict.fromkeys(map(number, (one[filtering].min(), one[filtering].max())))
            for one in (weight, drive)
        ]
        notes.append(f"the signals' filter has R = {' to '.join(ends[0])} and Q = {' to '.join(ends[1])}")
    return plan.with_parameters({NOISE_KEY: weight, DRIVE_KEY: drive})


def table_rounds(plan: Plan) -> float:
    """Return how many rounds the table lasts; infinity without one."""
    table = plan.signal_table
    return math.floor(table.seconds / plan.step + 1e-6) if isinstance(table, SignalFile) else math.inf


def check_length(plan: Plan, notes: list[str]) -> None:
    """Refuse a table that ends before the run's last round, and warn of a column that is held for long."""
    if not (isinstance(table := plan.signal_table, SignalFile) and plan.signals):
        return
    duration = plan.rounds * plan.step
    if table.seconds <= 0 and table.start:
        lasts = number(table.seconds + table.start, 10)
        raise InputError(f"signal.start: the table lasts only {lasts} s; start earlier")
    if max(1, plan.rounds - 1) > table_rounds(plan):
        raise InputError(
            f"signal.file: the table ends after {table.seconds:.10g} s, and the run lasts {duration:.10g} s; "
            "shorten time.duration, add rows, or see whether its times need time_unit"
        )
    held = []
    for name in compress(plan.agents.names, plan.signals.in_table):
        one = table.columns[name]
        missing = max(one.first - table.origin, table.origin + duration - plan.step - one.last)
        spacing = (one.last - one.first) / max(1, one.rows - 1)
        held += [name] * (missing > min(_USUAL_GAPS * spacing, _USUAL_SHARE * duration))
    if held:
        notes.append(
            Doubt(
                f"the signals of {listing(held)} begin after the run does, or end before it, so their "
                "nearest value is held; add rows, or change signal.start or time.duration"
            )
        )
