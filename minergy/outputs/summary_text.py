"""A run's summary in words."""

import math
from typing import Any

from minergy.analysis.theory.perfect_links import own_figures
from minergy.common.phrases import counted, in_words, listing, number, without_residue
from minergy.recording.summary import ApproachFields, FloorFields, Summary
from minergy.recording.verdict.convergence import least_disagreement
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR, DIVERGED, SPLIT

LEFT = ("no agent is left", "one agent is left, with no one to agree with")
"""Of a split network, by the number of its groups."""
_BY_NETWORK = {"lost_by_network": "lost", "reordered": "reordered", "duplicates": "duplicated"}


def verdict(summary: Summary) -> str:
    """The headline: the outcome, then what became of the value, and who was missing."""
    cut_short = {"running": "Still running", "interrupted": "Interrupted"}.get(summary["status"])
    return f"{cut_short} at {_ended(summary)}. {findings(summary)}" if cut_short else findings(summary)


def findings(summary: Summary) -> str:
    """The verdict, for where the run's status shows beside it."""
    if summary["status"] in ("diverged", "failed"):
        sentences = [f"{summary['status']} after {_ended(summary)}"]
    else:
        sentences = [_outcome(summary, _ended(summary)), _following(summary) or _movement(summary)]
        predicted = own_figures(summary.get("predicted"))
        if predicted.get("stable") is False and summary["outcome"] != DIVERGED:
            sentences.append(
                "it is predicted to be unstable, so that only the speed limit holds it"
                if predicted.get("speed_limited")
                else "it is predicted to be unstable, and to diverge in a longer run"
            )
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in [*sentences, _missing(summary)] if text)


def setting_in_words(summary: Summary) -> str:
    """What was run, and how."""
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


def length(summary: Summary, value: Any, digits: int = 4) -> str:
    """A state, or a distance between states. What only rounding has left is shown as 0."""
    return number(without_residue(value, summary.get("resolution")), digits)


def _place(summary: Summary, mean: list[float]) -> str:
    """With the digits that the tolerance needs, as where the states are clocks."""
    ratio = max((abs(part) for part in mean if part), default=0.0) / (summary["tolerance"] or math.inf)
    return length(summary, mean, max(6, math.ceil(math.log10(min(max(1.0, ratio), 1e14))) + 1))


def disagreement_in_words(summary: Summary, value: float | None) -> str:
    return number(without_residue(value, least_disagreement(summary.get("resolution"), summary["agents"])))


def floor_in_words(floor: FloorFields, tolerance: float | None) -> str:
    share = floor["within"]
    how_often = "never" if share < 0.005 else "always" if share == 1 else f"{int(100 * share)}% of the time"
    return (
        f"the spread stays around {number(floor['spread'], 3)}, "
        f"{how_often} within the tolerance of {number(tolerance, 3)}"
    )


def approach_in_words(closest: ApproachFields) -> str:
    one, other = closest["agents"]
    return f'between "{one}" and "{other}" at {number(closest["time"], 6)} s'


def _outcome(summary: Summary, ended: str) -> str:
    outcome, floor, tolerance = summary["outcome"], summary["floor"], summary["tolerance"]
    apart = length(summary, summary["final"]["spread"], 3)
    spread = f"the spread is {apart} against a tolerance of {number(tolerance, 3)}"
    if outcome in (AGREED, AT_FLOOR):
        when = f"after {number(summary['settling_time'], 6)} s"
        value = _place(summary, _mean_before_moving(summary) or summary["final"]["mean"])
        how = spread
        if floor and without_residue(floor["spread"], summary.get("resolution")):
            how = floor_in_words(floor, tolerance)
        if summary.get("leader"):  # the value is wherever it goes
            return f"{outcome} {when}; {how}"
        return (
            f"agreed {when} on {value}; {how}"
            if outcome == AGREED
            else f"{outcome} {when}, near {value}: {how}"
        )
    if outcome == SPLIT:
        groups = summary["groups"]
        return f"split into {groups:,} groups, which cannot agree" if groups > 1 else f"split: {LEFT[groups]}"
    if outcome == DIVERGED:
        mean = length(summary, summary["final"]["mean"], 3)
        return f"diverged: at {ended} the states are running away; their mean is {mean}, and {spread}"
    return f"{outcome} at {ended}: {spread}"


