"""This module words the facts in a run's summary for the terminal and the report."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from minergy.analysis.theory.perfect_links import own_figures
from minergy.common.escaping import visible
from minergy.common.phrases import (
    amount,
    counted,
    margin_in_words,
    number,
    shortened,
    without_residue,
)
from minergy.outputs.verdict_text import in_mean_square, length_in_words, outcome_in_words, verdict
from minergy.recording.summary import RealtimeFields, Requirement, Summary, TrafficFields
from minergy.recording.verdict.convergence import least_disagreement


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
    mean = length_in_words(summary, final["mean"] or None)
    goal = final.get("signal_mean")
    yield Box(
        "Final mean",
        mean,
        f"of the signals {length_in_words(summary, goal)}"
        if goal
        else expected("consensus", length_in_words),
    )
    floor, tolerance = summary["floor"], f"tolerance {number(summary['tolerance'], 3)}"
    if not goal:
        yield Box(
            "Noise floor" if floor else "Final spread",
            length_in_words(summary, (floor or final)["spread"], 3),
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
        rms, peak = length_in_words(summary, error["rms"], 3), length_in_words(summary, error["peak"], 3)
        if error["rms"] is not None:
            yield Line("tracking", f"error {rms} rms over the second half, and at most {peak}")
        yield Box("Tracking error", rms, f"at most {peak}" + f"; {tolerance}" * bool(goal))
    if rounds and (velocity := summary.get("velocity")):
        usual, apart = (length_in_words(summary, velocity[key], 3) for key in ("mean", "spread"))
        yield Line("velocity", f"{usual} at the end, with a spread of {apart}")
        yield Box("Final velocity", usual, f"spread {apart}")
    if closest := summary.get("closest_approach"):
        (one, other), distance = closest["agents"], length_in_words(summary, closest["distance"], 3)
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
    parts = [", ".join(filter(None, [stability, rate])) + " in mean square" * in_mean_square(predicted)]
    steady = steady if _is_steady(summary) else f"{steady}, but not steady"
    for title, key, measured, word in (
        ("agreed value", "consensus", mean, length_in_words),
        ("disagreement", "disagreement", steady, _squares),
    ):
        if predicted.get(key) is not None:
            beside = f" (measured {measured})" if summary["rounds"] else ""
            parts.append(f"{title} {word(summary, predicted[key])}{beside}")
    # The notes qualify figures. Without any they would stand on every lossy run.
    notes = predicted.get("notes") or () if len(parts) > 1 else ()
    return f"\n{'':16}".join(filter(None, [*parts, *notes]))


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


def _squares(summary: Summary, value: float | None) -> str:
    return number(without_residue(value, least_disagreement(summary.get("resolution"), summary["agents"])))
