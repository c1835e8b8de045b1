"""These figures have time along the bottom."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from minergy.analysis.theory.perfect_links import own_figures
from minergy.common.escaping import plot_safe
from minergy.common.phrases import number
from minergy.model.arrays import Floats
from minergy.outputs.report.canvas import (
    BLUE,
    FAINT,
    GREEN,
    INK,
    MUTED,
    Drawn,
    Legend,
    label_angles,
    new_figure,
    remark,
)
from minergy.outputs.report.events import mark_events
from minergy.outputs.report.history import History
from minergy.outputs.report.palette import draw_agents, name_agents
from minergy.outputs.report.thinning import has_brief_transient
from minergy.outputs.report.trajectories import paths, shape
from minergy.outputs.verdict_text import verdict
from minergy.recording.verdict.convergence import least_disagreement
from minergy.recording.verdict.details import NOISE
from minergy.recording.verdict.outcome import Floor

# The labels of horizontal lines.
LEVELS = TOLERANCE, NOISE_FLOOR, _LEFT, _USUAL = "tolerance", "noise floor", "median spread", "median error"
_TINY = 1e-280  # matplotlib takes smaller limits for zero
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def convergence(history: History, given: list[Axes]) -> Drawn:
    """Draw the states over the spread. A single Axes gets the spread, which no other figure shows."""
    drawn: Drawn = {}
    if not given and history.dimensions > 1 and history.recording.offsets.any() and not history.wrap:
        drawn, below = _formation(history)
        above, panels = list[Axes](), _panels(history, [below], 1, 0, own=True)
    else:
        *above, below = panels = _panels(history, given, 2, 2.7)
    if not given:
        below.figure.suptitle(plot_safe(verdict(history.summary)), fontsize=10, wrap=True)
    drawn |= {axes: _draw_values(axes, history, "state", 0) for axes in above}
    least = history.summary.get("resolution") or 0.0
    judged, name = (
        (history.tracking[:, 1], "largest error") if history.has_signals else (history.spread, "spread")
    )
    measured = _draw_logarithm(below, history, judged, name, least, own=not given)
    entries: Legend = [(measured, name)] if given else []
    if (tolerance := history.summary["tolerance"]) and below.get_yscale() == "log":
        _include(below, tolerance)
        entries.append((below.axhline(tolerance, color=MUTED, linestyle="--", linewidth=1), TOLERANCE))
        entries += _draw_settling(below, history, tolerance)
    return {**drawn, below: entries + mark_events(panels, history.recording)}


def disagreement(history: History, given: list[Axes]) -> Drawn:
    (axes,) = _panels(history, given, 1, 3.4)
    least = least_disagreement(history.summary.get("resolution"), history.summary["agents"])
    measured = _draw_logarithm(axes, history, history.disagreement, "disagreement", least, own=not given)
    entries: Legend = [(measured, "measured")]
    if axes.get_yscale() == "log":
        colour = measured.get_color() if given else INK  # which tells whose it is, among several runs
        entries += _draw_prediction(axes, history, own_figures(history.summary.get("predicted")), colour)
    return {axes: entries + mark_events([axes], history.recording)}


def tracking(history: History, given: list[Axes]) -> Drawn:
    (axes,) = _panels(history, given, 1, 3.0)
    axes.set_ylabel("tracking error")
    entries: Legend = []
    for values, meaning, colour in zip(
        history.tracking.T, ("root mean square", "largest"), (BLUE, MUTED), strict=True
    ):
        (line,) = axes.plot(history.times, values, color=None if given else colour, linewidth=1.3)
        entries.append((line, meaning))
    _from_zero(axes)
    if np.isnan(history.tracking).all():
        remark(axes, "no signal was read" if history.has_signals else "nobody follows the leader")
    return {axes: entries + mark_events([axes], history.recording)}


def links_in_range(history: History, given: list[Axes]) -> Drawn:
    (axes,) = _panels(history, given, 1, 2.6)
    axes.set_ylabel("links in range")
    times, counts = history.in_range
    axes.plot(times, counts, color=None if given else BLUE, linewidth=1.3, drawstyle="steps-post")
    _from_zero(axes)
    if not given:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return {axes: mark_events([axes], history.recording)}


def _formation(history: History) -> tuple[Drawn, Axes]:
    """Draw the paths beside the shape, over an Axes that is left for the spread."""
    panels = new_figure(6.6).subplot_mosaic("PS;TT", height_ratios=[3, 2])
    panels["P"].set_title("Paths")
    panels["S"].set_title("Shape at the end")
    return {**paths(history, [panels["P"]]), panels["S"]: shape(history, panels["S"])}, panels["T"]


def each_dimension(history: History, given: list[Axes], name: str) -> Drawn:
    panels = _panels(history, given, history.dimensions, 3.2 if history.dimensions == 1 else 2.1)
    entries = [_draw_values(axes, history, name, dimension) for dimension, axes in enumerate(panels)]
    return {panels[0]: entries[0] + mark_events(panels, history.recording)}


def _panels(
    history: History, given: list[Axes], count: int, height: float, *, own: bool = False
) -> list[Axes]:
    """Put time along the given panels, which may be our `own`, or along `count` in a new figure."""
    panels = given
    if not given:
        figure = new_figure(count * height)
        panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
        figure.align_ylabels(panels)
    for axes in given or panels[-1:]:
        if (
            len(history.times) >= 500
            and not history.has_signals
            and has_brief_transient(history.times, history.spread)
        ):
            first_decade = 10 ** np.ceil(np.log10(history.times[1]) + 0.5)
            axes.set_xscale("symlog", linthresh=first_decade, linscale=0.5)
            if own or not given:
                axes.xaxis.set_major_formatter(FuncFormatter(_tick))
        if axes.xaxis.get_tick_params().get("labelbottom", True):  # not where a shared axis hides its numbers
            axes.set_xlabel("time (s)" if axes.get_xscale() == "linear" else "time (s, logarithmic)")
        start = None if axes.get_xscale() == "log" else 0
        axes.set_xlim(start, max(1, history.summary["rounds"]) * history.recording.step)
    if len(history.times) < 2:
        remark(panels[0], "no step was recorded")
    return panels


def _draw_values(axes: Axes, history: History, name: str, dimension: int) -> Legend:
    axes.set_ylabel(name if history.summary["dimension"] == 1 else f"{name} [{dimension}]")
    label_angles([axes.yaxis], None if name == "velocity" else history.wrap)
    lines = draw_agents(axes, history, history.times, history.curves[name][:, dimension])
    entries = name_agents(history, lines)
    if history.sampled:
        low, high = history.ranges[name][:, :, dimension].T
        band = axes.fill_between(history.times, low, high, color=FAINT, linewidth=0)
        entries.append((band, "range of all"))
    if history.has_signals:
        style: dict[str, Any] = {"color": INK, "linestyle": (0, (4, 2)), "linewidth": 1.3, "zorder": 4}
        entries.append(
            (axes.plot(history.times, history.signal_mean[:, dimension], **style)[0], "signals' mean")
        )
    return entries


def _draw_logarithm(
    axes: Axes, history: History, values: Floats, name: str, least: float, *, own: bool
) -> Line2D:
    """Plot on a logarithmic axis. Axes that are not our `own` keep their ticks and their colour cycle.

    Below `least` only rounding is left, and the curve leaves the axes.
    """
    axes.set_ylabel(name)
    positive = values[values > 0]
    if (positive > least).any():
        axes.set_ylim(max(positive.min(), least, _TINY) / 2, max(positive.max(), _TINY) * 2)
        axes.set_yscale("log")
        if own:
            axes.yaxis.set_major_formatter(FuncFormatter(_tick))
            axes.yaxis.set_minor_locator(NullLocator())
        low, high = axes.get_ylim()
        if high / 100 < low:  # fewer than two powers of ten would leave the scale unreadable
            axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    elif (values <= least).any():
        if axes.get_yscale() != "log":
            axes.set_ylim(-0.05, 1)
        remark(axes, f"the {name} is zero throughout")
    return axes.plot(history.times, values, color=BLUE if own else None, linewidth=1.3)[0]


def _draw_settling(axes: Axes, history: History, tolerance: float) -> Legend:
    summary, entries = history.summary, []
    if (settled := summary["settling_time"]) is None:
        return []
    level = tolerance
    if floor := summary["floor"]:
        level = Floor(**floor).level(level)
        line = axes.plot([settled, history.times[-1]], [floor["spread"]] * 2, color=INK, linestyle=":")[0]
        is_noise = summary.get("detail") in (None, NOISE)
        entries.append((line, _USUAL if history.has_signals else NOISE_FLOOR if is_noise else _LEFT))
    return [*entries, (axes.plot(settled, level, "o", color=GREEN, clip_on=False)[0], "settled")]


def _draw_prediction(axes: Axes, history: History, predicted: dict[str, Any], colour: Any) -> Legend:
    entries: Legend = []
    word = "predicted" if predicted.get("exact", True) else "roughly predicted"
    floor, rate, start = predicted.get("disagreement"), predicted.get("rate"), history.disagreement[0]
    if floor and floor > 0:
        _include(axes, floor)
        line = axes.axhline(floor, color=colour, linestyle=":", linewidth=1.3)
        entries.append((line, f"{word} floor, {number(floor, 3)}"))
    if rate is not None and start > 0:
        # Disagreement is a square, so it falls at twice the state's rate.
        exponent = np.log(start) - 2 * rate * history.times
        guide = np.exp(np.clip(exponent, -700, 700))
        guide[guide < (floor or 0) / 2] = np.nan  # past the floor, the slope says nothing
        (line,) = axes.plot(history.times, guide, color=colour, linestyle="--", linewidth=1)
        entries.append((line, f"{word} slope, rate {number(rate, 3)}/s"))
    return entries


def _from_zero(axes: Axes) -> None:
    if axes.get_yscale() == "linear":
        axes.set_ylim(0, 1.08 * axes.dataLim.ymax if 0 < axes.dataLim.ymax < np.inf else 1)


def _include(axes: Axes, level: float) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, level / 2), max(high, level * 2))


def _tick(value: float, _position: int) -> str:
    """Write powers of ten as plain text, which needs neither the slow mathematics parser nor its fonts."""
    if value <= 0 or 1e-3 <= value <= 1e4:
        return f"{value:g}"
    mantissa, power = f"{value:.0e}".split("e")
    return f"{'' if mantissa == '1' else mantissa + '×'}10{str(int(power)).translate(_RAISED)}"
