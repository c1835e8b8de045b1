"""A run's faults and recoveries are marked on a time axis."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes

from minergy.common.escaping import plot_safe
from minergy.common.event_kinds import Event, EventName
from minergy.outputs.event_text import incidents, timed_headline
from minergy.outputs.report.canvas import GREEN, MUTED, RED, Legend
from minergy.recording.reading.reader import Recording

_MARKS: dict[EventName, tuple[str, str]] = {
    "killed": (RED, "v"),
    "lost": (RED, "X"),
    "stalled": ("#8347ad", "s"),
    "halted": (RED, "s"),
    "released": (GREEN, "s"),
    "misread": ("#d9760b", "P"),
    "recovered": (GREEN, "P"),
    "restarted": (GREEN, "^"),
    "resumed": (GREEN, "o"),
    "entered": (GREEN, ">"),
    "left": (MUTED, "<"),
    "cut": ("#d9760b", "v"),
    "partitioned": ("#d9760b", "D"),
    "silent": ("#d9760b", "X"),
    "healed": ("#0e8f9b", "^"),
    "heard": ("#0e8f9b", "o"),
}
_MOST_NAMED, _MOST_LINES, _PLACES = 8, 24, 200


def mark_events(panels: list[Axes], recording: Recording) -> Legend:
    """Draw a symbol over the top panel for each event and, while they are few, a line through every panel."""
    by_time: dict[tuple[EventName, float], list[Event]] = defaultdict(list)
    for event in incidents(recording.events):
        if event.get("time") is not None:
            by_time[event["event"], event["time"]].append(event)
    series: dict[tuple[EventName, str], list[float]] = defaultdict(list)
    end = panels[0].get_xlim()[1]  # after a crash, the log can reach further than the trace
    for (kind, time), events in by_time.items():
        caption = plot_safe(timed_headline(events)) if len(by_time) <= _MOST_NAMED else kind
        series[kind, caption].append(min(time, end))

    top, entries = panels[0], []
    kinds = list(dict.fromkeys(kind for kind, _ in by_time))
    crowded = len(by_time) > _MOST_LINES
    for (kind, caption), times in series.items():
        colour, symbol = _MARKS.get(kind, (MUTED, "o"))
        places = _distinct(top, times)
        entry = top.plot(
            places,
            np.full(len(places), 1 + 0.03 * kinds.index(kind) * crowded),
            symbol,
            color=colour,
            markersize=3 if crowded else 5.5,
            transform=top.get_xaxis_transform(),
            clip_on=False,
        )[0]
        entries.append((entry, caption))
        for axes in [] if crowded else panels:
            for time in times:
                axes.axvline(time, color=colour, linewidth=0.8, alpha=0.55, zorder=1)
    return list(entries)


def _distinct(axes: Axes, times: list[float]) -> list[float]:
    """Keep one of the times that would be drawn on top of each other."""
    scale = axes.xaxis.get_transform()
    along = scale.transform(np.array([*times, axes.get_xlim()[1]]))
    _, first = np.unique((along[:-1] / along[-1] * _PLACES).round(), return_index=True)
    return [times[at] for at in first]
