"""This module gives the true signals and the agents' readings of them, a block of rounds at a time."""

from dataclasses import replace
from itertools import compress

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import listing
from minergy.model.arrays import Flags, Floats
from minergy.model.noise.streams import Noise
from minergy.model.plan import Plan

NONE_YET = np.inf
"""What is recorded of a device that has not yet given a good reading."""
_AHEAD_VALUES, _AHEAD_ROUNDS = 2**20, 2**14


class Readings:
    """In what devices have `given`, NaN stands for an agent that reads the scenario's own signal."""

    def __init__(self, plan: Plan) -> None:
        assert plan.signals
        self._plan, self._signals = plan, plan.signals
        self._names = list(compress(plan.agents.names, plan.signals.in_table))
        self._noises: dict[str, tuple[Noise, int]] = {}
        # Each look into the table costs by the agent, so a large network reads ahead.
        self._ahead = min(_AHEAD_ROUNDS, _AHEAD_VALUES // plan.agents.state.size) if plan.place is None else 0
        self._read, self._read_from = np.zeros(0), 0
        self._last_given = np.full((1, *plan.agents.state.T.shape), np.nan)

    @classmethod
    def of(cls, plan: Plan) -> "Readings | None":
        return cls(plan) if plan.signals else None

    def scripted(self, first: int, count: int) -> Floats:
        """Return the scenario's signals, shaped (rounds, dimension, agents); NaN where it gives none."""
        values = np.array(self._drawn("value", first, count))
        if self._names:
            values[..., self._signals.in_table] = self._from_table(first, count)
        values[..., ~self._signals.scripted] = np.nan
        return values

    def errors(self, first: int, count: int) -> Floats:
        return self._drawn("noise", first, count)

    def read(self, first: int, scripted: Floats, given: Floats | None) -> Floats:
        """Return what the laws are told."""
        truth = _truth(scripted, given)
        return np.where(np.isnan(truth), self._signals.first.T, truth + self.errors(first, len(truth)))

    def judged(self, scripted: Floats, given: Floats | None, active: Flags | None) -> Floats:
        """Return the signals that a run is judged by. Ask for rounds in order.

        An agent reads only when it steps, so in the row after its last step a device's reading is held.
        """
        if given is None and np.isnan(self._last_given).all():
            return scripted
        given = np.full(scripted.shape, np.nan) if given is None else given
        before, self._last_given = np.concatenate([self._last_given, given[:-1]]), given[-1:]
        return _truth(scripted, given if active is None else np.where(active[:, None], given, before))

    def last_truth(self, now: int) -> Floats:
        """Return them for a run's last row, from which nobody steps."""
        return _truth(self.scripted(now, 1), self._last_given)

    def _drawn(self, role: str, first: int, count: int) -> Floats:
        noise, reached = self._noises.get(role, (None, 0))
        if noise is None or first < reached:  # a source with memory cannot go back
            noise = Noise(self._plan, f"signal.{role}", column=getattr(self._signals, role))
        self._noises[role] = noise, first + count
        return noise.block(first, count)

    def _from_table(self, first: int, count: int) -> Floats:
        assert self._plan.signal_table
        if not self._read_from <= first <= self._read_from + len(self._read) - count:
            rounds = max(count, min(self._ahead, self._plan.rounds + 1 - first))
            self._read, self._read_from = self._plan.signal_table.block(self._names, first, rounds), first
        return self._read[first - self._read_from :][:count]


def _truth(scripted: Floats, given: Floats | None) -> Floats:
    if given is None:
        return scripted
    return np.where(np.isnan(given), scripted, np.where(given == NONE_YET, np.nan, given))


def check_sources(plan: Plan) -> None:
    """Refuse an agent that has no signal, as where a simulation has left out its device."""
    if not (signals := plan.signals):
        return
    with_plant = np.array([*map(bool, plan.agents.plant.values)])[plan.agents.plant.index]
    if lacking := list(compress(plan.agents.names, ~(signals.scripted | (signals.from_plant & with_plant)))):
        raise InputError(
            f"signal: there is none for {listing(lacking)}; set signal.file or signal.value"
            + ", which stands in for a real device's readings in a simulation"
            * bool(signals.from_plant.any())
            + ", or give the plant a method signal(self)" * (not signals.from_plant.any())
        )


def with_first_readings(plan: Plan, given: Floats | None = None) -> Plan:
    """Start each state that is left open at its reading in round 0, which a device may have `given`."""
    if not (signals := plan.signals):
        return plan
    readings, agents = Readings(plan), plan.agents
    first = readings.read(0, readings.scripted(0, 1), given)[0].T.copy()
    state = np.where(signals.sets_state[:, None], first, agents.state)
    estimate = agents.estimate if plan.first_estimate == "given" else state
    agents = replace(agents, state=state, estimate=estimate)
    return replace(plan, agents=agents, signals=replace(signals, first=first))
