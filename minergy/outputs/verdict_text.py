"""This module words the headline of a run: its outcome, what became of the value, and who was missing."""

import math
from collections.abc import Mapping
from typing import Any

from minergy.analysis.theory.figures import MEAN_SQUARE
from minergy.analysis.theory.perfect_links import own_figures
from minergy.common.phrases import (
    counted,
    in_words,
    listing,
    number,
    without_residue,
)
from minergy.model.angles import nearest
from minergy.recording.summary import FloorFields, Summary
from minergy.recording.verdict.details import OFFSET, OSCILLATION, RUNAWAY, TOO_SHORT
from minergy.recording.verdict.following import NO_READINGS, OFF_TARGET, WALKING_AWAY
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR, DIVERGED, SETTLING, SPLIT
from minergy.recording.verdict.twist import TWISTED
from minergy.recording.verdict.velocities import VELOCITIES

LEFT = ("no agent is left", "one agent is left, with no one to agree with")
"""The words for a split network, by the number of its groups."""
_DETAILS = {
    OFFSET: "held apart by a steady offset",
    OSCILLATION: "in an undamped swing",
    RUNAWAY: "running away",
    TOO_SHORT: "too short to tell",
    NO_READINGS: "without readings",
    OFF_TARGET: "off the signals' mean",
    WALKING_AWAY: "walking away from the signals' mean",
    TWISTED: "locked in a twist",
    VELOCITIES: "apart in velocity",
}


def verdict(summary: Summary) -> str:
    """Word the headline: the outcome, then what became of the value, and who was missing."""
    cut_short = {"running": "Still running", "interrupted": "Interrupted"}.get(summary["status"])
    return f"{cut_short} at {_ended(summary)}. {findings(summary)}" if cut_short else findings(summary)


def findings(summary: Summary) -> str:
    """Word the verdict without the run's status, for where that shows beside it."""
    if summary["status"] in ("diverged", "failed"):
        sentences = [f"{summary['status']} after {_ended(summary)}"]
    else:
        sentences = [_outcome(summary, _ended(summary))]
        if summary.get("detail") not in (RUNAWAY, TWISTED):
            sentences.append(_following(summary) or _movement(summary))
        predicted = own_figures(summary.get("predicted"))
        if predicted.get("stable") is False and summary["outcome"] != DIVERGED:
            sentences.append(
                "it is predicted to be unstable, so that only the speed limit holds it"
                if predicted.get("speed_limited")
                else "it is predicted to be unstable in mean square, so rare bursts grow without bound"
                if in_mean_square(predicted)
                else "it is predicted to be unstable, and to diverge in a longer run"
            )
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in [*sentences, _missing(summary)] if text)


def in_mean_square(predicted: dict[str, Any]) -> bool:
    return predicted.get("sense") == MEAN_SQUARE


def _ended(summary: Summary) -> str:
    return f"{number(summary['rounds'] * summary['step'], 6)} s"


def _at_the_end(summary: Summary) -> str:
    return "at present" if summary["status"] == "running" else "at the end"


def length_in_words(summary: Summary, value: Any, digits: int = 4) -> str:
    """Format a state or a distance. What only rounding has left is shown as 0."""
    return number(without_residue(value, summary.get("resolution")), digits)


def _place(summary: Summary, mean: list[float]) -> str:
    """Format a mean with the digits that the tolerance needs, as where the states are clocks."""
    ratio = max((abs(part) for part in mean if part), default=0.0) / (summary["tolerance"] or math.inf)
    digits = max(6, math.ceil(math.log10(min(max(1.0, ratio), 1e14))) + 1)
    return length_in_words(summary, as_shown(mean, summary.get("wrap"), digits), digits)


def as_shown(values: list[float], wrap: float | None, digits: int) -> list[float]:
    """Put 0 for an angle that so few digits cannot tell from a whole turn."""
    return [0.0 if wrap and abs(nearest(one, 0.0, wrap)) < wrap / 10**digits / 0.2 else one for one in values]


def floor_in_words(floor: FloorFields, tolerance: float | None, of_signals: bool = False) -> str:
    share = floor["within"]
    how_often = "never" if share < 0.005 else "always" if share == 1 else f"{int(100 * share)}% of the time"
    return (
        f"the {'largest error' if of_signals else 'spread'} stays around {number(floor['spread'], 3)}, "
        f"{how_often} within the tolerance of {number(tolerance, 3)}"
    )


def outcome_in_words(judged: Mapping[str, Any]) -> str:
    """Name the outcome of a summary or a prediction by its detail, where that says more."""
    return _DETAILS.get(judged.get("detail") or "", judged["outcome"] or "")


