"""Any numeric keys of a scenario can be searched, each within a range."""

import copy
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import BaseModel

from minergy.analysis.laws import theory_on_integrators
from minergy.analysis.laws.identification import identified
from minergy.analysis.tuning.search_space import COST_OF_A_DECADE, Candidate, Parameters, Space, dotted
from minergy.common.errors import InputError
from minergy.common.plugins import PluginError
from minergy.model.arrays import Floats
from minergy.model.laws import BUILT_IN, declared, find_law
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import without_hardware
from minergy.model.signals.following import DRIVE_KEY, NOISE_KEY
from minergy.recording.verdict.running_verdict import groups_at_the_end
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.editing.dotted_keys import is_number, numbers_in
from minergy.simulator.engine import scripted_blocks

Ranges = dict[str, tuple[float, float]]
"""The lowest and the highest value of each dotted key."""

MOST_KEYS = 8
_REACH = 100  # a plug-in's keys are searched up to this factor either way
_STARTS = 8  # for each key
_TRIED_ROUNDS = 5


def parse_ranges(options: list[str]) -> Ranges:
    ranges: Ranges = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if not key or len(ends := numbers_in(text)) != 2:
            raise InputError(f'--search {option}: write KEY=LOW:HIGH, such as "protocol.gain=0.1:10"')
        if key in ranges:
            raise InputError(f"--search {key}: is given twice; give it one range")
        ranges[key] = (ends[0], ends[1])
    return checked_ranges(ranges, "--search")


def checked_ranges(ranges: Any, flag: str) -> Ranges:
    if not isinstance(ranges, Mapping) or not all(isinstance(key, str) for key in ranges):
        raise InputError(f'{flag}: should map dotted keys to ranges, as in {{"protocol.gain": (0.1, 10)}}')
    for key, ends in ranges.items():
        pair = isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_number, ends))
        if not (pair and ends[0] < ends[1]):
            raise InputError(f"{flag} {key}: should be a low number and a higher one, not {ends!r}")
        if (
            "." not in key
            or key == "time.duration"
            or key.startswith(("require.", "convergence.", "record."))
        ):
            raise InputError(f"{flag} {key}: is no setting of the law or the network; try protocol.gain")
    if len(ranges) > MOST_KEYS:
        raise InputError(f"{flag}: at most {MOST_KEYS} keys can be searched at once; fix the others")
    return {key: (low, high) for key, (low, high) in ranges.items()}


def own_ranges(scenario: CheckedScenario) -> Ranges:
    """Return ranges around a plug-in's numbers, but for zeros and those that an override sets.

    For a built-in law they are those that matter under signals or on vehicles.
    """
    if scenario.draft.protocol in BUILT_IN:
        plan = scenario.plan
        ranges = declared(plan.protocol).search_ranges(plan) or theory_on_integrators(plan).tracking_ranges()
        found, given = {dotted(key): ends for key, ends in ranges.items()}, plan.agents.parameters.column
        if plan.signals and (usual := float(np.mean(given(DRIVE_KEY) * (given(NOISE_KEY) > 0)))):
            found[DRIVE_KEY] = usual / _REACH, usual * _REACH
        return {key: (float(f"{low:.3g}"), float(f"{high:.3g}")) for key, (low, high) in found.items()}
    law = find_law(scenario.draft.protocol)
    overridden = {key for one in scenario.spec.override for key in one.protocol.model_fields_set}
    keys = [dotted(key) for key in {**law.defaults, **law.link_defaults} if key not in overridden]
    values = {key: value for key in keys if (value := given_value(scenario, key))}
    return {
        key: (min(one / _REACH, one * _REACH), max(one / _REACH, one * _REACH)) for key, one in values.items()
    }


def given_value(scenario: CheckedScenario, key: str) -> float | None:
    """Return the number that a dotted key has in the scenario, or by the law's default."""
    value: Any = scenario.spec
    for part in key.split("."):
        listed = isinstance(value, list) and part.isdecimal() and int(part) < len(value)
        value = (
            value[int(part)] if listed else dict(value).get(part) if isinstance(value, BaseModel) else None
        )
    if value is None or key.startswith("network."):  # a built network's keys are only in the tables
        law, plant = find_law(scenario.draft.protocol), scenario.draft.agents.plant.of(0)
        others = {
            "protocol": {**law.defaults, **law.link_defaults},
            "plant": plant["parameters"] if plant else {},
            "network": scenario.tables.get("network", {}),
        }
        table, _, name = key.partition(".")
        value = others.get(table, {}).get(name)
    return value if is_number(value) else None