def _mean_before_moving(summary: Summary) -> list[float] | None:
    """Return the value that the agents settled on, if they have since left it."""
    if (settled := summary["settled_mean"]) is None:
        return None
    moved = max(abs(then - now) for then, now in zip(settled, summary["final"]["mean"], strict=True))
    noise = max(summary["tolerance"] or 0.0, summary["floor"]["high"] if summary["floor"] else 0.0)
    return settled if summary["drift"] or moved > noise else None


def _following(summary: Summary) -> str:
    if not ((leader := summary.get("leader")) and summary["tracking_error"]):
        return ""
    if (error := summary["tracking_error"]["final"]) is None:
        return f'nobody follows the leader "{leader}" {_at_the_end(summary)}'
    apart = f"at most {length(summary, error, 3)} from their places"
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


def _predicted_and_measured(summary: Summary) -> str:
    """Each predicted figure, with the measured one where a run measures it."""
    predicted = own_figures(summary.get("predicted"))
    if not predicted:
        return ""
    parts = [
        "stability not known"
        if predicted["stable"] is None
        else "stable"
        if predicted["stable"]
        else "unstable"
    ]
    if predicted["rate"] is not None:
        parts.append(f"rate {number(predicted['rate'], 3)} per second")
    for title, key, measured, word in (
        ("agreed value", "consensus", summary["final"]["mean"] or None, length),
        ("disagreement", "disagreement", summary["steady"]["disagreement"], disagreement_in_words),
    ):
        if predicted[key] is not None:
            beside = f" (measured {word(summary, measured)})" if summary["rounds"] else ""
            parts.append(f"{title} {word(summary, predicted[key])}{beside}")
    return f"\n{'':16}".join([", ".join(parts[:2]), *parts[2:], *predicted["notes"]])


def summary_lines(summary: Summary) -> list[str]:
    """The verdict, then a few labelled lines."""
    messages, rate = summary["messages"], summary["timing"]["rounds_per_second"]
    steady = disagreement_in_words(summary, summary["steady"]["disagreement"])
    lines = {
        "network": f"{summary['agents']:,} agents, {summary['links']:,} links, {summary['protocol']}",
        "rounds": f"{summary['rounds']:,} of {summary['step']:g} s"
        + (f", {rate:,.0f} per second" if rate else ""),
        "disagreement": f"{steady} over the second half",
        "messages": ", ".join(f"{messages[name]:,} {name}" for name in ("sent", "used", "lost", "late")),
    }
    if not summary["rounds"]:  # its figure is only that of the initial states
        del lines["disagreement"]
    if messages["malformed"]:
        lines["messages"] += f", {messages['malformed']:,} malformed"
    if "out_of_range" in messages:
        lines["messages"] += f"; {messages['out_of_range']:,} more were out of range"
    if (error := summary.get("tracking_error")) and error["rms"] is not None:
        typical, peak = (length(summary, error[key], 3) for key in ("rms", "peak"))
        lines["tracking"] = f"error {typical} rms over the second half, and at most {peak}"
    if closest := summary.get("closest_approach"):
        lines["closest"] = f"{length(summary, closest['distance'], 3)}, {approach_in_words(closest)}"
    if predicted := _predicted_and_measured(summary):
        lines["predicted"] = predicted
    if gain := (summary.get("predicted") or {}).get("tuning"):
        command = f"minergy tune --rate {number(gain['rate'], 3)}"
        lines["tuning"] = (
            f"`{command}` would leave about 1/{gain['factor']:,.0f} of this disagreement, or less"
        )
    if realtime := summary.get("realtime"):
        lines["real time"] = f"{realtime['overruns']:,} overruns ({realtime['overrun_share']:.2%})"
        if realtime["latency_median"] is not None:
            median, tail = (number(1000 * realtime[name], 3) for name in ("latency_median", "latency_p99"))
            lines["real time"] += f"; latency {median} ms median, {tail} ms at the 99th percentile"
        if any(realtime.get(name) for name in _BY_NETWORK):
            lines["real links"] = ", ".join(
                f"{realtime[name]:,} {word} ({realtime[name] / max(1, messages['sent']):.1%})"
                for name, word in _BY_NETWORK.items()
            )
    return [verdict(summary), *(f"  {label:<14}{text}" for label, text in lines.items())]