def _outcome(summary: Summary, ended: str) -> str:
    outcome, floor, tolerance = summary["outcome"], summary["floor"], summary["tolerance"]
    apart = length_in_words(summary, summary["final"]["spread"], 3)
    spread = f"the spread is {apart} against a tolerance of {number(tolerance, 3)}"
    if summary.get("signals") and outcome in (AGREED, AT_FLOOR, SETTLING):
        return _outcome_of_following(summary, ended)
    if (detail := summary.get("detail")) == RUNAWAY:
        mean = length_in_words(summary, summary["final"]["mean"], 3)
        return f"running away at {ended}: the states' mean is {mean}, and {spread}"
    if detail == TOO_SHORT:
        return f"too short to tell at {ended}: {spread}, but so slow a disturbance may yet take it further"
    outcome_words = outcome_in_words(summary)
    if detail == TWISTED:
        return (
            f"not agreed, but {outcome_words} at {ended}: the angles go round the circle along a cycle of "
            f"links, and {spread}; add links across the cycle, or start them within half a turn"
        )
    if detail == VELOCITIES:
        differ, allowed = (
            number(summary["velocity"]["spread"], 3),
            number(summary["velocity"]["tolerance"], 3),
        )
        return (
            f"{outcome_words} at {ended}: {spread}, but the velocities differ by {differ} against {allowed}"
        )
    if outcome in (AGREED, AT_FLOOR):
        when = f"after {number(summary['settling_time'], 6)} s"
        value = _place(summary, _mean_before_moving(summary) or summary["final"]["mean"])
        how = spread
        if floor and without_residue(floor["spread"], summary.get("resolution")):
            how = floor_in_words(floor, tolerance)
        if summary.get("leader"):  # the value is wherever it goes
            return f"{outcome_words} {when}; {how}"
        return (
            f"agreed {when} on {value}; {how}"
            if outcome == AGREED
            else f"{outcome_words} {when}, near {value}: {how}"
        )
    if outcome == SPLIT:
        groups = summary["groups"]
        return f"split into {groups:,} groups, which cannot agree" if groups > 1 else f"split: {LEFT[groups]}"
    if outcome == DIVERGED:
        mean = length_in_words(summary, summary["final"]["mean"], 3)
        return f"diverged: at {ended} the states are running away; their mean is {mean}, and {spread}"
    return f"{outcome_words} at {ended}: {spread}"


def _outcome_of_following(summary: Summary, ended: str) -> str:
    error, floor, tolerance = summary["tracking_error"], summary["floor"], summary["tolerance"]
    if summary.get("detail") == NO_READINGS:
        return f"{outcome_in_words(summary)} at {ended}: every agent's device has stopped giving them"
    last = length_in_words(summary, error and error["final"], 3)
    how = f"the largest error is {last} against a tolerance of {number(tolerance, 3)}"
    usual = floor and without_residue(floor["spread"], summary.get("resolution"))
    if floor and (usual or summary["outcome"] == AT_FLOOR):
        how = floor_in_words({**floor, "spread": usual or 0.0}, tolerance, of_signals=True)
    if summary["outcome"] == SETTLING and summary.get("detail"):  # the tolerance has no say in this
        how = f"the agents share an error that nothing takes back, and {how}"
    if summary["outcome"] == AGREED:
        return f"agreed on the signals' mean after {number(summary['settling_time'], 6)} s; {how}"
    return f"{outcome_in_words(summary)}{f' at {ended}' * (not floor)}: {how}"


def _mean_before_moving(summary: Summary) -> list[float] | None:
    """Return the value that the agents settled on, if they have since left it."""
    if (settled := summary["settled_mean"]) is None:
        return None
    ways = zip(settled, summary["final"]["mean"], strict=True)
    moved = max(abs(nearest(then - now, 0.0, summary.get("wrap"))) for then, now in ways)
    noise = max(summary["tolerance"] or 0.0, summary["floor"]["high"] if summary["floor"] else 0.0)
    return settled if summary["drift"] or moved > noise else None


def _following(summary: Summary) -> str:
    if (goal := summary["final"].get("signal_mean")) and summary.get("detail") != NO_READINGS:
        own = _place(summary, summary["final"]["mean"])
        return f"{_at_the_end(summary)}, the signals' mean is {_place(summary, goal)} and the states' {own}"
    if not ((leader := summary.get("leader")) and summary["tracking_error"]):
        return ""
    if (error := summary["tracking_error"]["final"]) is None:
        return f'nobody follows the leader "{leader}" {_at_the_end(summary)}'
    apart = f"at most {length_in_words(summary, error, 3)} from their places"
    return f'{_at_the_end(summary)}, the followers of "{leader}" are {apart}'


def _movement(summary: Summary) -> str:
    final = _place(summary, summary["final"]["mean"])
    if summary["drift"] and summary.get("vehicles"):
        return f"they move together at {number(summary['drift'], 3)} per second, and have reached {final}"
    if summary["drift"]:
        return f"the value drifts by {number(summary['drift'], 3)} per second, and has reached {final}"
    return f"the value has since moved to {final}" if _mean_before_moving(summary) else ""


def _missing(summary: Summary) -> str:
    down, lost = dict.fromkeys(summary["down_agents"]), dict.fromkeys(summary["lost_agents"])
    halted = summary.get("halted_at_the_end", [])
    going = summary["status"] == "running"
    past = ("was", "were")
    lasting, when = (("is", "are"), "") if going else (past, " at the end")
    agents = {
        (past, "lost"): [name for name in lost if name in down],
        (past, "lost for a time"): [name for name in lost if name not in down],
        (lasting, f"down{when}"): [name for name in down if name not in lost],
        (past, "halted for a time"): [
            name for name in summary.get("halted_agents", []) if name not in halted
        ],
        (lasting, f"halted{when}"): halted,
        (("has", "have"), "had bad readings"): summary.get("misread_agents", []),
        (lasting, "ignored"): summary["ignored_agents"],
    }
    parts = [
        f"agent {listing(names)} {one} {fate}"
        if len(names) == 1
        else f"agents {listing(names, 3)} {many} {fate}"
        for ((one, many), fate), names in agents.items()
        if names
    ]
    if dead := summary["dead_links"]:
        parts.append(f"{counted(dead, 'link')} {'is' if dead == 1 else 'are'} dead")
    return in_words(parts) if parts else ""
