"""Each kind of noise is one class here. Its keys are explained in `scenario/schema/noise.py`."""

import math
from collections import ChainMap
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from minergy.model import draws
from minergy.model.arrays import Complexes, Floats, Integers
from minergy.model.columns import Choice
from minergy.model.draws import Blocks, Keys
from minergy.model.noise.source import Constant, Correlated, Periodic, Size, Source, White
from minergy.model.omission import NOISE, Omission

HEAVY_TAIL = Omission("heavy-tailed outliers", NOISE, may_destabilise=False)
_RESIDUE = 1e-9  # what rounding leaves of a mean that was taken off


@dataclass(frozen=True)
class Gaussian(White):
    std: float | None = None
    intensity: float | None = None

    kind = "gaussian"
    broadcasts = True
    is_white_gaussian = True

    @property
    def is_sized_per_sample(self) -> bool:
        return self.std is not None

    def amplitude_at(self, step: float) -> float:
        """Return a sample's deviation. White noise of intensity q has variance q / step."""
        return math.sqrt((self.intensity or 0.0) / step) if self.std is None else self.std

    def draw(self, keys: Keys, step: float) -> Blocks:
        std = self.std if self.intensity is None else np.sqrt(self.intensity / step)
        return lambda start, count: draws.gaussian(keys, start, count, std)

    def size(self, step: float) -> Size:
        std = self.amplitude_at(step)
        return Size(0.0, std * std, math.inf if std else 0.0)


@dataclass(frozen=True)
class Uniform(White):
    bound: float

    kind = "uniform"
    broadcasts = True

    def draw(self, keys: Keys, step: float) -> Blocks:
        return lambda start, count: (2 * draws.uniform(keys, start, count) - 1) * self.bound

    def size(self, step: float) -> Size:
        return Size(0.0, self.bound * self.bound / 3, self.bound)


@dataclass(frozen=True)
class Bias(Constant):
    value: float

    kind = "bias"
    broadcasts = True
    is_sized_per_sample = False

    def draw(self, keys: Keys, step: float) -> Blocks:
        return lambda start, count: np.full((count, len(keys)), self.value, np.float64)

    def size(self, step: float) -> Size:
        return Size(self.value, 0.0, abs(self.value))


@dataclass(frozen=True)
class Sine(Periodic):
    amplitude: float
    frequency: float
    phase: Any
    """Radians, for all streams or for each; or "random"."""

    kind = "sine"
    broadcasts = True
    is_sized_per_sample = False

    def draw(self, keys: Keys, step: float) -> Blocks:
        phase, per_round = self.starts(keys), 2 * np.pi * self.frequency * step
        return lambda start, count: (
            self.amplitude * np.sin(per_round * np.arange(start, start + count)[:, None] + phase)
        )

    def size(self, step: float) -> Size:
        return Size(0.0, self.amplitude * self.amplitude / 2, self.amplitude)

    def change(self, step: float) -> tuple[float, float]:
        return 0.0, 2 * (self.amplitude * math.sin(self._angle(step) / 2)) ** 2

    def has_constant_part(self, step: float) -> bool:
        """Tell whether every round meets it at one phase, as with mains hum at a step of 0.1 s."""
        return abs(math.sin(self._angle(step) / 2)) < 1e-9

    def time_scale(self, step: float) -> float:
        angle = self._angle(step)
        return 0.0 if self.has_constant_part(step) else 2 * math.pi / min(angle, 2 * math.pi - angle)

    def correlation_time(self, step: float) -> float:
        return self.time_scale(step) / 20  # one period shows it all

    def omission(self, step: float) -> Omission | None:
        in_time = abs(math.sin(self._angle(step))) < 1e-9
        return Omission("a sine in time with the rounds", NOISE, may_destabilise=False) if in_time else None

    def period(self, step: float) -> float:
        return 1 / (self.frequency * step)

    def lines(self, step: float, most: int) -> tuple[Floats, Complexes]:
        return np.array([self._angle(step)]), np.array([-1j * self.amplitude])

    def starts(self, keys: Keys) -> Any:
        random = isinstance(self.phase, str)
        return 2 * np.pi * draws.uniform(keys, 0, 1)[0] if random else np.full(len(keys), self.phase)

    def phases(self, starts: Any, angles: Floats) -> Floats:
        return np.asarray(starts)

    def shifted(self, starts: Any, rounds: Integers, step: float) -> Self:
        return replace(self, phase=(starts + self._angle(step) * rounds).ravel())

    def _angle(self, step: float) -> float:
        return float(2 * math.pi * (self.frequency * step % 1))


