"""A stable group's noise floor is found by the first method in `METHODS` that applies."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from minergy.analysis.noise_floor.frequency_response import Network, Response
from minergy.analysis.noise_floor.lyapunov import Deviation, deviation_of
from minergy.analysis.noise_floor.noise_moments import Noise, disturbance_of
from minergy.analysis.noise_floor.periodic_noise import tones_of
from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.arrays import Complexes, Floats
from minergy.model.noise.size import all_white_or_constant
from minergy.model.plan import Plan
from minergy.recording.verdict.confidence_intervals import Interval, interval

_PRECISION = 1e-4
_INTEGRAL_WORK = 2e9  # frequencies × (agents³ + overhead)
_REPEATS, _PROBES = 6, 24
_DRAWN_VALUES = 1_000_000
QUICK_SIZE = 240  # entries of z
_QUICK_BY_FREQUENCY = 40  # agents


class NoiseFloor:
    """This finds the floor, or raises ArithmeticError. `most_tones` trades time against detail."""

    has_state_space = True

    def __init__(
        self, plan: Plan, system: System, noise: Noise, rate: float, most_tones: int = 4_000
    ) -> None:
        self._plan, self._system, self._noise = plan, system, noise
        self._random = np.random.default_rng(0)
        self._bandwidths = [one.bandwidth(plan.step) for own in noise.values() for *_, one in own.correlated]
        self._slowest = min(1.0, rate * system.step, *self._bandwidths)
        affordable = _INTEGRAL_WORK / system.agents**3 if system.agents <= 300 else 0
        self._most_tones = int(min(most_tones, max(60, affordable)))
        self.interval: Interval | None = None
        """Of the disagreement, if it had to be sampled."""
        self._covariance = np.zeros((0, 0))
        self._samples: Floats | None = None

    @property
    def _fits_lyapunov(self) -> bool:
        return (
            self.has_state_space and self._system.delays is None and self._system.size <= spectrum.DENSE_SIZE
        )

    @property
    def method(self) -> "Method":
        return next(one for one in METHODS if one.applies(self))

    @property
    def is_quick(self) -> bool:
        """Whether it can precede every run. Noise that repeats always costs a frequency response."""
        most = self.method.quick_agents if all_white_or_constant(self._plan) else _QUICK_BY_FREQUENCY
        return self._system.agents <= most and (
            self._system.lifted_size <= QUICK_SIZE or not self.has_state_space
        )

    @cached_property
    def deviation(self) -> Deviation | None:
        """The system in the time domain, where dense matrices serve."""
        return deviation_of(self._system) if self._fits_lyapunov else None

    @cached_property
    def offsets(self) -> Floats:
        """Where the constant part holds each state, from the mean of them all."""
        system, means = self._system, {role: own.mean for role, own in self._noise.items()}
        if not (largest := max(np.abs(mean).max(initial=0.0) for mean in means.values())):
            return np.zeros(system.agents)
        if self.deviation:
            offsets = self.deviation.offsets(disturbance_of(system, self._noise))
        else:
            offsets = self._at_rest({role: mean[:, None] for role, mean in means.items()})[:, 0]
        return offsets if np.ptp(offsets) > 1e-9 * largest else np.zeros(system.agents)  # else only rounding

    @cached_property
    def held(self) -> Floats:
        """All that stays of each state's deviation, with a column for each coordinate."""
        return np.tile(self.offsets[:, None], self._plan.dimension)

    @cached_property
    def disagreement(self) -> float:
        """The stationary `E Σ ‖x_i − mean‖²`."""
        fixed = float(np.sum(self.held**2))
        fixed += sum(float(np.sum(np.abs(moved) ** 2)) / 2 for _, moved in self._tones)
        if not (self._bandwidths or any(own.intensity.any() for own in self._noise.values())):
            return fixed
        variances, dimension = self.method.solve(self), self._plan.dimension
        if len(variances) > 1:
            self.interval = interval([fixed + dimension * one for one in variances])
        return fixed + dimension * float(np.mean(variances))

    def spreads(self) -> Floats:
        """Sample the spread at many times, taking the random part as Gaussian."""
        _ = self.disagreement
        agents, dimension = self._system.agents, self._plan.dimension
        count = int(np.clip(_DRAWN_VALUES // (agents * dimension), 100, 4_000))
        states = np.zeros((agents, dimension, count)) + self.held[:, :, None]
        if self._samples is not None:
            states += self._samples[:, self._random.integers(self._samples.shape[1], size=(dimension, count))]
        elif self._covariance.size:
            variances, axes = np.linalg.eigh(self._covariance)
            states += np.tensordot(
                axes * np.sqrt(variances.clip(0)), self._random.normal(size=states.shape), 1
            )
        moments = self._random.integers(2**31, size=count)
        for angles, moved in self._tones:
            states += np.tensordot(moved, np.exp(1j * angles[:, None] * moments), (0, 0)).real
        return np.asarray(np.ptp(states, axis=0).max(axis=0))

    @cached_property
    def _network(self) -> Network:
        if not spectrum.can_factorise(self._system.hearing):
            raise ArithmeticError("the network's factors would be too large")
        return Network(self._system)

    @cached_property
    def _tones(self) -> list[tuple[Floats, Complexes]]:
        batch = max(1, min(500, 2**19 // (self._system.agents**2 * self._plan.dimension)))
        return [(one.angles, self._respond(*one)) for one in tones_of(self._plan, self._most_tones, batch)]

    def _response(self, angles: Floats) -> Any:
        return Response(self._network, angles)

    def _respond(self, angles: Floats, amplitudes: dict[str, Complexes]) -> Complexes:
        return np.asarray(self._response(angles).respond(amplitudes))

    def _at_rest(self, constants: dict[str, Floats]) -> Floats:
        """Return the response to constants, just above frequency 0, where the drift is out of phase."""
        slow = {role: values[None].astype(np.complex128) for role, values in constants.items()}
        return np.asarray(self._respond(np.array([1e-5 * self._slowest]), slow)[0].real)

    def _frequencies(self, spacing: float, shift: float, reach: float) -> Iterator[tuple[Floats, Floats]]:
        """Yield angles and quadrature weights: even below the slowest corner, and geometric above.

        `tan(angle / 2)` is `corner × sinh(u)` on an even grid of `u`, up to `reach`.
        """
        corner = self._slowest / 2
        grid = np.arange(shift, math.asinh(reach / corner) / spacing + shift) * spacing
        tangents = corner * np.sinh(grid)
        weights = 2 / np.pi * spacing * corner * np.cosh(grid) / (1 + tangents**2)
        weights[-1] += 2 / np.pi * math.atan(1 / (corner * math.sinh(grid[-1] + spacing / 2)))
        for first in range(0, len(grid), self._network.batch):
            some = slice(first, first + self._network.batch)
            yield 2 * np.arctan(tangents[some]), weights[some]

    def _by_lyapunov(self) -> list[float]:
        assert self.deviation
        self._covariance = self.deviation.covariance(disturbance_of(self._system, self._noise))
        return [float(np.trace(self._covariance))]

    def _by_random_probes(self) -> list[float]:
        probes = [self._probed((at + self._random.random()) / _REPEATS) for at in range(_REPEATS)]
        self._samples = np.hstack([states for _, states in probes])
        return [variance for variance, _ in probes]

    def _by_frequency_integral(self) -> list[float]:
        """Integrate on ever finer grids, as a long delay or a mode near instability makes narrow peaks."""
        spacing, coarse, spent = 1.0, math.inf, 0.0
        while True:
            covariance = np.zeros((self._system.agents,) * 2)
            for angles, weights in self._frequencies(spacing, 0.5, 1e3):
                power = {role: own.power(angles, self._system.step) for role, own in self._noise.items()}
                covariance += np.tensordot(weights, self._response(angles).spectral_matrices(power), 1)
                spent += len(angles) * (self._system.agents**3 + 40_000)
            change = abs(coarse / max(np.trace(covariance), 1e-300) - 1) if covariance.any() else 0.0
            if change < _PRECISION or (spent > _INTEGRAL_WORK / 2 and change < 0.02):
                self._covariance = covariance
                return [float(np.trace(covariance))]
            if spent > _INTEGRAL_WORK:
                raise ArithmeticError("the integral did not converge")
            spacing, coarse = spacing / 2, float(np.trace(covariance))

    def _probed(self, shift: float) -> tuple[float, Floats]:
        """Estimate a coordinate's disagreement without bias from random noise, and give some states."""
        total, states = 0.0, np.zeros((self._system.agents, _PROBES))
        for angles, weights in self._frequencies(1.0, shift, 10.0):
            amplitudes = {}
            for role, own in self._noise.items():
                size = np.sqrt(weights[:, None] * own.power(angles, self._system.step))[:, :, None]
                if size.any():
                    amplitudes[role] = size * self._random.normal(size=(*size.shape[:2], 2 * _PROBES)).view(
                        np.complex128
                    )
            moved = self._respond(angles, amplitudes)
            total += float(np.sum(np.abs(moved) ** 2)) / (2 * _PROBES)
            states += moved.real.sum(axis=0)
        return total, states


class Method(NamedTuple):
    solve: Callable[[NoiseFloor], list[float]]
    """Gives the random part of one coordinate's disagreement; several times over if it samples."""
    applies: Callable[[NoiseFloor], bool]
    quick_agents: int
    """Its cost, as the most agents for which it takes under a second."""


METHODS = (
    Method(NoiseFloor._by_lyapunov, lambda floor: floor._fits_lyapunov and not floor._bandwidths, QUICK_SIZE),
    Method(NoiseFloor._by_frequency_integral, lambda floor: floor._network.dense, _QUICK_BY_FREQUENCY),
    Method(NoiseFloor._by_random_probes, lambda floor: True, 0),
)
