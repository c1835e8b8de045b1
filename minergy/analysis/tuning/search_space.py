"""A search space maps points to the parameters that a search may try."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

from minergy.analysis.theory.simplified_plans import mean_links, without_events
from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.arrays import Floats
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.overrides import Overrides

Parameters = dict[str, float]
"""By the law's own name for each key, and by the dotted name for any other."""
COST_OF_A_DECADE = 0.015  # in ln disagreement


class Candidate(NamedTuple):
    scenario: CheckedScenario
    plan: Plan


def dotted(key: str) -> str:
    return key if "." in key else f"protocol.{key}"


class Space(ABC):
    keys: tuple[str, ...]
    """Those that it chooses, removes or hands back to a rule."""
    gains: tuple[str, ...] = ("gain",)
    """Those that may make it unstable, and so need a margin."""
    limits: list[tuple[float, float]]
    starts: list[Floats]
    starts_near = False
    """Whether the best start is so good that a short search will do."""
    left_to_rule: tuple[str, ...] = ()
    """The keys that the scenario must leave open while it is tuned."""

    def __init__(self, scenario: CheckedScenario, plan: Plan, rate: float) -> None:
        """Tune for `plan`, which is the scenario's with the noise and the delays that count."""
        self._scenario, self._base, self._rate = scenario, plan, rate

    @property
    def likeliest(self) -> Floats:
        """The start for a search that can afford only one."""
        return self.starts[0]

    @property
    def regions(self) -> list[list[Floats]]:
        """A few starts in each part of the space that may have a best point of its own."""
        return [self.starts]

    def parameters(self, point: Floats) -> Parameters:
        return {key: float(f"{value:.6g}") for key, value in self._parameters(10.0**point).items()}

    def penalty(self, point: Floats) -> float:
        """Return what a point costs for lying far out, where a tenfold parameter gains next to nothing."""
        return 0.0

    def around(self, parameters: Parameters, margin: float) -> list[Parameters]:
        """Return them with each gain in turn higher and lower by that share."""
        keys = [key for key in self.gains if parameters.get(key)]
        return [parameters | {key: parameters[key] * (1 + way * margin)} for key in keys for way in (1, -1)]

    def holds(self, parameters: Parameters) -> bool:
        """Tell whether a result may have those values."""
        return True

    @property
    def samples(self) -> list[Plan]:
        """Plans that between them show all that theory would leave out."""
        return [self.plan({})]

    def applied(self, parameters: Parameters) -> CheckedScenario:
        return self._scenario.changed({dotted(key): value for key, value in parameters.items()})

    def candidate(self, parameters: Parameters) -> Candidate:
        """Raise InputError if the scenario cannot have those values."""
        return Candidate(self._scenario, self.plan(parameters))

    def plan(self, parameters: Parameters) -> Plan:
        scenario, base = self._scenario, self._base
        spec = scenario.spec.model_copy(
            update={"protocol": scenario.spec.protocol.model_copy(update=parameters)}
        )
        settings = Overrides(spec, scenario.graph, scenario.folder, [])
        agents = replace(base.agents, parameters=settings.parameters(of_links=False))
        return replace(
            base, agents=agents, links=replace(base.links, parameters=settings.parameters(of_links=True))
        )

    @property
    def _delivery(self) -> Floats:
        return mean_links(without_events(self._base))[0]

    def _gain_for_rate(self, unit: System) -> float:
        return self._rate / max(spectrum.slowest_rate(unit, spectrum.modes(unit)), 1e-30)

    @abstractmethod
    def _parameters(self, factors: Floats) -> Parameters:
        """Return the parameters, from ten to the power of a point."""
