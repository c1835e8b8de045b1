"""Noise that repeats, such as a sine or a recording in a loop, is a sum of sinusoids.

Unlike random noise, it disturbs by how its phases fall against each other, so the seed's own are used.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from minergy.model.arrays import Complexes, Floats, Integers
from minergy.model.noise.kinds import NoiseColumn
from minergy.model.noise.size import sources_in_use
from minergy.model.noise.source import Periodic, Source
from minergy.model.noise.streams import noise_by_role, source_keys
from minergy.model.plan import Plan


class Tones(NamedTuple):
    """In round k, each stream gets the sum of `Re(amplitude × exp(i angle k))`."""

    angles: Floats
    amplitudes: dict[str, Complexes]
    """By role, shaped (angles, agents or links, dimension)."""


def longest_period(plan: Plan) -> float:
    """Return it in rounds; 0 if nothing repeats."""
    periods = (one.period(plan.step) for _, one in sources_in_use(plan) if isinstance(one, Periodic))
    return float(max(periods, default=0))


def tones_of(plan: Plan, most: int, batch: int) -> Iterator[Tones]:
    """Yield them `batch` at a time. A source with over `most` has its higher ones merged into bands."""
    alike: dict[tuple[str, float], list[tuple[str, Integers, Periodic, Any]]] = defaultdict(list)
    for role, choice in noise_by_role(plan).items():
        for sources, rows in choice:
            for place, source in enumerate(sources):
                if isinstance(source, Periodic):
                    member = role, rows, source, _starts(plan, role, place, source, rows)
                    alike[source.kind, source.period(plan.step)].append(member)
    for members in alike.values():
        lines = [source.lines(plan.step, most) for _, _, source, _ in members]
        angles = lines[0][0]
        for first in range(0, len(angles), batch):
            some = slice(first, first + batch)
            amplitudes: dict[str, Complexes] = {}
            for (role, rows, source, starts), (_, sizes) in zip(members, lines, strict=True):
                shape = (len(angles[some]), len(noise_by_role(plan)[role].index), plan.dimension)
                phases = source.phases(starts.T, angles[some, None, None])
                total = amplitudes.setdefault(role, np.zeros(shape, np.complex128))
                total[:, rows] += sizes[some, None, None] * np.exp(1j * phases)
            yield Tones(angles[some], amplitudes)


def shifted_copies(plan: Plan, role: str, shifts: Integers) -> NoiseColumn:
    """Return a role's noise for copies of the network, each so many rounds into whatever repeats."""
    choice, values = noise_by_role(plan)[role], list[list[Source]]()
    index = np.zeros(len(choice.index), np.int64)
    for sources, rows in choice:
        index[rows] = len(values)
        values.append(list(sources))
        for place, source in enumerate(sources):
            if isinstance(source, Periodic):
                starts = _starts(plan, role, place, source, rows)
                values[-1][place] = source.shifted(starts[:, None], shifts[:, None], plan.step)
    return NoiseColumn(values or [[]], np.tile(index, len(shifts)))


def _starts(plan: Plan, role: str, place: int, source: Periodic, rows: Integers) -> Any:
    return source.starts(source_keys(plan, role, place, rows)).reshape(plan.dimension, -1)
