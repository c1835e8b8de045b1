"""This module words a run's summary for the terminal, the report and the live page."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from minergy.analysis.theory.figures import MEAN_SQUARE
from minergy.analysis.theory.perfect_links import own_figures
from minergy.common.escaping import visible
from minergy.common.phrases import (
    amount,
    counted,
    in_words,
    listing,
    margin_in_words,
    number,
    shortened,
    without_residue,
)
from minergy.recording.summary import FloorFields, RealtimeFields, Requirement, Summary, TrafficFields
from minergy.recording.verdict.convergence import least_disagreement
from minergy.recording.verdict.details import OFFSET, OSCILLATION, RUNAWAY, TOO_SHORT
from minergy.recording.verdict.following import NO_READINGS, OFF_TARGET, WALKING_AWAY
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR, DIVERGED, SETTLING, SPLIT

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
}


class Line(NamedTuple):
    """The terminal and a notebook show a fact as a labelled line."""

    label: str
    text: str


class Box(NamedTuple):
    """The report shows a fact as a box under the verdict."""

    title: str
    value: str
    remark: str


def summary_lines(summary: Summary) -> list[str]:
    lines = [f"  {fact.label:<14}{fact.text}" for fact in _facts(summary) if isinstance(fact, Line)]
    return [verdict(summary), *lines]


def summary_boxes(summary: Summary) -> list[Box]:
    return [fact for fact in _facts(summary) if isinstance(fact, Box)]


def _facts(summary: Summary) -> Iterator[Line | Box]:
    """List every fact that is shown beside the verdict, in each form that it has."""
    predicted, final, rounds = own_figures(summary.get("predicted")), summary["final"], summary["rounds"]

    def expected(key: str, word: Callable[[Summary, Any], str]) -> str:
        return "" if predicted.get(key) is None else f"predicted {word(summary, predicted[key])}"

    yield Line("network", f"{summary['agents']:,} agents, {summary['links']:,} links, {summary['protocol']}")
    settled = summary["settling_time"]
    yield Box("Settling time", "-" if settled is None else f"{number(settled)} s", outcome_in_words(summary))
    mean = _length(summary, final["mean"] or None)
    goal = final.get("signal_mean")
    yield Box(
        "Final mean",
        mean,
        f"of the signals {_length(summary, goal)}" if goal else expected("consensus", _length),
    )
    floor, tolerance = summary["floor"], f"tolerance {number(summary['tolerance'], 3)}"
    if not goal:
        yield Box(
            "Noise floor" if floor else "Final spread",
            _length(summary, (floor or final)["spread"], 3),
            tolerance,
        )

    rate, realtime = summary["timing"]["rounds_per_second"], summary.get("realtime")
    pace = f"{rate:,.0f} per second" if rate else ""
    yield Line("rounds", f"{rounds:,} of {summary['step']:g} s" + (pace and f", {pace}"))
    steady, window = _steady(summary)
    if rounds:  # else its figure is only that of the initial states
        yield Line("disagreement", f"{steady} {window}")
    remarks = filter(None, [window, expected("disagreement", _squares)])
    yield Box("Steady disagreement" if _is_steady(summary) else "Disagreement", steady, "; ".join(remarks))
    pace, planned = (
        f"{realtime['overrun_share']:.1%} overran" if realtime else pace,
        summary["planned_rounds"],
    )
    yield Box("Rounds", f"{rounds:,}", pace if rounds == planned else f"of {planned:,} planned")

    messages = summary["messages"]
    sent, lost, late = messages["sent"], messages["lost"], messages["late"]
    fates = {"used": messages["used"], "lost": lost, "late": late, "malformed": messages["malformed"]}
    counts = ", ".join([f"{sent:,} sent", *(f"{count:,} {word}" for word, count in fates.items() if count)])
    if "out_of_range" in messages:
        counts += f"; {messages['out_of_range']:,} more were out of range"
    yield Line("messages", counts)
    share = f"{number(100 * lost / max(1, sent), 3)}%"
    yield Box("Messages lost", share, f"of {sent:,}" + (f"; {late:,} late" if late else ""))

    if rounds and (traffic := summary.get("traffic")):
        yield from _traffic_facts(traffic, sent)
    if error := summary.get("tracking_error"):
        rms, peak = _length(summary, error["rms"], 3), _length(summary, error["peak"], 3)
        if error["rms"] is not None:
            yield Line("tracking", f"error {rms} rms over the second half, and at most {peak}")
        yield Box("Tracking error", rms, f"at most {peak}" + f"; {tolerance}" * bool(goal))
    if closest := summary.get("closest_approach"):
        (one, other), distance = closest["agents"], _length(summary, closest["distance"], 3)
        where = f'between "{one}" and "{other}" at {number(closest["time"], 6)} s'
        yield Line("closest", f"{distance}, {where}")
        yield Box("Closest approach", distance, shortened(visible(where), 120))
    if predicted and (both := _predicted_and_measured(summary, predicted, mean, steady)):
        yield Line("predicted", both)
    if gain := (summary.get("predicted") or {}).get("tuning"):
        command = f"minergy tune --rate {number(gain['rate'], 3)}"
        yield Line(
            "tuning", f"`{command}` would leave about 1/{gain['factor']:,.0f} of this disagreement, or less"
        )
    if realtime:
        yield from _realtime_facts(realtime, sent)
    for requirement in summary.get("requirements") or ():
        text = requirement_in_words(requirement, summary["outcome"])
        yield Line("requirement", text)
        yield Box("Requirement", "met" if requirement["met"] else "missed", text)


def missed_requirements(summary: Summary) -> list[str]:
    missed = (one for one in summary.get("requirements") or () if not one["met"])
    return [requirement_in_words(one, summary["outcome"]) for one in missed]


def requirement_in_words(one: Requirement, outcome: str | None) -> str:
    unit, asked = " s" * (one["key"] == "agreed_by"), f"require.{one['key']} = {one['required']:g}"
    if one["measured"] is None:
        return f'{asked} is missed: the run has no such figure, and its outcome is "{outcome}"'
    how = "met" if one["met"] else f"missed by {number(one['by'], 3)}{unit}"
    return f"{asked} is {how}, at {number(one['measured'], 6)}{unit}"


def _traffic_facts(traffic: TrafficFields, sent: int) -> Iterator[Line | Box]:
    rate = f"{amount(traffic['bytes_per_second'])} bytes per second"
    on_the_wire = ""
    if (control := traffic.get("control_bytes_per_second")) is not None:
        own, other = (amount(8e-3 * size) for size in (traffic["measurement_bytes_per_second"], control))
        on_the_wire = f"as packets about {own} kbit/s, beside {other} kbit/s of control"
    yield Line("traffic", "; ".join(filter(None, [rate, on_the_wire])))
    yield Box("Traffic", f"{amount(traffic['bytes_per_second'])} B/s", on_the_wire or "from all agents")
    if (airtime := traffic["airtime"]) is not None:
        busy, collided, dropped = (
            f"{amount(100 * share)}%"
            for share in (airtime, traffic["collided"] / max(1, sent), traffic["dropped"] / max(1, sent))
        )
        unsent = f", and {dropped} never went on the air" * bool(traffic["dropped"])
        yield Line("radio", f"airtime {busy}; {collided} of the messages collided{unsent}")
        yield Box("Airtime", busy, "where it is busiest")
        yield Box("Collisions", collided, f"of the messages{unsent}")


def _realtime_facts(realtime: RealtimeFields, sent: int) -> Iterator[Line | Box]:
    timing = f"{realtime['overruns']:,} overruns ({realtime['overrun_share']:.2%})"
    if realtime["latency_median"] is not None and realtime["latency_p99"] is not None:
        median, tail = number(1000 * realtime["latency_median"], 3), number(1000 * realtime["latency_p99"], 3)
        timing += f"; latency {median} ms median, {tail} ms at the 99th percentile"
        yield Box("Median latency", f"{median} ms", f"99% within {tail} ms")
    yield Line("real time", timing)
    faults = realtime.get("lost_by_network", 0), realtime.get("reordered", 0), realtime.get("duplicates", 0)
    if any(faults):
        named = zip(faults, ("lost", "reordered", "duplicated"), strict=True)
        yield Line(
            "real links", ", ".join(f"{count:,} {word} ({count / max(1, sent):.1%})" for count, word in named)
        )


def _predicted_and_measured(summary: Summary, predicted: dict[str, Any], mean: str, steady: str) -> str:
    """Word each predicted figure beside the measured one. An earlier release's prediction may lack some."""
    stability = {None: "", True: "stable", False: "unstable"}[predicted.get("stable")]
    rate = "" if predicted.get("rate") is None else f"rate {number(predicted['rate'], 3)} per second"
    parts = [", ".join(filter(None, [stability, rate])) + " in mean square" * _in_mean_square(predicted)]
    steady = steady if _is_steady(summary) else f"{steady}, but not steady"
    for title, key, measured, word in (
        ("agreed value", "consensus", mean, _length),
        ("disagreement", "disagreement", steady, _squares),
    ):
        if predicted.get(key) is not None:
            beside = f" (measured {measured})" if summary["rounds"] else ""
            parts.append(f"{title} {word(summary, predicted[key])}{beside}")
    # The notes qualify figures. Without any they would stand on every lossy run.
    notes = predicted.get("notes") or () if len(parts) > 1 else ()
    return f"\n{'':16}".join(filter(None, [*parts, *notes]))


