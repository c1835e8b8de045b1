"""This part of a prediction is quick enough to precede every run."""

from dataclasses import replace
from typing import Any

import numpy as np

from minergy.analysis.laws import has_own_theory, has_theory, linear_law
from minergy.analysis.laws.base import LinearLaw
from minergy.analysis.laws.identification import quickly_identified
from minergy.analysis.noise_floor.methods import QUICK_SIZE
from minergy.analysis.theory.figures import MEAN_SQUARE, Figures
from minergy.analysis.theory.linear_theory import Theory
from minergy.analysis.theory.mean_square import mean_square_rate
from minergy.analysis.theory.omissions import nouns, omissions, spoilt_by
from minergy.analysis.theory.perfect_links import marked, with_perfect_links
from minergy.analysis.theory.simplified_plans import follows_its_motion
from minergy.common.cautions import Caution
from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.angles import wrapped
from minergy.model.omission import Omission
from minergy.model.plan import Plan
from minergy.recording.verdict.diagnosis import divergence_cause
from minergy.scenario.checked import CheckedScenario

_MOST_LINKS = 1_000_000
_MOST_PROBED_LINKS = 100_000
_PROBE_WORK = 1e7  # rounds × (links + overhead)
_START_WORK = 6e6
_QUICK_ENTRIES = 100**2  # of a second moment
_KEYS = ("stable", "rate", "consensus", "disagreement", "drift", "wander")


def pre_run_check(plan: Plan, *, ignoring: bool = False) -> tuple[dict[str, Any] | None, list[Caution]]:
    """Return a summary's `predicted`, or None for a law without theory, and any warning of instability."""
    if not has_theory(plan := quickly_identified(plan)):
        return None, []
    left_out, notes = omissions(plan, ignoring=ignoring), list[str]()
    found, spoilt, sure, sense = Figures(), spoilt_by(left_out), False, None
    with np.errstate(all="ignore"):
        if len(plan.links.keys) > _MOST_LINKS:
            notes.append("the network is too large to check before a run; use `minergy predict`")
        else:
            system = (law := linear_law(plan)).mean_system
            sure = law.surely_stable and not any(one.may_destabilise for one in left_out)
            if _is_quick(law):
                theory = Theory(plan, [] if "rate" in spoilt else notes, _START_WORK)
                found = theory.stability() if "rate" in spoilt else theory.discrete()
                spoilt |= theory.rough
            else:
                found = _stability_alone(system) if has_own_theory(plan) else Theory(plan, [], 0).stability()
                notes.append(
                    "at this size or delay it is checked only for stability; `minergy predict` gives more"
                )
            rate = None if sure else mean_square_rate(plan, ignoring=ignoring, most_entries=_QUICK_ENTRIES)
            if rate is not None:
                found, sense = replace(found, stable=rate > 0, rate=rate), MEAN_SQUARE
                spoilt -= {"stable", "rate"}
    if left_out:
        more = "; `minergy predict` simulates the figures that are missing here" if spoilt else ""
        notes.insert(0, f"the prediction leaves out {nouns(left_out)}{more}")
    figures = {
        key: None if key in spoilt else value for key, value in found.to_dict().items() if key in _KEYS
    }
    figures["consensus"] = figures["consensus"] and wrapped(figures["consensus"], plan.wrap)
    if sure:
        figures["stable"] = True
    predicted = {**figures, "exact": not (left_out or spoilt), "sense": sense, "notes": notes}
    if plan.all_have_speed_limit:
        predicted["speed_limited"] = True
    unstable = found.stable is False and not sure
    return predicted, [_instability(plan, found, sense, "rate" in spoilt)] if unstable else []


def check_if_in_doubt(scenario: CheckedScenario) -> tuple[dict[str, Any] | None, list[Caution]]:
    """Do as `pre_run_check` for a simulation, but only where theory might show that it is unstable."""
    plan = replace(scenario.simulated_plan, realtime=False)
    if scenario.graph.partial or len(plan.links.keys) > _MOST_LINKS:
        return None, []
    with np.errstate(all="ignore"):
        if has_own_theory(plan) and linear_law(plan).surely_stable:
            return None, []
    return pre_run_check(plan, ignoring=not scenario.counted.all())


def completed(predicted: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """Add figures for perfect links where it has none."""
    wrap = plan.wrap
    missing, perfect = [key for key in _KEYS if predicted[key] is None], Figures()
    impaired = has_own_theory(plan) and (not predicted["exact"] or plan.impairments.longest_delay > 0)
    if missing and impaired and len(plan.links.keys) <= _MOST_LINKS and not follows_its_motion(plan):
        with np.errstate(all="ignore"):
            law = linear_law(plan := with_perfect_links(plan))
            if _is_quick(law):
                perfect = Theory(plan, [], _START_WORK).discrete()
            elif "stable" in missing:
                perfect = _stability_alone(law.mean_system)
        perfect = replace(perfect, consensus=perfect.consensus and wrapped(perfect.consensus, wrap))
    contradicts = predicted["stable"] not in (None, perfect.stable)
    return marked(plan, predicted, perfect.to_dict(), () if contradicts else missing)


def _is_quick(law: LinearLaw) -> bool:
    return law.mean_system.agents <= QUICK_SIZE and law.floor(1.0).is_quick


def _stability_alone(system: System) -> Figures:
    if system.surely_stable:
        return Figures(stable=True)
    if len(system.pull) + system.history.sum() > _MOST_PROBED_LINKS:
        # The mean of the eigenvalues is that of the diagonal.
        return Figures(
            stable=False
            if system.lifted_size == system.agents and system.step * system.total_pull.mean() > 2
            else None
        )
    rounds = int(_PROBE_WORK / (system.order * len(system.pull) + system.lifted_size + 5_000))
    if 8 * system.history.max() > rounds:
        return Figures()
    rate = spectrum.probed_rate(system, rounds)
    return Figures(stable=False, rate=rate) if rate * system.step * rounds < -5 else Figures()


def _instability(plan: Plan, found: Figures, sense: str | None, roughly: bool) -> Caution:
    limited, cause = plan.all_have_speed_limit, divergence_cause(plan)
    if roughly:
        left_out = nouns(omissions(plan) or [Omission("ignored agents")])
        return Caution("maybe unstable", left_out=left_out, limited=limited, cause=cause)
    return Caution("unstable", rate=-(found.rate or 0.0), sense=sense, limited=limited, cause=cause)
