"""The design rule in docs/filtered-laws.md sets the filtered laws' parameters from a rate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import in_words, number, rounded_down
from minergy.linear import mixing
from minergy.model.arrays import Complexes, Floats
from minergy.model.laws.link_timeout import default_timeout
from minergy.model.noise.size import intensities
from minergy.model.plan import Plan

_USUAL_RATE = 1.0
_NO_NOISE = 1e-6  # of the largest intensity, in place of none


class Rule(ABC):
    """A rule serves one network. It finds the eigenvalues once, and only if an open key needs them."""

    keys: tuple[str, ...] = ("alpha", "tracking")
    """Those that need the eigenvalues."""

    def __init__(self, draft: Plan) -> None:
        self._draft = draft
        self._weights = draft.links.weights * ~draft.impairments.loss.total
        self._rate: float | None = draft.agents.parameters.of(0)["rate"]

    def step(self, longest: float) -> float:
        """Return the longest round figure, from `longest` down, at which the rate can be reached."""
        if self._rate is None or not self._is_open("alpha"):
            return longest
        return self._first_within_reach(longest, self._rate)

    def apply(self, plan: Plan, scripted: Plan, notes: list[str]) -> Plan:
        """Fill in the open keys. `plan` has its step, and `scripted` is that with all its events."""
        rate = self._rate or self._usual_rate(plan.step)
        found = self.parameters(plan, rate) | self._timeouts(scripted)
        if chosen := [key for key in ("R", "Q", *self.keys, "forget") if key in found and self._is_open(key)]:
            shown = in_words([f"{key} = {_span(found[key])}" for key in chosen])
            source = "" if self._rate else ", as protocol.rate is not given,"
            notes.append(f"for a rate of {rate:g} per second{source} the rule sets {shown}")
        return plan.with_parameters(found)

    def parameters(self, plan: Plan, rate: float) -> dict[str, Floats]:
        """Return each key for each agent. `plan` is the draft with its step, and perhaps other noise."""
        h = plan.step
        process, sensor, link = _intensities(plan)
        filter_rate = self._given("filter_rate", lambda: rate)
        speed = 2 * np.sinh(np.minimum(filter_rate * h, 40) / 2) / h
        own = self._given("R", lambda: sensor)
        drive = self._given("Q", lambda: np.maximum(process, own * speed**2))

        def tracking() -> Floats:
            if plan.signals and not any(intensities(plan, role).any() for role in ("sensor", "link")):
                return np.ones(len(own))  # there is nothing to smooth, and any less would only lag
            wavering = np.maximum(0, drive - process) + rate**2 * link / self._connectivity
            lag = np.maximum(np.sqrt(wavering / process) - 1, 1e-300)
            capped: Floats = np.minimum(0.5, -np.expm1(-rate * h / lag))
            return capped.clip(min=-math.expm1(-rate * h))

        return {
            "rate": np.full(len(own), rate),
            "filter_rate": filter_rate,
            "R": own,
            "Q": drive,
            "alpha": self._given("alpha", lambda: self._alpha(rate, h)),
            "tracking": self._given("tracking", tracking),
        }

    def _timeouts(self, scripted: Plan) -> dict[str, Floats]:
        return {}

    def _reaches(self, decay: float) -> bool:
        """Tell whether some `α` under 1 shrinks every mode by `e^(−decay)` in a round."""
        return self._least_alpha(decay) is not None

    def fastest(self, step: float) -> float:
        """Return the highest rate within reach."""
        low, high = -40.0, 3.0  # logarithms of the decay in a round
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if self._reaches(math.exp(middle)) else (low, middle)
        return math.exp(low) / step

    def _usual_rate(self, step: float) -> float:
        slow_enough = next(rate for rate in _round_figures(_USUAL_RATE) if rate * step <= 0.5)
        return self._first_within_reach(slow_enough, step) if self._is_open("alpha") else slow_enough

    def _first_within_reach(self, most: float, factor: float) -> float:
        """Find a step for a given rate, or a rate for a given step: only their product matters."""
        for value in _round_figures(most):
            if self._reaches(value * factor):
                return value
        raise InputError(
            "protocol.rate: the references mix too slowly for the rule; even out the weights, or set alpha"
        )

    def _alpha(self, rate: float, step: float) -> float:
        if (alpha := self._least_alpha(rate * step)) is None:
            raise InputError(
                f"protocol.rate: {self._draft.protocol} cannot reach {rate:g} per second on this network at "
                f"a step of {step:g} s; ask for at most {rounded_down(self.fastest(step)):g}, "
                f"or set time.step = {self._first_within_reach(step, rate):g}"
            )
        return alpha

    def _least_alpha(self, decay: float) -> float | None:
        modes, shrinking = self._modes, -math.expm1(-2 * decay)
        if not len(modes):
            return min(0.5, -math.expm1(-decay))
        size = np.abs(modes) ** 2
        room = modes.real**2 - size * shrinking
        if room.min() < 0 or modes.real.min() <= 0:
            return None
        reach = modes.real + np.sqrt(room)  # each mode is fast enough between two roots in α
        alpha = float(np.max(shrinking / reach))
        return alpha if alpha < 1 and alpha <= np.min(reach / size) else None

    @cached_property
    def _connectivity(self) -> float:
        """`λ`. A network with no link has nothing to agree on, and any value serves."""
        modes = self._solved(mixing.laplacian_modes)
        return max(float(modes.real.min()), 1e-16 * self._degree) if len(modes) else 1.0

    @property
    def _degree(self) -> float:
        return float(self._weights.sum()) / len(self._draft.agents.keys) or 1.0

    @property
    @abstractmethod
    def _modes(self) -> Complexes: ...

    def _solved(self, method: Any, *more: Floats) -> Complexes:
        try:
            modes: Complexes = method(self._draft, self._weights, *more)
        except (ArithmeticError, np.linalg.LinAlgError):
            keys = in_words(list(self.keys))
            raise InputError(
                f"protocol.rate: the network's slowest mode could not be found; set {keys} yourself"
            ) from None
        return modes

    def _is_open(self, key: str) -> bool:
        return bool(np.isnan(self._draft.agents.parameters.column(key)).any())

    def _given(self, key: str, otherwise: Any) -> Floats:
        given = self._draft.agents.parameters.column(key)
        return np.where(np.isnan(given), otherwise(), given) if self._is_open(key) else given


class DeGrootRule(Rule):
    @cached_property
    def _modes(self) -> Complexes:
        return self._solved(mixing.degroot_modes)


class AdmmRule(Rule):
    keys = (*Rule.keys, "c")

    def parameters(self, plan: Plan, rate: float) -> dict[str, Floats]:
        return super().parameters(plan, rate) | {"c": self._c}

    def _timeouts(self, scripted: Plan) -> dict[str, Floats]:
        return {"forget": self._given("forget", lambda: default_timeout(scripted))}

    @cached_property
    def _c(self) -> Floats:
        return self._given("c", lambda: (2 * self._connectivity) ** -0.5 * self._degree**-0.5)

    @cached_property
    def _modes(self) -> Complexes:
        return self._solved(mixing.admm_modes, self._c)


def _intensities(plan: Plan) -> tuple[Floats, Floats, float]:
    """Return each agent's `q` and `r`, and the links' mean `l`."""
    process, sensor, links = (intensities(plan, role) for role in ("process", "sensor", "link"))
    link = float(links.sum()) / max(1, len(links))
    least = _NO_NOISE * max(process.max(), sensor.max(), link) or 1.0
    return np.where(process > 0, process, least), np.where(sensor > 0, sensor, least), link or least


def _round_figures(most: float) -> Iterator[float]:
    """Yield ..., 0.5, 0.2, 0.1, 0.05 and so on, from `most` down."""
    top = math.floor(math.log10(most)) + 1
    figures = (float(f"{digit}e{power}") for power in range(top, top - 16, -1) for digit in (5, 2, 1))
    return (figure for figure in figures if figure <= most)


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(number(end) for end in (values.min(), values.max())))
