"""The way that each agent took across the plane."""

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from minergy.outputs.report.canvas import INK, MUTED, Drawn, new_figure, scale_equally
from minergy.outputs.report.history import History, drawable
from minergy.outputs.report.palette import MOST_NAMED, agent_colours, draw_agents, name_agents

_MOST_LINKS = 600


def paths(history: History, given: list[Axes]) -> Drawn:
    axes = given[0] if given else new_figure(5.6).subplots()
    axes.set(xlabel="state [0]", ylabel="state [1]")
    scale_equally(axes)
    lines = draw_agents(axes, history, history.waypoints[:, 0], history.waypoints[:, 1])
    entries = name_agents(history, lines)

    starts, ends = drawable(history.initial[:2]), drawable(history.final[:2])
    shown, graph = history.shown, history.recording.graph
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
    elif 0 < graph.links <= _MOST_LINKS:  # they outline a formation
        segments = list(zip(ends.T[graph.senders], ends.T[graph.receivers], strict=True))
        axes.add_collection(LineCollection(segments, colors="#b4bcc6", linewidths=0.8, zorder=1))
    return {axes: entries}
