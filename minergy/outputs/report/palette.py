"""Each agent has one colour, the same in every figure."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from minergy.model.arrays import Floats
from minergy.outputs.report.canvas import INK, Legend, label
from minergy.outputs.report.history import History

MOST_NAMED = 20
_MOST_VECTOR_POINTS = 25_000


def agent_colours(history: History) -> Floats:
    """Return RGBA rows: distinct hues while a legend can name them, else a ramp along the initial state."""
    agents = history.summary["agents"]
    if agents <= MOST_NAMED:
        dark_then_light = np.r_[0:20:2, 1:20:2]
        return np.asarray(colormaps["tab20"](dark_then_light[:agents]))
    ranks = history.initial[0].argsort().argsort()
    return np.asarray(colormaps["viridis"](0.9 * ranks / agents))


def draw_agents(axes: Axes, history: History, across: Floats, up: Floats) -> list[Line2D]:
    """Draw a line for each shown agent, which is a column of `up`."""
    few = len(history.shown) <= MOST_NAMED
    heavy = up.size > _MOST_VECTOR_POINTS / history.dimensions
    width, alpha = (1.3, 1.0) if few else (0.7, 0.8)
    # Coloured afterwards, which leaves the colour cycle of a user's Axes alone.
    lines = axes.plot(across, up, color=INK, linewidth=width, alpha=alpha, rasterized=heavy)
    for line, colour in zip(lines, agent_colours(history)[history.shown], strict=True):
        line.set_color(tuple(colour))
    return lines


def name_agents(history: History, lines: list[Line2D]) -> Legend:
    agents = history.summary["agents"]
    if agents <= MOST_NAMED:
        return [(line, label(name)) for line, name in zip(lines, history.recording.graph.names, strict=True)]
    some = f"{len(lines)} of {agents:,}" if history.sampled else f"{agents:,}"
    return [(lines[len(lines) // 2], f"{some} agents, coloured by initial state")]