class KeySpace(Space):
    """A point holds each key's logarithm; for a range that takes in zero, its place from 0 to 2."""

    def __init__(
        self,
        scenario: CheckedScenario,
        ranges: Ranges,
        rate: float,
        plan_of: Callable[[CheckedScenario], Plan],
    ) -> None:
        from scipy.stats import qmc  # slow to load

        super().__init__(scenario, scenario.plan, rate)
        self._plan_of, self._by_theory = plan_of, True
        self._ranges = {key.removeprefix("protocol."): ends for key, ends in ranges.items()}
        self.keys = tuple(self._ranges)
        self._whole = {key for key in self.keys if self._must_be_whole(key)}
        self.gains = tuple(key for key in self.keys if key not in self._whole)
        self.limits = [
            (self._place(key, low), self._place(key, high)) for key, (low, high) in self._ranges.items()
        ]
        lowest, highest = np.transpose(self.limits)
        given = [given_value(scenario, dotted(key)) for key in self.keys]
        if scenario.plan.signals or scenario.plan.vehicles:  # what a rule has set is the best start
            ruled = scenario.plan.agents.parameters.of(0)
            given = [
                ruled.get(key) if one is None and is_number(ruled.get(key)) else one
                for key, one in zip(self.keys, given, strict=True)
            ]
        self._given = np.array(
            [
                math.nan if one is None else self._place(key, one)
                for key, one in zip(self.keys, given, strict=True)
            ]
        )
        shares = qmc.Halton(len(self.keys), scramble=False).random(_STARTS * len(self.keys))
        first = np.where(np.isnan(self._given), (lowest + highest) / 2, self._given)
        self.starts = [first, *(lowest + shares * (highest - lowest)), highest]

    def as_it_runs(self) -> Self:
        """Return the space with each plan as the scenario has it, and no plug-in probed."""
        other = copy.copy(self)
        other._plan_of, other._by_theory = lambda scenario: scenario.plan.as_played(), False
        return other

    @cached_property
    def samples(self) -> list[Plan]:
        plans = []
        for point in (self.starts[0], self.starts[1], self.starts[-1]):
            with suppress(InputError):
                plans.append(identified(self._plan_of(self.applied(self.parameters(point)))))
        return plans or [self.plan(self.parameters(self.starts[0]))]

    def penalty(self, point: Floats) -> float:
        return COST_OF_A_DECADE * float(np.nansum(np.abs(point - self._given)))

    def holds(self, parameters: Parameters) -> bool:
        return all(low <= parameters[key] <= high for key, (low, high) in self._ranges.items())

    def at_an_end(self, parameters: Parameters) -> list[str]:
        ends = zip(self.keys, self.limits, strict=True)
        return [
            dotted(key)
            for key, (low, high) in ends
            if not low + (high - low) / 200 < self._place(key, parameters[key]) < high - (high - low) / 200
        ]

    def candidate(self, parameters: Parameters) -> Candidate:
        plan = self._plan_of(scenario := self.applied(parameters))
        if self._by_theory:
            plan = identified(plan, checked=False)
            if groups_at_the_end(scenario, plan) != 1:
                raise InputError(f"{scenario.source}: with these values the network is split")
        return Candidate(scenario, plan)

    def plan(self, parameters: Parameters) -> Plan:
        return self.candidate(parameters).plan

    def parameters(self, point: Floats) -> Parameters:
        found = super().parameters(point)
        for key, (low, high) in self._ranges.items():
            found[key] = min(max(found[key], low), high)
            if key in self._whole:
                found[key] = min(max(round(found[key]), math.ceil(low)), math.floor(high))
        return found

    def _parameters(self, factors: Floats) -> Parameters:
        return {
            key: factor if low > 0 else low + (high - low) * math.log10(factor) / 2
            for (key, (low, high)), factor in zip(self._ranges.items(), factors, strict=True)
        }

    def _place(self, key: str, value: float) -> float:
        low, high = self._ranges[key]
        value = min(max(value, low), high)
        return math.log10(value) if low > 0 else 2 * (value - low) / (high - low)

    def _must_be_whole(self, key: str) -> bool:
        """Tell whether the scenario or the law refuses a fraction. Raise if it takes no value at all."""
        low, high = self._ranges[key]
        given = given_value(self._scenario, dotted(key))
        near = min(max(low if given is None else given, low), high)
        fractions = [
            one for one in (near * (1 - 1e-4), near * (1 + 1e-4), (low + high) / 2.0001) if low < one < high
        ]
        whole = [one for one in (round(near), math.ceil(low), math.floor(high)) if low <= one <= high]
        refusals = []
        for value in [*fractions, *whole] or [near]:
            try:
                plan = without_hardware(self.applied({key: value}).plan)
                for _ in scripted_blocks(replace(plan, rounds=min(plan.rounds, _TRIED_ROUNDS))):
                    pass
            except (InputError, PluginError) as error:
                refusals.append(error)
            else:
                return bool(fractions) and value not in fractions
        raise refusals[0]
