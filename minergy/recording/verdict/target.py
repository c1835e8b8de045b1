"""A run is judged against a target: the average of the initial states, its leader, or its signals' mean."""

import math
from dataclasses import dataclass

import numpy as np

from minergy.model.angles import nearest
from minergy.model.arrays import Flags, Floats
from minergy.model.graph import Graph
from minergy.model.omission import Omission
from minergy.model.plan import Plan
from minergy.recording.summary import Summary
from minergy.recording.verdict.motion import Tracking
from minergy.scenario.resolution.robots import planned_route


@dataclass(frozen=True)
class Target:
    """A target's defaults are those of the initial average, which stands still."""

    initial: Floats
    agent: int | None = None
    """The one whose state it is."""
    speed: float = 0.0
    lap_seconds: float = 0.0
    """The time until it has been everywhere that it will go; 0 if it never has."""
    travel: float = 0.0
    """How far it goes."""
    rests_from: float = 0.0
    """The round from which it stands still; infinite if it never does."""
    destination: list[float] | None = None
    omission: Omission | None = None
    wrap: float | None = None

    @property
    def is_followed(self) -> bool:
        """Whether the agents' mean goes wherever it goes, so that a lag is no bias and a motion no drift."""
        return self.omission is not None

    def error(self, value: Floats, counted: Flags | slice = slice(None)) -> float:
        """Return the distance of an agreed value from the average of the initial states."""
        return float(np.linalg.norm(nearest(value - self.initial[counted].mean(axis=0), 0.0, self.wrap)))

    def tracking(self, counted: Flags) -> Tracking | None:
        return Tracking(self.agent, counted, self.wrap) if self.is_followed else None


def leader_of(graph: Graph, summary: Summary) -> int | None:
    """Return the target's `agent` from a recording, which is read without resolving its scenario."""
    return graph.index[leader] if (leader := summary.get("leader")) else None


def target_of(plan: Plan) -> Target:
    if plan.signals:
        omission = Omission("the signals", may_destabilise=False)
        return Target(plan.agents.state, rests_from=math.inf, omission=omission)
    if not (route := planned_route(plan)):
        return Target(plan.agents.state, wrap=plan.wrap)
    stops = route.lap_seconds / plan.step if route.ends else math.inf
    return Target(
        plan.agents.state,
        plan.agents.leaders[0],
        route.speed,
        route.lap_seconds,
        travel=route.speed * (route.lap_seconds if route.ends else plan.rounds * plan.step),
        rests_from=stops if route.speed else 0.0,
        destination=list(route.place(math.inf)) if route.ends else None,
        omission=Omission("the leader's route", may_destabilise=False),
        wrap=plan.wrap,
    )
