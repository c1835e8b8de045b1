"""These figures show each agent's path across the plane, and the shape that they end in."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from minergy.outputs.report.canvas import INK, MUTED, Drawn, Legend, label_angles, new_figure, scale_equally
from minergy.outputs.report.history import History
from minergy.outputs.report.palette import MOST_NAMED, agent_colours, draw_agents, name_agents
from minergy.outputs.report.thinning import drawable

_MOST_LINKS = 600


def paths(history: History, given: list[Axes]) -> Drawn:
    axes = given[0] if given else new_figure(5.6).subplots()
    axes.set(xlabel="state [0]", ylabel="state [1]")
    scale_equally(axes)
    label_angles([axes.xaxis, axes.yaxis], history.wrap)
    lines = draw_agents(axes, history, history.waypoints[:, 0], history.waypoints[:, 1])
    entries = name_agents(history, lines)

    starts, ends = drawable(history.initial[:2]), drawable(history.final[:2])
    shown = history.shown
    colours, size = agent_colours(history)[shown], 40 if len(shown) <= MOST_NAMED else 14
    axes.scatter(
        starts[0, shown], starts[1, shown], s=size, facecolors="white", edgecolors=colours.tolist(), zorder=3
    )
    axes.scatter(
        ends[0, shown], ends[1, shown], s=size, facecolors=colours, edgecolors=INK, linewidths=0.6, zorder=4
    )
    for fill, meaning in (("white", "start"), (MUTED, "end")):
        entries.append((Line2D([], [], linestyle="", marker="o", color=MUTED, markerfacecolor=fill), meaning))
    if history.sampled:
        (others,) = axes.plot(*ends, ".", color=MUTED, markersize=2, rasterized=True, zorder=1)
        entries.append((others, "ends of the others"))
    else:
        _outline(axes, history)
    return {axes: entries}


def shape(history: History, axes: Axes) -> Legend:
    """Draw where a formation's agents end, against the places that their offsets give them."""
    axes.set(xlabel="state [0]", ylabel="state [1]")
    axes.margins(0.12)
    scale_equally(axes)
    ends, offsets = drawable(history.final[:2]), history.recording.offsets[:2]
    graph, many = history.recording.graph, len(history.live) > MOST_NAMED
    # Agents that are down or ignored may be anywhere, and should not drag the places with them.
    anchors = history.live & history.counted
    if history.leader is not None:
        anchors = np.arange(graph.agents) == history.leader
    if not anchors.any():
        return []
    places = offsets + (ends - offsets)[:, anchors].mean(axis=1, keepdims=True)
    size, heavy = float(np.clip(1300 / graph.agents, 0.5, 50)), history.sampled
    wanted = axes.scatter(
        places[0], places[1], s=3 * size, marker="+", color=MUTED, linewidths=0.9, rasterized=heavy
    )
    edges = "none" if many else INK
    axes.scatter(
        ends[0],
        ends[1],
        s=size,
        c=agent_colours(history),
        edgecolors=edges,
        linewidths=0.6,
        zorder=3,
        rasterized=heavy,
    )
    if not history.sampled:
        _outline(axes, history)
    return [(wanted, "place in the formation")]


def _outline(axes: Axes, history: History) -> None:
    graph, ends, drawn = history.recording.graph, drawable(history.final[:2]).T, history.final_links
    if 0 < drawn.sum() <= _MOST_LINKS:
        segments = list(zip(ends[graph.senders[drawn]], ends[graph.receivers[drawn]], strict=True))
        axes.add_collection(LineCollection(segments, colors="#b4bcc6", linewidths=0.8, zorder=1))
