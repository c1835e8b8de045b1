"""A run's summary in words."""

from typing import Any

from minergy.common.phrases import number

Summary = dict[str, Any]
_BY_NETWORK = {"lost_by_network": "lost", "reordered": "reordered", "duplicates": "duplicated"}


def verdict(summary: Summary) -> str:
    """One sentence."""
    final, ended = summary["final"], f"{number(summary['rounds'] * summary['step'], 6)} s"
    spread = (
        f"the spread is {number(final['spread'], 3)} against a tolerance of {number(summary['tolerance'], 3)}"
    )
    if summary["status"] in ("diverged", "failed"):
        return f"{summary['status'].capitalize()} after {ended}."
    if summary["converged"]:
        outcome = f"converged at {number(summary['settled_at'], 6)} s to {number(final['mean'], 6)}; {spread}"
    elif summary["groups"] > 1:
        outcome = f"did not converge: the network is split into {summary['groups']:,} groups"
    else:
        outcome = f"did not converge in {ended}: {spread}"
    if summary["status"] == "completed":
        return f"{outcome[0].upper()}{outcome[1:]}."
    return f"{'Still running' if summary['status'] == 'running' else 'Interrupted'} at {ended}; it {outcome}."


def _beside_predicted(summary: Summary) -> str:
    """Each predicted figure, with the measured one where a run measures it."""
    predicted = summary.get("predicted")
    if not predicted or predicted["stable"] is None:
        return ""
    parts = ["stable" if predicted["stable"] else "unstable"]
    if predicted["rate"] is not None:
        parts.append(f"rate {number(predicted['rate'], 3)} per second")
    for title, key, measured in (
        ("agreed value", "consensus", summary["final"]["mean"] or None),
        ("disagreement", "disagreement", summary["steady"]["disagreement"]),
    ):
        if predicted[key] is not None:
            parts.append(f"{title} {number(predicted[key])} (measured {number(measured)})")
    return f"\n{'':16}".join([", ".join(parts[:2]), *parts[2:], *predicted["notes"]])


def summary_lines(summary: Summary) -> list[str]:
    """The verdict, then a few labelled lines."""
    messages, rate = summary["messages"], summary["timing"]["rounds_per_second"]
    lines = {
        "network": f"{summary['agents']:,} agents, {summary['links']:,} links, {summary['protocol']}",
        "rounds": f"{summary['rounds']:,} of {summary['step']:g} s"
        + (f", {rate:,.0f} per second" if rate else ""),
        "disagreement": f"{number(summary['steady']['disagreement'])} over the second half",
        "messages": ", ".join(f"{messages[name]:,} {name}" for name in ("sent", "used", "lost", "late")),
    }
    if predicted := _beside_predicted(summary):
        lines["predicted"] = predicted
    if messages["malformed"]:
        lines["messages"] += f", {messages['malformed']:,} malformed"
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
