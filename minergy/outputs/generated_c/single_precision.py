"""This module measures how long single precision keeps up with double, by simulating both."""

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from minergy.model.plants.stand_ins import without_plants
from minergy.outputs.generated_c.played_rounds import with_signals_for_all
from minergy.recording.verdict.running_verdict import tolerance_of
from minergy.scenario.checked import CheckedScenario
from minergy.simulator.cost import values_of
from minergy.simulator.engine import COMPILED, Engine

SHARE = 0.01  # of the tolerance
_WORK = 1e8  # in links × rounds: about a second
_MOST_ROUNDS = 1_000_000


@dataclass(frozen=True)
class Precision:
    rounds: int
    """For so many, no state is further than `bound` from where it is in double precision."""
    bound: float
    holds: bool
    """Whether it still holds where the check ends."""


def single_precision(scenario: CheckedScenario) -> Precision | None:
    """Return None without the compiled engine."""
    plan, bound = with_signals_for_all(without_plants(scenario.plan)), SHARE * tolerance_of(scenario)
    # At a quantum's edge or at the range, the least difference would be taken for a large one.
    links = plan.impairments.without(*(one for one in plan.impairments if one.distorts or one.follows_motion))
    plan = replace(plan, impairments=links, rounds=int(np.clip(_WORK // values_of(plan), 1, _MOST_ROUNDS)))
    engines = [Engine(plan, single=single) for single in (True, False)]
    if any(engine.name != COMPILED for engine in engines):
        return None
    with closing(engines[0].scripted()) as narrow, closing(engines[1].scripted()) as wide:
        for one, other in zip(narrow, wide, strict=True):
            with np.errstate(all="ignore"):
                apart = ~(np.abs(one.state - other.state) <= bound).all(axis=(1, 2))
            if apart.any():
                return Precision(one.steps.first + int(apart.argmax()), bound, holds=False)
    return Precision(plan.rounds, bound, holds=True)
