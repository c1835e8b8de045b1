"""Each of the report's tables is cut to a size that a page can hold, keeping the rows that matter most."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from minergy.common.phrases import first_few, number, shortened, without_residue
from minergy.model.angles import wrapped
from minergy.model.arrays import Floats
from minergy.outputs import event_text
from minergy.outputs.report.history import History
from minergy.outputs.report.link_quality import link_quality
from minergy.recording.reading.reader import Recording
from minergy.recording.verdict.convergence import model_time

_MOST_AGENTS, _MOST_LINKS, _MOST_EVENTS = 1000, 200, 200
_LONGEST_NAME = 120


@dataclass(frozen=True)
class Listing:
    caption: str
    words: dict[str, list[str]]
    """The columns that come first, and are set to the left."""
    numbers: dict[str, list[str]]


def agents(history: History) -> Listing:
    recording = history.recording
    graph, counts = recording.graph, recording.agents
    chosen = np.arange(graph.agents)
    caption = "" if history.live.all() else "The final values of an agent that is down are its last."
    if graph.agents > _MOST_AGENTS:
        astray = np.abs(history.final - np.median(history.final, axis=1, keepdims=True)).max(axis=0)
        chosen = np.lexsort((-astray, -counts["missed"]))[:_MOST_AGENTS]
        caption += (
            f" These {_MOST_AGENTS:,} of {graph.agents:,} missed the most rounds or ended furthest out."
        )
    lost, stalled = set(history.summary["lost_agents"]), set(history.summary["stalled_agents"])

    def fate(agent: int) -> str:
        name, last = graph.names[agent], history.last_round[agent]
        if not history.live[agent]:
            down = "lost" if name in lost else "down"
            return (
                "no record" if last < 0 else f"{down} after {number(model_time(last, recording.step), 6)} s"
            )
        return "up, had stalled" if name in stalled else "up again" if counts["missed"][agent] else "up"

    def states(values: Floats) -> list[str]:
        return _values(wrapped(values.T[chosen], history.wrap), 6, history.summary.get("resolution"))

    numbers = {
        "agents heard": _counts(np.diff(graph.first_link)[chosen]),
        "initial state": _values(wrapped(history.initial.T[chosen], history.wrap), 6),
        "final state": states(history.final),
        "final estimate": states(history.final_estimate),
    }
    if "airtime" in counts:
        numbers["airtime (%)"] = _values(100 * counts["airtime"][chosen], 3)
    for title, key in (("rounds missed", "missed"), ("overruns", "overruns"), ("malformed", "malformed")):
        if counts[key].any():
            numbers[title] = _counts(counts[key][chosen])
    return Listing(
        caption, {"agent": _names(recording, chosen), "at the end": [*map(fate, chosen.tolist())]}, numbers
    )


def links(recording: Recording) -> Listing:
    graph, counts, quality = recording.graph, recording.links, link_quality(recording)
    chosen = np.lexsort((-quality.latency, -quality.loss))[:_MOST_LINKS]
    numbers = {key: _counts(counts[key][chosen]) for key in ("sent", "used", "lost", "late")}
    for key in ("collided", "dropped", "out_of_range", "lost_by_network", "reordered", "duplicates"):
        if key in counts and counts[key].any():
            numbers[key.replace("_", " ")] = _counts(counts[key][chosen])
    numbers["loss (%)"] = _values(quality.loss[chosen], 3)
    numbers[f"{quality.latency_name} (ms)"] = _values(quality.latency[chosen], 4)
    if quality.clocked:
        numbers["99th percentile (ms)"] = _values(1000 * counts["latency_p99"][chosen], 4)
    numbers["longest gap (s)"] = _values(counts["longest_gap"][chosen], 4)
    ends = {
        "from": _names(recording, graph.senders[chosen]),
        "to": _names(recording, graph.receivers[chosen]),
    }
    cut = f"The {_MOST_LINKS} of {graph.links:,} links that lost most." if graph.links > _MOST_LINKS else ""
    return Listing(cut or "Those that lost most come first.", ends, numbers)


def incidents(recording: Recording) -> Listing:
    happened = event_text.incidents(recording.events)
    together = event_text.alike(happened)
    shown = together[:_MOST_EVENTS]
    kinds = Counter(event["event"] for event in happened)
    caption = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items()) + "."
    if len(shown) < len(together):
        caption += " These are the first; events.jsonl has them all."
    words: dict[str, list[str]] = {
        "time (s)": [number(events[0].get("time"), 8) for events in shown],
        "event": [events[0]["event"] for events in shown],
        "of": [shortened(first_few(events, word=event_text.subject), 2 * _LONGEST_NAME) for events in shown],
        "detail": [shortened(event_text.detail(events[0]), 2 * _LONGEST_NAME) for events in shown],
    }
    return Listing(caption, {title: cells for title, cells in words.items() if any(cells)}, {})


def _names(recording: Recording, chosen: Any) -> list[str]:
    return [shortened(recording.graph.names[agent], _LONGEST_NAME) for agent in chosen]


def _counts(values: Any) -> list[str]:
    return [f"{value:,}" for value in values.tolist()]


def _values(values: Any, digits: int, resolution: float | None = None) -> list[str]:
    """Format a cell for each number or vector."""
    known = (None if np.isnan(value).all() else value.tolist() for value in values)
    return [number(without_residue(value, resolution), digits) for value in known]