@dataclass(frozen=True)
class Coloured(Correlated):
    """This is stationary first-order Gauss-Markov noise, with correlation time `tau`."""

    std: float
    tau: float

    kind = "coloured"
    broadcasts = True
    is_sized_per_sample = False

    def draw(self, keys: Keys, step: float) -> Blocks:
        memory = np.vectorize(math.exp)(-step / self.tau)  # numpy's own may round otherwise
        renewal = np.sqrt(1 - memory**2)
        last = np.zeros(len(keys))

        def block(start: int, count: int) -> Floats:
            nonlocal last
            rows = draws.gaussian(keys, start, count, self.std)
            for at in range(count):
                if start + at:
                    rows[at] = memory * last + renewal * rows[at]
                last = rows[at]
            last = last.copy()
            return rows

        return draws.in_sequence(block, float(memory.max()))

    def size(self, step: float) -> Size:
        return Size(0.0, self.std * self.std, math.inf if self.std else 0.0)

    def amplitude_at(self, step: float) -> float:
        return self.std

    def intensity_at(self, step: float) -> float:
        return super().intensity_at(step) / math.tanh(step / self.tau / 2)

    def time_scale(self, step: float) -> float:
        return self.tau / step

    def change(self, step: float) -> tuple[float, float]:
        return -2 * self.std * self.std * math.expm1(-step / self.tau), 0.0

    def bandwidth(self, step: float) -> float:
        return step / self.tau

    def spectrum(self, angles: Floats, step: float) -> Floats:
        renewed = -math.expm1(-step / self.tau)
        return np.asarray(
            renewed * (2 - renewed) / (renewed**2 + 4 * (1 - renewed) * np.sin(angles / 2) ** 2)
        )


@dataclass(frozen=True)
class Outliers(White):
    """Outliers are mostly zero, and otherwise a Pareto spike of at least `scale`, of either sign."""

    probability: float
    scale: float
    tail: float

    kind = "outliers"
    broadcasts = True
    has_spikes = True

    def draw(self, keys: Keys, step: float) -> Blocks:
        size_keys = draws.stream_keys(keys, "size")

        def block(start: int, count: int) -> Floats:
            chance = draws.uniform(keys, start, count)
            size = self.scale * draws.uniform(size_keys, start, count) ** (-1 / self.tail)
            signed = np.where(chance < self.probability / 2, -size, size)
            return np.where(chance < self.probability, signed, 0.0)

        return block

    def size(self, step: float) -> Size:
        square = self.scale * self.scale * self.tail / (self.tail - 2) if self.tail > 2 else math.inf
        return Size(0.0, self.probability * square, math.inf) if self.probability else Size(0.0, 0.0, 0.0)

    def amplitude_at(self, step: float) -> float:
        return self.scale

    def with_light_tail(self) -> Self:
        return replace(self, tail=max(3.0, self.tail))

    def omission(self, step: float) -> Omission | None:
        return HEAVY_TAIL if self.tail <= 2 else None