def _in_mean_square(predicted: dict[str, Any]) -> bool:
    return predicted.get("sense") == MEAN_SQUARE


def _is_steady(summary: Summary) -> bool:
    """Tell whether its disagreement is stationary. An earlier release's summary does not say."""
    return summary["steady"].get("since", 0.0) is not None


def _steady(summary: Summary) -> tuple[str, str]:
    """Word the mean disagreement, and the time that it is taken over."""
    steady = summary["steady"]
    size, since = _squares(summary, steady["disagreement"]), steady.get("since")
    if since is None or size == "0":
        return size, "over the second half" + ("" if _is_steady(summary) or size == "0" else ", not steady")
    if (low := steady["low"]) is None or (high := steady["high"]) is None:
        return size, f"from {number(since, 4)} s on, which is too short to say how sure that is"
    return f"{size}{margin_in_words([low, high])}", f"from {number(since, 4)} s on"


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
        if summary.get("detail") != RUNAWAY:
            sentences.append(_following(summary) or _movement(summary))
        predicted = own_figures(summary.get("predicted"))
        if predicted.get("stable") is False and summary["outcome"] != DIVERGED:
            sentences.append(
                "it is predicted to be unstable, so that only the speed limit holds it"
                if predicted.get("speed_limited")
                else "it is predicted to be unstable in mean square, so rare bursts grow without bound"
                if _in_mean_square(predicted)
                else "it is predicted to be unstable, and to diverge in a longer run"
            )
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in [*sentences, _missing(summary)] if text)


