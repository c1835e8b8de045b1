"""The network is drawn once with each link's loss and once with its latency."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D

from minergy.common.phrases import counted
from minergy.model.arrays import Flags, Floats
from minergy.model.graph import Graph
from minergy.outputs.report import canvas
from minergy.outputs.report.canvas import INK, MUTED, RED, Drawn, Legend
from minergy.outputs.report.history import History
from minergy.outputs.report.layout import positions
from minergy.outputs.report.link_quality import link_quality
from minergy.outputs.report.palette import MOST_NAMED, agent_colours
from minergy.outputs.report.thinning import drawable

LOSS_COLOURS = LinearSegmentedColormap.from_list("loss", ["#b9c2cc", "#f0b13c", "#dd5a26", "#8c1227"])
_LATENCY = LinearSegmentedColormap.from_list("latency", ["#b9c2cc", "#58b0d8", "#3562c0", "#3b1470"])
_MOST_LABELS, _MOST_ARROWS, _MOST_VECTORS, _MOST_LINKS = 50, 400, 1500, 20_000


def network(history: History, given: list[Axes]) -> Drawn:
    whole, quality, shown = history.recording.graph, link_quality(history.recording), history.final_links
    graph = only_links(whole, shown)
    places = _places(history)
    measures = [
        ("Loss", "messages lost (%)", quality.loss[shown], LOSS_COLOURS),
        ("Latency", f"{quality.latency_name} (ms)", quality.latency[shown], _LATENCY),
    ]
    # A measure that is zero everywhere gives its room to the other.
    drawn = [measure for measure in measures if (measure[2] > 0).any()]
    zero = " or ".join(title.lower() for title, _, values, _ in measures if not (values > 0).any())
    panels = given or _panels(places, len(drawn) or 1)
    if len(given) == len(measures):  # a user who gives two Axes gets both
        drawn, zero = measures, ""
    for axes, (title, unit, values, colours) in zip(panels, drawn or measures[:1], strict=False):
        canvas.scale_equally(axes)
        axes.set_axis_off()
        axes.margins(0.11 if graph.agents <= _MOST_LABELS else 0.02)
        worst = float(np.fmax.reduce(values, initial=0.0))
        links = draw_links(axes, graph, places, values, colours, Normalize(0, worst or 1))
        if not np.ptp(places, axis=0).any():  # a single point gives the axes no extent
            axes.update_datalim([places[0] - 1, places[0] + 1])
        up = history.live if len(history.times) else np.ones(graph.agents, bool)
        draw_agents_at(axes, history, places, up)
        if drawn:
            axes.set_title(f"{title} (no {zero} was recorded)" if zero else title)
            side = "bottom" if axes.get_position(original=True).width < 0.5 else "right"
            axes.figure.colorbar(links, ax=axes, location=side, shrink=0.7, aspect=25, pad=0.02, label=unit)
        elif history.has_range:
            axes.set_title(f"{counted(graph.links, 'link')} in range at the end, with no {zero}", wrap=True)
        else:
            axes.set_title(f"No {zero} was recorded" if graph.links else "No links")
    entries: Legend = []
    if len(history.times) and not history.live.all():
        entries.append((Line2D([], [], linestyle="", marker="X", color=RED), "down at the end"))
    if np.isnan(quality.latency[shown]).any():
        entries.append((Line2D([], [], linestyle=":", color=MUTED), "delivered nothing"))
    if graph.links > _MOST_LINKS:
        entries.append(
            (Line2D([], [], color=MUTED), f"{_MOST_LINKS:,} of {graph.links:,} links, best to worst")
        )
    return {panels[0]: entries}


def only_links(graph: Graph, shown: Flags) -> Graph:
    """Drop the other links' ends. The result is fit only for drawing."""
    return replace(graph, senders=graph.senders[shown], receivers=graph.receivers[shown])


def _places(history: History) -> Floats:
    """Place the agents where they ended if there is a range, and else by the graph."""
    ends = drawable(history.final[:2]).T
    if history.has_range and history.dimensions > 1 and np.isfinite(ends).all():
        return ends
    return positions(history.recording.graph)


