"""Noise that repeats, as a sum of sinusoids: sines, and recordings, which play in a loop.

Unlike random noise, it disturbs by how its phases fall against each other, so the seed's own are used.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from minergy.model import draws
from minergy.model.arrays import Complexes, Floats, Integers
from minergy.model.noise import Source, noise_by_role, sine_phases, source_keys
from minergy.model.noise_size import sine_angle, sources_in_use
from minergy.model.plan import Choice, Plan


class Tones(NamedTuple):
    """In round k, each stream gets the sum of `Re(amplitude × exp(i angle k))`."""

    angles: Floats
    amplitudes: dict[str, Complexes]
    """By role, shaped (angles, agents or links, dimension)."""


def repeats(source: Source) -> bool:
    return source["kind"] in ("sine", "recorded")


def longest_period(plan: Plan) -> float:
    """In rounds; 0 if nothing repeats."""
    periods = [
        len(source["values"]) if "values" in source else 1 / (source["frequency"] * plan.step)
        for _, source in sources_in_use(plan)
        if repeats(source)
    ]
    return float(max(periods, default=0))


def tones_of(plan: Plan, most: int, batch: int) -> Iterator[Tones]:
    """`batch` at a time. A recording with over `most` has its higher ones merged into bands."""
    alike: dict[tuple[str, float], list[tuple[str, Integers, Source, Any]]] = defaultdict(list)
    for role, choice in noise_by_role(plan).items():
        for sources, rows in choice:
            for place, source in enumerate(sources):
                if repeats(source):
                    period = len(source["values"]) if "values" in source else source["frequency"]
                    alike[source["kind"], period].append(
                        (role, rows, source, _starts(plan, role, place, source, rows))
                    )
    for members in alike.values():
        lines = [_lines(source, plan.step, most) for _, _, source, _ in members]
        angles = lines[0][0]
        for first in range(0, len(angles), batch):
            some = slice(first, first + batch)
            amplitudes: dict[str, Complexes] = {}
            for (role, rows, source, starts), (_, sizes) in zip(members, lines, strict=True):
                shape = (len(angles[some]), len(noise_by_role(plan)[role].index), plan.dimension)
                phases = starts.T * (angles[some, None, None] if "values" in source else 1.0)
                total = amplitudes.setdefault(role, np.zeros(shape, np.complex128))
                total[:, rows] += sizes[some, None, None] * np.exp(1j * phases)
            yield Tones(angles[some], amplitudes)


def shifted_copies(plan: Plan, role: str, shifts: Integers) -> Choice:
    """A role's noise for copies of the network, each of which begins so many rounds into what repeats."""
    choice, values = noise_by_role(plan)[role], list[list[Source]]()
    index = np.zeros(len(choice.index), np.int64)
    for sources, rows in choice:
        index[rows] = len(values)
        values.append(list(sources))
        for place, source in enumerate(sources):
            if repeats(source):
                key, pace = ("entries", 1) if "values" in source else ("phase", sine_angle(source, plan.step))
                starts = _starts(plan, role, place, source, rows)[:, None] + pace * shifts[:, None]
                values[-1][place] = {**source, key: starts.ravel()}
    return replace(choice, values=values or [[]], index=np.tile(index, len(shifts)))


def _starts(plan: Plan, role: str, place: int, source: Source, rows: Integers) -> Any:
    """A sine's phases or a recording's entries, shaped (dimension, rows)."""
    keys = source_keys(plan, role, place, rows)
    starts = draws.entries(source["values"], keys) if "values" in source else sine_phases(source, keys)
    return starts.reshape(plan.dimension, -1)


def _lines(source: Source, step: float, most: int) -> tuple[Floats, Complexes]:
    if source["kind"] == "sine":
        return np.array([sine_angle(source, step)]), np.array([-1j * source["amplitude"]])
    count = len(source["values"])
    sizes = 2 * np.fft.rfft(source["values"])[1:] / count
    if count % 2 == 0:  # this one is always at a peak, so it has twice the power of a sinusoid of its size
        sizes[-1] /= math.sqrt(2)
    lines = np.arange(len(sizes))
    if len(sizes) > most:
        edges = np.unique(np.geomspace(1, len(sizes) + 1, most).round().astype(np.int64)) - 1
        lines = (edges[:-1] + edges[1:]) // 2
        sizes = np.sqrt(np.add.reduceat(np.abs(sizes) ** 2, edges[:-1])) * np.exp(1j * np.angle(sizes[lines]))
    return 2 * np.pi * (lines + 1) / count, sizes
