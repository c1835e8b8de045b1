"""Noise sources. Each gives a block of rounds for many streams, whoever asks and whenever."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from minergy.model import draws
from minergy.model.arrays import Floats, Integers
from minergy.model.draws import Keys
from minergy.model.plan import Choice, Plan

_FORGOTTEN = 40  # time constants
Source = dict[str, Any]
Blocks = Callable[[int, int], Floats]
"""From the first round and the number of rounds to an array of shape (rounds, streams)."""


def gaussian_std(source: Source, step: float) -> float:
    """The deviation of one sample: white noise of intensity q has variance q / step."""
    return float(source["std"]) if source.get("std") is not None else math.sqrt(source["intensity"] / step)


def _gaussian(source: Source, keys: Keys, step: float) -> Blocks:
    std = gaussian_std(source, step)
    return lambda start, count: draws.gaussian(keys, start, count, std)


def _uniform(source: Source, keys: Keys, step: float) -> Blocks:
    bound: float = source["bound"]
    return lambda start, count: (2 * draws.uniform(keys, start, count) - 1) * bound


def _bias(source: Source, keys: Keys, step: float) -> Blocks:
    return lambda start, count: np.full((count, len(keys)), float(source["value"]))


def sine_phases(source: Source, keys: Keys) -> Floats:
    random = isinstance(source["phase"], str)
    return 2 * np.pi * draws.uniform(keys, 0, 1)[0] if random else np.full(len(keys), source["phase"])


def _sine(source: Source, keys: Keys, step: float) -> Blocks:
    phase = sine_phases(source, keys)
    per_round = 2 * np.pi * source["frequency"] * step
    return lambda start, count: (
        source["amplitude"] * np.sin(per_round * np.arange(start, start + count)[:, None] + phase)
    )


def _outliers(source: Source, keys: Keys, step: float) -> Blocks:
    """Mostly zero; otherwise a Pareto spike of at least `scale`, of either sign."""
    size_keys = draws.stream_keys(keys, "size")

    def block(start: int, count: int) -> Floats:
        chance = draws.uniform(keys, start, count)
        size = source["scale"] * draws.uniform(size_keys, start, count) ** (-1 / source["tail"])
        signed = np.where(chance < source["probability"] / 2, -size, size)
        return np.where(chance < source["probability"], signed, 0.0)

    return block


def _recorded(source: Source, keys: Keys, step: float) -> Blocks:
    entries = source["entries"] if "entries" in source else draws.entries(source["values"], keys)
    return lambda start, count: draws.looped(source["values"], entries, start, count)


def _coloured(source: Source, keys: Keys, step: float) -> Blocks:
    """Stationary first-order Gauss-Markov noise with correlation time `tau`."""
    memory = math.exp(-step / source["tau"])
    renewal = math.sqrt(1 - memory**2)
    last = np.zeros(len(keys))

    def block(start: int, count: int) -> Floats:
        nonlocal last
        rows = draws.gaussian(keys, start, count, source["std"])
        for at in range(count):
            if start + at:
                rows[at] = memory * last + renewal * rows[at]
            last = rows[at]
        last = last.copy()
        return rows

    return in_sequence(block, memory)


def in_sequence(block: Blocks, persistence: float) -> Blocks:
    """For a process that keeps that share of its past each round, and so must see its rounds in order.

    After a restart it catches up over just enough rounds to forget, to the last bit, where it began.
    """
    reached = 0
    remembered = math.ceil(_FORGOTTEN / max(1e-12, 1 - persistence))

    def sequential(start: int, count: int) -> Floats:
        nonlocal reached
        assert start >= reached, "a process with memory cannot go back"
        for skipped in range(max(reached, start - remembered), start, 1024):
            block(skipped, min(1024, start - skipped))
        reached = start + count
        return block(start, count)

    return sequential


_KINDS: dict[str, Callable[[Source, Keys, float], Blocks]] = {
    "gaussian": _gaussian,
    "uniform": _uniform,
    "bias": _bias,
    "sine": _sine,
    "coloured": _coloured,
    "outliers": _outliers,
    "recorded": _recorded,
}


def noise_by_role(plan: Plan) -> dict[str, Choice]:
    return {
        "process": plan.agents.process_noise,
        "sensor": plan.agents.sensor_noise,
        "link": plan.links.noise,
    }


def source_keys(plan: Plan, role: str, place: int, rows: Integers) -> Keys:
    """The streams of the source at that place in its list: all first coordinates, then the second..."""
    table = plan.links if role == "link" else plan.agents
    return np.concatenate([plan.streams(table, role, place, at, rows=rows) for at in range(plan.dimension)])


class Noise:
    """The sum of the sources that each agent, or each link, has in one role."""

    def __init__(self, plan: Plan, role: str) -> None:
        sources = noise_by_role(plan)[role]
        self._shape = (plan.dimension, len(sources.index))
        self._parts: list[tuple[Any, Blocks]] = [
            (
                slice(None) if len(rows) == len(sources.index) else rows,
                _KINDS[source["kind"]](source, source_keys(plan, role, place, rows), plan.step),
            )
            for chosen, rows in sources
            for place, source in enumerate(chosen)
        ]

    def block(self, start: int, count: int) -> Floats:
        """Shape (rounds, dimension, agents or links). Rounds are asked for in rising order."""
        total: Floats | None = None
        for where, blocks in self._parts:
            part = blocks(start, count).reshape(count, self._shape[0], -1)
            if total is None and isinstance(where, slice):
                total = part
                continue
            if total is None:
                total = np.zeros((count, *self._shape))
            total[:, :, where] += part
        return np.broadcast_to(0.0, (count, *self._shape)) if total is None else total