@dataclass(frozen=True)
class Recorded(Periodic):
    """Recorded noise plays a sensor's errors in a loop."""

    values: Floats
    entries: Integers | None = None

    kind = "recorded"

    @classmethod
    def from_keys(cls, **keys: Any) -> Self:
        readings, truth = np.array(keys["values"]), keys["subtract"]
        return cls((readings - (readings.mean() if truth == "mean" else truth)) * keys["scale"])

    @property
    def readings(self) -> Floats:
        return self.values

    def draw(self, keys: Keys, step: float) -> Blocks:
        entries = self.starts(keys)
        return lambda start, count: self.values[draws.looped(len(self.values), entries, start, count)]

    def size(self, step: float) -> Size:
        mean, bound = float(self.values.mean()), float(abs(self.values).max())
        return Size(mean if abs(mean) > _RESIDUE * bound else 0.0, float(self.values.var()), bound)

    def period(self, step: float) -> float:
        return len(self.values)

    def change(self, step: float) -> tuple[float, float]:
        return 0.0, float(np.mean((self.values - np.roll(self.values, 1)) ** 2))

    def correlation_time(self, step: float) -> float:
        """Measure it by how much less the means of long stretches vary than single values do."""
        length = len(self.values) // 20
        if not (length and np.ptp(self.values)):
            return 0.0
        means = self.values[: 20 * length].reshape(20, length).mean(axis=1)
        return float(length * means.var() / self.values.var() / 2)

    def lines(self, step: float, most: int) -> tuple[Floats, Complexes]:
        count = len(self.values)
        sizes = 2 * np.fft.rfft(self.values)[1:] / count
        if count % 2 == 0:  # this one is always at a peak, so it has twice the power of a like sinusoid
            sizes[-1] /= math.sqrt(2)
        lines = np.arange(len(sizes))
        if len(sizes) > most:
            edges = np.unique(np.geomspace(1, len(sizes) + 1, most).round().astype(np.int64)) - 1
            lines = (edges[:-1] + edges[1:]) // 2
            merged = np.sqrt(np.add.reduceat(np.abs(sizes) ** 2, edges[:-1]))
            sizes = merged * np.exp(1j * np.angle(sizes[lines]))
        return 2 * np.pi * (lines + 1) / count, sizes

    def starts(self, keys: Keys) -> Any:
        return draws.entries(len(self.values), keys) if self.entries is None else self.entries

    def phases(self, starts: Any, angles: Floats) -> Floats:
        return np.asarray(starts * angles)

    def shifted(self, starts: Any, rounds: Integers, step: float) -> Self:
        return replace(self, entries=(starts + rounds).ravel())


@dataclass(frozen=True)
class Ramp(Source):
    """Like a walk, a ramp starts at 0 and has no bound, so only a signal may have one."""

    slope: float

    kind = "ramp"
    broadcasts = True
    is_sized_per_sample = False

    def draw(self, keys: Keys, step: float) -> Blocks:
        slopes = np.full(len(keys), self.slope * step)
        return lambda start, count: np.arange(start, start + count)[:, None] * slopes

    def size(self, step: float) -> Size:
        return Size(0.0, 0.0, math.inf if self.slope else 0.0)

    def change(self, step: float) -> tuple[float, float]:
        return 0.0, self.slope * step * self.slope * step


@dataclass(frozen=True)
class Walk(Source):
    intensity: float

    kind = "walk"
    broadcasts = True
    is_sized_per_sample = False
    is_walk = True

    def draw(self, keys: Keys, step: float) -> Blocks:
        last = np.zeros((1, len(keys)))

        def block(start: int, count: int) -> Floats:
            nonlocal last
            strides = draws.gaussian(keys, start, count, np.sqrt(self.intensity * step))
            rows = np.cumsum(np.concatenate([last, strides]), axis=0)
            last = rows[-1:].copy()
            return rows[:-1]

        return draws.in_sequence(block, 1.0)

    def size(self, step: float) -> Size:
        return Size(0.0, 0.0, math.inf if self.intensity else 0.0)

    def change(self, step: float) -> tuple[float, float]:
        return self.intensity * step, 0.0


_CLASSES: list[type[Source]] = [Gaussian, Uniform, Bias, Sine, Coloured, Outliers, Recorded]
KINDS = {one.kind: one for one in _CLASSES}
SIGNAL_KINDS = ChainMap[str, type[Source]](KINDS, {Ramp.kind: Ramp, Walk.kind: Walk})


def white_noise(intensity: float) -> Source:
    return Gaussian(intensity=intensity)


def constant(value: float) -> Source:
    return Bias(value)


class NoiseColumn(Choice):
    """Each value of this column is a list of sources, which add."""

    def pack(self) -> dict[str, Any]:
        values = [[[one.kind, vars(one)] for one in sources] for sources in self.values]
        return {"values": values, "index": self.index}

    @classmethod
    def unpack(cls, packed: dict[str, Any]) -> Self:
        return cls(
            [[SIGNAL_KINDS[kind](**keys) for kind, keys in some] for some in packed["values"]],
            packed["index"],
        )
