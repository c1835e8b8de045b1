"""The part of a prediction that is quick enough to precede every run."""

from typing import Any

import numpy as np

from minergy.analysis import spectrum
from minergy.analysis.linear import System, linearise
from minergy.analysis.omissions import omissions
from minergy.analysis.theory import Figures, Theory
from minergy.common.phrases import in_words
from minergy.model.laws import BUILT_IN
from minergy.model.plan import Plan
from minergy.recording.explanations import divergence_cause

_MOST_DENSE = 240  # entries of z
_MOST_LINKS = 1_000_000
_MOST_PROBED_LINKS = 100_000
_PROBE_WORK = 1e7  # rounds × (links + overhead)
_START_WORK = 6e6
_KEYS = ("stable", "rate", "consensus", "disagreement", "drift", "wander")


def pre_run_check(plan: Plan) -> dict[str, Any] | None:
    """A summary's `predicted`; None for a plug-in's law, of which nothing is known."""
    if plan.protocol not in BUILT_IN:
        return None
    left_out = omissions(plan)
    notes = [f"the prediction leaves out {in_words(left_out)}"] if left_out else []
    found, exact = Figures(), not left_out
    with np.errstate(all="ignore"):
        if len(plan.links.keys) > _MOST_LINKS:
            notes.append("the network is too large to check before a run; use `minergy predict`")
        elif (system := linearise(plan)).size > _MOST_DENSE:
            found = _stability_alone(system)
            notes.append("so large a network is checked only for stability; `minergy predict` gives more")
        else:
            theory = Theory(plan, notes, _START_WORK)
            found = theory.discrete()
            exact &= theory.exact
    figures = found.to_dict()
    return {**{key: figures[key] for key in _KEYS}, "exact": exact, "notes": notes}


def _stability_alone(system: System) -> Figures:
    if system.surely_stable:
        return Figures(stable=True)
    if len(system.pull) > _MOST_PROBED_LINKS:
        # The mean of the eigenvalues is that of the diagonal.
        return Figures(
            stable=False if not system.filter and system.step * system.total_pull.mean() > 2 else None
        )
    rounds = int(_PROBE_WORK / (system.order * len(system.pull) + system.size + 5_000))
    rate = spectrum.probed_rate(system, rounds)
    return Figures(stable=False, rate=rate) if rate * system.step * rounds < -5 else Figures()


def instability_warning(plan: Plan, predicted: dict[str, Any] | None) -> str | None:
    if predicted is None or predicted["stable"] is not False:
        return None
    growth = f", growing at {-predicted['rate']:.3g} per second" if predicted["rate"] else ""
    left_out = f" (leaving out {in_words(omitted)})" if (omitted := omissions(plan)) else ""
    return f"the scenario is predicted unstable{growth}{left_out}; likely cause: {divergence_cause(plan)}"
