"""`predict` gathers the predictor's figures, the traffic and the warnings for a scenario."""

from dataclasses import replace

import numpy as np

from minergy.analysis.monte_carlo.traffic import expected_traffic
from minergy.analysis.pre_run.cautions import cautions
from minergy.analysis.prediction_fields import Prediction  # a pickled one of a release looks here
from minergy.analysis.predictor import Predictor
from minergy.analysis.progress import Interrupted
from minergy.analysis.theory.figures import SIMULATION
from minergy.common.cautions import Words
from minergy.common.phrases import number
from minergy.model.angles import wrapped
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import without_hardware
from minergy.model.signals.readings import check_sources
from minergy.scenario.checked import CheckedScenario

SIMULATION_WORK = 4e8  # in links × rounds: several seconds


def predict(scenario: CheckedScenario, words: Words) -> Prediction:
    scenario.check_listed("predict")
    check_sources(without_hardware(scenario.plan))
    with np.errstate(all="ignore"):
        predictor = Predictor(scenario, SIMULATION_WORK)
        warnings = [*map(words, cautions(scenario, scenario.plan.as_played()))]
        try:
            found = _with_traffic(predictor.completed(predictor.prediction()), scenario.plan.as_played())
            return replace(_wrapped(predictor.with_robustness(found), scenario.plan.wrap), warnings=warnings)
        except KeyboardInterrupt:
            raise Interrupted(replace(predictor.so_far(), warnings=warnings)) from None


def _with_traffic(found: Prediction, plan: Plan) -> Prediction:
    traffic, simulated = expected_traffic(plan, SIMULATION_WORK / 8)
    notes = []
    if simulated is not None and simulated < plan.rounds:
        notes.append(f"the traffic is that of the first {number(simulated * plan.step)} s")
    sources = found.sources | ({} if simulated is None else {"traffic": SIMULATION})
    return replace(found, traffic=traffic, sources=sources, notes=[*found.notes, *notes])


def _wrapped(found: Prediction, period: float | None) -> Prediction:
    """Bring an agreed angle within one turn, and its interval with it."""
    if not (period and found.consensus):
        return found
    value, intervals, paper = wrapped(found.consensus, period), dict(found.intervals), found.continuous
    if ends := intervals.get("consensus"):
        turns = np.subtract(value, found.consensus).tolist()
        intervals["consensus"] = [
            pair and [end + by for end in pair] for pair, by in zip(ends, turns, strict=True)
        ]
    paper = paper and replace(paper, consensus=paper.consensus and wrapped(paper.consensus, period))
    return replace(found, consensus=value, intervals=intervals, continuous=paper)
