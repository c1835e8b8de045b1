"""This figure shows a comparison."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from minergy.analysis.comparison import Variant
from minergy.analysis.monte_carlo.trials import MEASURES
from minergy.common.escaping import plot_safe
from minergy.common.phrases import shortened
from minergy.model.arrays import Floats
from minergy.outputs.analysis_text import TITLES
from minergy.outputs.report import canvas, user_axes

_DASHES = ("-", "--", ":", "-.")
_MOST_NAMED = 10
_MOST_MEASURES = 3  # more would be too narrow beside the variants' labels


def save_picture(variants: list[Variant], path: Path, *, overwrite: bool) -> None:
    canvas.save(draw(variants), path, overwrite=overwrite, dpi=canvas.SCREEN_DPI)


def draw(variants: list[Variant], ax: object = None) -> Figure:
    """Draw the mean disagreement over time, then measures with their intervals, in a new figure or `ax`."""
    if ax is None:
        return _new_picture(variants)
    curves, *panels = user_axes.axes_of(ax, 1 + len(MEASURES), "a comparison")
    with user_axes.drawing_into([curves]):
        user_axes.add_legend(curves, _draw_curves(curves, variants), _keys(variants))
        _draw_measures(panels, variants)
    return user_axes.figure_of(curves)


@canvas.styled()
def _new_picture(variants: list[Variant]) -> Figure:
    rows = 0.8 + 0.45 * len(variants)
    figure = canvas.new_figure(4 + rows)
    grid = figure.add_gridspec(2, 1, height_ratios=[4, rows])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    curves = top.subplots()
    if entries := _draw_curves(curves, variants):
        curves.legend(*zip(*entries, strict=True), title=_keys(variants))
    _draw_measures(list(bottom.subplots(1, _MOST_MEASURES, sharey=True)), variants)
    return figure


def _keys(variants: list[Variant]) -> str:
    return plot_safe(shortened(", ".join(variants[0].settings), 60))


def _labels(variants: list[Variant]) -> list[str]:
    return [plot_safe(shortened(variant.label, 48)) for variant in variants]


def _draw_curves(axes: Axes, variants: list[Variant]) -> canvas.Legend:
    lines = [
        axes.plot(variant.times, _above_rounding(variant), color=f"C{at}", linestyle=_DASHES[at // 10 % 4])[0]
        for at, variant in enumerate(variants)
    ]
    if any(np.any(_above_rounding(variant) > 0) for variant in variants):
        axes.set_yscale("log", nonpositive="mask")
    axes.set(xlabel="time (s)", ylabel=f"disagreement, mean of {variants[0].measured['runs']:,} runs")
    return list(zip(lines, _labels(variants), strict=True)) if len(variants) <= _MOST_NAMED else []


def _above_rounding(variant: Variant) -> Floats:
    return np.where(variant.curve < variant.residues["disagreement"], np.nan, variant.curve)


def _draw_measures(panels: list[Axes], variants: list[Variant]) -> None:
    for panel, name in zip(panels, MEASURES, strict=False):
        _draw_intervals(panel, variants, name)
        panel.set_xlabel(TITLES[name])
        panel.set_yticks(range(len(variants)), _labels(variants), usetex=False)
        panel.set_ylim(len(variants) - 0.5, -0.6)


def _draw_intervals(panel: Any, variants: list[Variant], name: str) -> None:
    """Draw each variant's interval. A mean that leaves out runs is hollow, and says how many it rests on."""
    intervals, beside = [variant.shown(name) for variant in variants], panel.get_yaxis_transform()
    for at, (variant, interval) in enumerate(zip(variants, intervals, strict=True)):
        partial, basis = variant.counts[name] < variant.measured["runs"], f"{variant.basis(name)} runs"
        if (mean := interval["mean"]) is None:
            panel.text(0.5, at, basis, transform=beside, ha="center", va="center", color=canvas.RED)
            continue
        margin = None if interval["high"] is None else interval["high"] - mean
        face = "white" if partial else None
        panel.errorbar(mean, at, xerr=margin, fmt="o", color=f"C{at}", mfc=face, capsize=4, clip_on=True)
        if partial:
            panel.text(0.5, at - 0.17, basis, transform=beside, ha="center", color=canvas.RED, size="small")
    means = [interval["mean"] for interval in intervals if interval["mean"] is not None]
    if not means:
        panel.set_xticks([])
    elif 0 < 100 * min(means) < max(means):
        panel.set_xscale("log")
    panel.grid(False, axis="y")
