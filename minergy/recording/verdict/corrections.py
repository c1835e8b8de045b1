"""A summary's verdict is corrected by what its own rounds could not show."""

import numpy as np

from minergy.recording.summary import Summary, VerdictFields
from minergy.recording.verdict.connectivity import is_alone
from minergy.recording.verdict.details import NOISE
from minergy.recording.verdict.outcome import AGREED, DIVERGED, SETTLING, SPLIT

_UNSETTLED: VerdictFields = {"settling_time": None, "settled_mean": None, "floor": None, "detail": None}


def corrected(stored: Summary) -> Summary:
    """Correct an earlier release, which may call a lone survivor agreed, or a noise floor converged."""
    down, ignored = set(stored["down_agents"]), set(stored["ignored_agents"])
    named = [*down | ignored, *[None] * (stored["agents"] - len(down | ignored))]
    live, counted = (np.array([name not in names for name in named]) for names in (down, ignored))
    if stored["outcome"] not in (DIVERGED, None) and is_alone(live, counted):
        stored = {**stored, **_UNSETTLED, "settled_at": None, "drift": None, "outcome": SPLIT}
    return {**stored, "converged": stored["converged"] and stored["outcome"] == AGREED}


def held_to_theory(summary: Summary) -> Summary:
    """Take back an agreement or a floor that exact theory says cannot last: noise can hide a slow growth."""
    predicted = summary.get("predicted") or {}
    # A platoon that starts in its places shows nothing, and theory is sure of it even behind a leader.
    sure = summary.get("vehicles") or (predicted.get("exact") and summary["final"]["spread"])
    settled = summary["outcome"] == AGREED or summary.get("detail") == NOISE
    if not (sure and settled and predicted.get("stable") is False):
        return summary
    return {**summary, **_UNSETTLED, "outcome": SETTLING, "converged": False}