def setting_in_words(summary: Summary) -> str:
    """Say what was run, and how."""
    backends = {"simulate": "simulated", "replay": "replayed", "processes": "run as processes"}
    parts = [
        counted(summary["agents"], "agent"),
        counted(summary["links"], "link"),
        summary["protocol"],
        f"{'real time' if summary['mode'] == 'realtime' else 'lock-step'}, {summary['step']:g} s a round",
        backends.get(summary["backend"], f"run on {summary['backend']}"),
    ]
    return " · ".join(parts)


def _ended(summary: Summary) -> str:
    return f"{number(summary['rounds'] * summary['step'], 6)} s"


def _at_the_end(summary: Summary) -> str:
    return "at present" if summary["status"] == "running" else "at the end"


def _length(summary: Summary, value: Any, digits: int = 4) -> str:
    """Format a state or a distance. What only rounding has left is shown as 0."""
    return number(without_residue(value, summary.get("resolution")), digits)


def _place(summary: Summary, mean: list[float]) -> str:
    """Format a mean with the digits that the tolerance needs, as where the states are clocks."""
    ratio = max((abs(part) for part in mean if part), default=0.0) / (summary["tolerance"] or math.inf)
    return _length(summary, mean, max(6, math.ceil(math.log10(min(max(1.0, ratio), 1e14))) + 1))


def _squares(summary: Summary, value: float | None) -> str:
    return number(without_residue(value, least_disagreement(summary.get("resolution"), summary["agents"])))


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
    apart = _length(summary, summary["final"]["spread"], 3)
    spread = f"the spread is {apart} against a tolerance of {number(tolerance, 3)}"
    if summary.get("signals") and outcome in (AGREED, AT_FLOOR, SETTLING):
        return _outcome_of_following(summary, ended)
    if (detail := summary.get("detail")) == RUNAWAY:
        mean = _length(summary, summary["final"]["mean"], 3)
        return f"running away at {ended}: the states' mean is {mean}, and {spread}"
    if detail == TOO_SHORT:
        return f"too short to tell at {ended}: {spread}, but so slow a disturbance may yet take it further"
    outcome_words = outcome_in_words(summary)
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
        mean = _length(summary, summary["final"]["mean"], 3)
        return f"diverged: at {ended} the states are running away; their mean is {mean}, and {spread}"
    return f"{outcome_words} at {ended}: {spread}"


def _outcome_of_following(summary: Summary, ended: str) -> str:
    error, floor, tolerance = summary["tracking_error"], summary["floor"], summary["tolerance"]
    if summary.get("detail") == NO_READINGS:
        return f"{outcome_in_words(summary)} at {ended}: every agent's device has stopped giving them"
    last = _length(summary, error and error["final"], 3)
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
    moved = max(abs(then - now) for then, now in zip(settled, summary["final"]["mean"], strict=True))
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
    apart = f"at most {_length(summary, error, 3)} from their places"
    return f'{_at_the_end(summary)}, the followers of "{leader}" are {apart}'


def _movement(summary: Summary) -> str:
    final = _place(summary, summary["final"]["mean"])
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