def _panels(places: Floats, count: int) -> list[Axes]:
    """Make panels side by side, unless the network is wide."""
    width, height = np.ptp(places, axis=0)
    shape = min(1.0, height / width) if width else float(height > 0)
    stacked = count == 1 or shape < 0.5 or canvas.is_narrow()
    tallest = 3.6 if len(places) <= MOST_NAMED else 5.6
    figure = canvas.new_figure(
        count * float(np.clip(8 * shape, 2, tallest)) if stacked else 1.3 + 3.7 * shape
    )
    grid = figure.subplots(*((count, 1) if stacked else (1, count)), squeeze=False)
    return list(grid.flat)


def draw_links(
    axes: Axes,
    graph: Graph,
    places: Floats,
    values: Floats,
    colours: LinearSegmentedColormap,
    scale: Normalize,
) -> LineCollection:
    """Draw the links. Where two agents hear each other, each link is the half of the line at its receiver."""
    drawn = np.argsort(values, kind="stable")  # the worst go on top
    if graph.links > _MOST_LINKS:
        drawn = drawn[np.linspace(0, graph.links - 1, _MOST_LINKS).round().astype(np.int64)]
    senders, receivers, values = graph.senders[drawn], graph.receivers[drawn], values[drawn]
    mutual = np.isin(senders * graph.agents + receivers, graph.receivers * graph.agents + graph.senders)
    tails, heads = places[senders], places[receivers]
    segments = np.stack([np.where(mutual[:, None], (tails + heads) / 2, tails), heads], axis=1)
    width = float(np.clip(22 / np.sqrt(1 + len(drawn)), 0.55, 2.6))
    known, heavy = ~np.isnan(values), len(drawn) > _MOST_VECTORS
    links = LineCollection(
        list(segments[known]),
        array=values[known],
        cmap=colours,
        norm=scale,
        linewidths=width,
        rasterized=heavy,
    )
    axes.add_collection(links)
    axes.add_collection(
        LineCollection(
            list(segments[~known]), colors=MUTED, linestyles=":", linewidths=width / 2, rasterized=heavy
        )
    )
    if graph.directed and 0 < graph.links <= _MOST_ARROWS:
        along = heads - tails
        axes.quiver(
            *(tails + 0.72 * along).T,
            *(along / np.maximum(np.hypot(*along.T), 1e-300)[:, None]).T,
            color=colours.with_extremes(bad=MUTED)(scale(values)),
            angles="xy",
            pivot="mid",
            units="inches",
            scale=1 / (0.05 + 0.03 * width),
            width=0.01 + 0.006 * width,
            headwidth=4,
            zorder=2,
        )
    return links


def draw_agents_at(axes: Axes, history: History, places: Floats, up: Flags, crowded: float = 0.0) -> None:
    """Draw the agents. Those that are closer than `crowded` share a label."""
    graph = history.recording.graph
    size = float(np.clip(1300 / graph.agents, 0.3, 90))
    x, y = places.T
    heavy = graph.agents > _MOST_VECTORS / 3
    if graph.agents <= MOST_NAMED:
        axes.scatter(x[up], y[up], s=size, c=agent_colours(history)[up], edgecolors="white", zorder=3)
    else:
        layer = 3 if graph.links <= _MOST_LINKS / 4 else 1  # a crowd of dots would hide the links
        axes.scatter(x[up], y[up], s=size, color=INK, linewidths=0, zorder=layer, rasterized=heavy)
    axes.scatter(
        x[~up], y[~up], s=max(size, 25), marker="X", color=RED, linewidths=0, zorder=4, rasterized=heavy
    )
    if graph.agents <= _MOST_LABELS:
        unlabelled = np.ones(graph.agents, bool)
        for agent, (name, place) in enumerate(zip(graph.names, places, strict=True)):
            if not unlabelled[agent]:
                continue
            unlabelled[agent] = False
            beside = unlabelled & (np.abs(places - place).max(axis=1) < crowded)
            unlabelled &= ~beside
            axes.annotate(
                canvas.label(name) + (f" and {beside.sum()} more" if beside.any() else ""),
                place,
                (0, np.sqrt(size) / 2 + 2.5),
                textcoords="offset points",
                ha="center",
                va="bottom",
                fontsize=9 if graph.agents <= MOST_NAMED else 7,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4},
                zorder=5,
            ).set_in_layout(False)
