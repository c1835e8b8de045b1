"""A run is held to its scenario's `[require]`."""

import math

import numpy as np

from minergy.recording.summary import Requirement, VerdictFields
from minergy.recording.verdict.outcome import AGREED, DIVERGED
from minergy.recording.verdict.target import target_of
from minergy.scenario.checked import CheckedScenario


def requirements(scenario: CheckedScenario, verdict: VerdictFields) -> list[Requirement]:
    """Check each key that the scenario gives. A figure that the run does not have is a miss."""
    given, settled = scenario.spec.require, verdict["settling_time"] if verdict["outcome"] == AGREED else None
    found: list[Requirement] = []
    for key, required, measured, sign in (
        ("agreed_by", given.agreed_by, settled, 1),
        ("error", given.error, _error(scenario, verdict), 1),
        ("alive", given.alive, scenario.graph.agents - len(verdict["down_agents"]), -1),
    ):
        if required is not None:
            measured = measured if measured is not None and math.isfinite(measured) else None
            by = None if measured is None else max(0, sign * (measured - required))
            found.append({"key": key, "required": required, "measured": measured, "met": by == 0, "by": by})
    return found


def _error(scenario: CheckedScenario, verdict: VerdictFields) -> float | None:
    target = target_of(scenario.plan)
    if verdict["outcome"] == DIVERGED:
        return None
    if target.is_followed:
        return tracking["rms"] if (tracking := verdict["tracking_error"]) else None
    error = target.error(np.array(verdict["final"]["mean"]), scenario.counted)
    return 0.0 if error <= verdict["resolution"] else error
