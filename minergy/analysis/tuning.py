"""The parameters that leave the least disagreement at a given decay rate."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from minergy.analysis import spectrum
from minergy.analysis.disturbance import Moments, Noise, disturbance_of, noise_of
from minergy.analysis.linear import linearise
from minergy.analysis.omissions import omissions
from minergy.analysis.stationary import Deviation
from minergy.common.errors import InputError
from minergy.common.phrases import in_words
from minergy.model.arrays import Floats
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.overrides import Overrides
from minergy.scenario.timing import DEFAULT_STEP

TUNABLE = ("minimum-energy", "laplacian", "metropolis")
_MOST_SIZE = 1_000  # entries of z; every try costs their cube
_ROUNDS_PER_TIME_CONSTANT = 100
_SHORTFALL_COST = 30.0  # in ln disagreement, for each share of the rate that is missing
_FILTER_LIMITS = [(-3.0, 6.0), (-4.0, 4.0), (-2.0, 5.0)]
_FILTER_STARTS = ((0.1, 0.7, 2.0), (-1.0, 0.0, 2.0), (0.1, 0.7, 2.0))

Parameters = dict[str, float]


@dataclass(frozen=True)
class Tuning:
    scenario: CheckedScenario
    parameters: Parameters
    rate: float
    disagreement: float
    notes: list[str]


def check_rate(rate: float) -> None:
    if isinstance(rate, bool) or not (isinstance(rate, int | float) and 1e-9 <= rate <= 1e9):
        raise InputError(f"rate: should be a number of times per second from 1e-9 to 1e9, not {rate!r}")


def tuning_step(rate: float) -> float:
    """For a scenario that gives none: a power of ten that resolves the decay."""
    return min(DEFAULT_STEP, 10.0 ** math.floor(math.log10(1 / (rate * _ROUNDS_PER_TIME_CONSTANT)) + 1e-9))


def tune(scenario: CheckedScenario, rate: float) -> Tuning:
    check_rate(rate)
    _check_tunable(scenario)
    notes: list[str] = []
    if scenario.spec.time.step is None:
        scenario = scenario.changed({"time.step": tuning_step(rate)})
    if scenario.spec.protocol.decay:
        scenario = scenario.changed({"protocol.decay": None})
        notes.append("protocol.decay is removed, since a decaying gain has no decay rate")
    try:
        with np.errstate(all="ignore"):
            search = _Search(scenario, rate, notes)
            search.run()
    except np.linalg.LinAlgError:
        raise InputError(
            f"{scenario.source}: its numbers are too extreme to tune; rescale the weights"
        ) from None
    if search.best is None:
        reached = (
            f"is {_rounded_down(search.fastest):g} per second" if search.fastest > 0 else "is not stable"
        )
        raise InputError(
            f"{scenario.source}: {scenario.draft.protocol} cannot reach a rate of {rate:g} on this network "
            f"at a step of {scenario.draft.step:g} s; the best reachable {reached}. "
            "Ask for less, or shorten time.step"
        )
    disagreement, reached_rate, parameters = search.best
    tuned = scenario.changed({f"protocol.{key}": value for key, value in parameters.items()})
    if left_out := omissions(tuned.plan):
        notes.append(f"tuning leaves out {in_words(left_out)}; check the result with a simulation")
    if any(override.protocol.model_fields_set for override in scenario.spec.override):
        notes.append("parameters that an override sets are kept as they are")
    return Tuning(tuned, parameters, reached_rate, disagreement, notes)


def _check_tunable(scenario: CheckedScenario) -> None:
    law, agents = scenario.draft.protocol, scenario.graph.agents
    most = _MOST_SIZE // (2 if law == "minimum-energy" else 1)
    problem = None
    if law not in TUNABLE:
        problem = f'protocol.name: "{law}" cannot be tuned; choose {", ".join(TUNABLE[:-1])} or {TUNABLE[-1]}'
    elif not 2 <= agents <= most:
        problem = (
            f"tuning {law} needs 2 to {most:,} agents, not {agents:,}; tune a smaller network of its kind"
        )
    elif (groups := len(scenario.graph.groups(scenario.draft.links.loss < 1))) > 1:
        problem = f"the network has {groups:,} groups, which no parameters make agree; connect them"
    if problem:
        raise InputError(f"{scenario.source}: {problem}")


class _Search:
    """Tries points in the logarithms of the parameters, and keeps the best that is fast enough.

    Minimum-energy has five parameters but three freedoms: the pull `gain G/S`, the trust in neighbours `R/S`,
    and the filter's speed `B/√R`. Each is measured against what the rate and the network suggest.
    """

    def __init__(self, scenario: CheckedScenario, rate: float, notes: list[str]) -> None:
        self._scenario, self._rate = scenario, rate
        self._noise = _noise_to_tune_for(scenario.draft, notes)
        self._filtering = scenario.draft.protocol == "minimum-energy"
        self._degree = float(scenario.graph.weights.sum() / scenario.graph.agents)
        self.best: tuple[float, float, Parameters] | None = None
        self.fastest = -math.inf
        self._fastest_point = np.zeros(0)
        plain = scenario.changed({"protocol": {"name": "laplacian"}, "override": None}).draft
        if not self._filtering:
            plain = self._plan({"gain": 1.0})
        unit = replace(linearise(plain), step=0.0)
        self._pull = rate / max(spectrum.slowest_rate(unit, spectrum.modes(unit)), 1e-30)
        self._safe_gain = 1 / (plain.step * unit.total_pull.max())

    def run(self) -> None:
        limits, axes = _FILTER_LIMITS, _FILTER_STARTS
        starts = [np.array(point) for point in itertools.product(*axes)]
        if not self._filtering:
            safe = math.log10(self._safe_gain / self._pull)
            limits = [(min(0.0, safe) - 1, max(0.0, safe) + 1)]
            starts = [np.array([point]) for point in np.linspace(min(0.01, safe - 0.3), safe, 4)]
        starts.sort(key=self._cost)
        if self.best is None:
            for _ in range(2):
                self._descend(self._fastest_point, limits, 0.5, for_speed=True)
            starts.insert(0, self._fastest_point)
        if self.best is not None:
            _, point = min(
                (self._descend(start, limits, 0.4) for start in starts[:2]), key=lambda end: end[0]
            )
            self._descend(point, limits, 0.1, precision=1e-5)

    def _descend(
        self,
        start: Floats,
        limits: list[tuple[float, float]],
        stride: float,
        *,
        for_speed: bool = False,
        precision: float = 1e-3,
    ) -> tuple[float, Floats]:
        """By Nelder and Mead, since the rate has a corner wherever two modes cross."""
        simplex = np.vstack([start, start + stride * np.eye(len(start))])
        # Some directions among three are flat; on a line, two ends may be level with the best between them.
        width = math.inf if self._filtering else 1e-5
        end = optimize.minimize(
            self._slowness if for_speed else self._cost,
            start,
            method="Nelder-Mead",
            bounds=limits,
            options={"initial_simplex": simplex, "xatol": width, "fatol": precision, "maxfev": 200},
        )
        return end.fun, end.x

    def _slowness(self, point: Floats) -> float:
        """Like −ln rate, but also for a rate below zero."""
        return -math.asinh(1e12 * self._try(point)[0])

    def _cost(self, point: Floats) -> float:
        rate, disagreement = self._try(point)
        return math.log(disagreement) + _SHORTFALL_COST * max(0.0, 1 - rate / self._rate)

    def _try(self, point: Floats) -> tuple[float, float]:
        """The rate, and the disagreement or else a vast number."""
        parameters = {key: float(f"{value:.6g}") for key, value in self._parameters(10.0**point).items()}
        system = linearise(self._plan(parameters))
        rate = spectrum.slowest_rate(system, spectrum.modes(system))
        if rate > self.fastest:
            self.fastest, self._fastest_point = rate, point.copy()
        if rate <= 0:
            return rate, 1e300
        disagreement = Deviation(system).disagreement(disturbance_of(system, self._noise))
        disagreement *= self._scenario.draft.dimension
        if rate >= self._rate and (self.best is None or disagreement < self.best[0]):
            self.best = (disagreement, rate, parameters)
        return rate, min(max(disagreement, 1e-300), 1e300)

    def _parameters(self, factors: Floats) -> Parameters:
        if not self._filtering:
            return {"gain": self._pull * factors[0]}
        given = self._scenario.spec.protocol
        own = given.R or 1.0
        total = own * self._degree * factors[1]
        link = min(1.0 if given.R_link is None else given.R_link, total / 2)
        trust = 1 + 1 / factors[1]  # J R of an agent of mean degree
        return {
            "R": own,
            "R_link": link,
            "G": total - link,
            "B": self._rate * factors[2] * math.sqrt(own * trust),
            "gain": self._pull * factors[0] * trust * total / (total - link),
        }

    def _plan(self, parameters: Parameters) -> Plan:
        scenario, draft = self._scenario, self._scenario.draft
        spec = scenario.spec.model_copy(
            update={"protocol": scenario.spec.protocol.model_copy(update=parameters)}
        )
        settings = Overrides(spec, scenario.graph, scenario.folder, [])
        agents = replace(draft.agents, parameters=settings.parameters(of_links=False))
        return replace(
            draft, agents=agents, links=replace(draft.links, parameters=settings.parameters(of_links=True))
        )


def _noise_to_tune_for(plan: Plan, notes: list[str]) -> Noise:
    noise = noise_of(plan)
    if any(own.intensity.any() or own.mean.any() for own in noise.values()):
        return noise
    notes.append(
        "the scenario has no white noise or bias, so it is tuned for all three noises at intensity 1"
    )
    return {
        role: Moments(own.mean, np.ones_like(own.mean), np.full_like(own.mean, math.inf))
        for role, own in noise.items()
    }


def _rounded_down(rate: float) -> float:
    """To three digits, so that asking for it succeeds."""
    unit = 10.0 ** (math.floor(math.log10(rate)) - 2)
    return math.floor(rate / unit) * unit
