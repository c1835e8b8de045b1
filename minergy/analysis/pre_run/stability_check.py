"""The part of a prediction that is quick enough to precede every run."""

from dataclasses import replace
from typing import Any

import numpy as np

from minergy.analysis.theory.figures import Figures, Theory
from minergy.analysis.theory.linearisation import mean_system
from minergy.analysis.theory.omissions import follows_its_motion, omissions, spoilt_by
from minergy.analysis.theory.perfect_links import marked, with_perfect_links
from minergy.common.phrases import in_words
from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.impairments import as_played, longest_delay
from minergy.model.laws import BUILT_IN, FILTERED
from minergy.model.noise_size import all_white_or_constant
from minergy.model.plan import Plan
from minergy.recording.verdict.diagnosis import divergence_cause
from minergy.scenario.checked import CheckedScenario

_MOST_DENSE = 240  # entries of z
_MOST_SPECTRAL = 40  # agents
_MOST_LINKS = 1_000_000
_MOST_PROBED_LINKS = 100_000
_PROBE_WORK = 1e7  # rounds × (links + overhead)
_START_WORK = 6e6
_KEYS = ("stable", "rate", "consensus", "disagreement", "drift", "wander")


def pre_run_check(plan: Plan, *, ignoring: bool = False) -> tuple[dict[str, Any] | None, list[str]]:
    """A summary's `predicted`, which is None for a plug-in's law, and the warning if it is unstable."""
    if plan.protocol not in BUILT_IN:
        return None, []
    left_out, notes = omissions(plan, ignoring=ignoring), list[str]()
    found, spoilt, sure = Figures(), spoilt_by(left_out), False
    with np.errstate(all="ignore"):
        if len(plan.links.keys) > _MOST_LINKS:
            notes.append("the network is too large to check before a run; use `minergy predict`")
        else:
            system = mean_system(plan)
            sure = system.surely_stable and "the plant" not in left_out
            if is_quick(plan, system):
                theory = Theory(plan, [] if "rate" in spoilt else notes, _START_WORK)
                found = theory.stability() if "rate" in spoilt else theory.discrete()
                spoilt |= theory.rough
            else:
                found = _stability_alone(system)
                notes.append(
                    "at this size or delay it is checked only for stability; `minergy predict` gives more"
                )
    if left_out:
        more = "; `minergy predict` simulates the figures that are missing here" if spoilt else ""
        notes.insert(0, f"the prediction leaves out {in_words(list(left_out))}{more}")
    figures = {
        key: None if key in spoilt else value for key, value in found.to_dict().items() if key in _KEYS
    }
    if sure:
        figures["stable"] = True
    predicted = {**figures, "exact": not (left_out or spoilt), "notes": notes}
    if plan.agents.all_have_speed_limit:
        predicted["speed_limited"] = True
    return predicted, [] if sure or found.stable is not False else [
        _instability(plan, found, "rate" in spoilt)
    ]


def check_if_in_doubt(scenario: CheckedScenario) -> dict[str, Any] | None:
    """Give a simulation's `predicted`, only where theory might show for certain that it is unstable."""
    plan = as_played(replace(scenario.plan, realtime=False))
    if plan.protocol not in BUILT_IN or scenario.graph.partial or len(plan.links.keys) > _MOST_LINKS:
        return None
    with np.errstate(all="ignore"):
        if omissions(plan, ignoring=not scenario.counted.all()) or mean_system(plan).surely_stable:
            return None
    return pre_run_check(plan)[0]


def completed(predicted: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """With figures for perfect links where it has none."""
    missing, perfect = [key for key in _KEYS if predicted[key] is None], Figures()
    impaired = not predicted["exact"] or longest_delay(plan) > 0
    if missing and impaired and len(plan.links.keys) <= _MOST_LINKS and not follows_its_motion(plan):
        with np.errstate(all="ignore"):
            system = mean_system(plan := with_perfect_links(plan))
            if is_quick(plan, system):
                perfect = Theory(plan, [], _START_WORK).discrete()
            elif "stable" in missing:
                perfect = _stability_alone(system)
    contradicts = predicted["stable"] not in (None, perfect.stable)
    return marked(predicted, perfect.to_dict(), () if contradicts else missing)


def is_quick(plan: Plan, system: System) -> bool:
    """Whether theory takes no more than a moment."""
    if plan.protocol in FILTERED:
        return system.agents <= _MOST_SPECTRAL
    by_spectra = system.delays is not None or not all_white_or_constant(plan)
    return system.lifted_size <= _MOST_DENSE and not (by_spectra and system.agents > _MOST_SPECTRAL)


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


def _instability(plan: Plan, found: Figures, roughly: bool) -> str:
    growth = f", growing at {-found.rate:.3g} per second" if found.rate and not roughly else ""
    how = (
        f" by a theory that leaves out {in_words(list(omissions(plan)) or ['ignored agents'])}"
        if roughly
        else ""
    )
    how += ", so its agents will chatter at their speed limit" * plan.agents.all_have_speed_limit
    return f"the scenario is predicted unstable{growth}{how}; likely cause: {divergence_cause(plan)}"
