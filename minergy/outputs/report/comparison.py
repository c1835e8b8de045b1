"""This figure shows a comparison."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from minergy.analysis.comparison.variant import Variant
from minergy.analysis.comparison.varied import axis_of
from minergy.common.escaping import plot_safe
from minergy.common.phrases import shortened
from minergy.model.arrays import Floats
from minergy.outputs.comparison_text import title_of
from minergy.outputs.report import canvas, sweep, user_axes

_DASHES = ("-", "--", ":", "-.")
_MOST_NAMED = 10
_MOST_MEASURES = 3  # more would be too narrow beside the variants' labels
_COLUMN = 3.5  # inches, as in a two-column paper
_PAPER = {
    "font.size": 8,
    "legend.fontsize": 8,
    "axes.linewidth": 0.6,
    **dict.fromkeys(
        ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), "black"
    ),
}


def save_picture(variants: list[Variant], path: Path, measure: str | None, *, overwrite: bool) -> None:
    canvas.save(
        draw(variants, None, measure), path, overwrite=overwrite, dpi=300 if measure else canvas.SCREEN_DPI
    )


def draw(variants: list[Variant], ax: object = None, measure: str | None = None) -> Figure:
    """Draw one measure; or else the mean disagreement over time, and then several measures."""
    if ax is None:
        return _for_a_paper(variants, measure) if measure else _overview(variants)
    first, *panels = user_axes.axes_of(ax, 1 if measure else 1 + len(variants[0].measures), "a comparison")
    with user_axes.drawing_into([first]):
        if measure:
            user_axes.add_legend(first, _draw_measure(first, variants, measure))
        else:
            user_axes.add_legend(first, _draw_curves(first, variants), _keys(variants))
            for panel, name in zip(panels, variants[0].measures, strict=False):
                user_axes.add_legend(panel, _draw_measure(panel, variants, name))
    return user_axes.figure_of(first)


def _axis(variants: list[Variant]) -> str | None:
    return axis_of([one.settings for one in variants])


@canvas.styled(_PAPER)
def _for_a_paper(variants: list[Variant], measure: str) -> Figure:
    height = 2.2 if _axis(variants) else 0.7 + 0.25 * len(variants)
    figure = canvas.NotebookFigure(figsize=(_COLUMN, height), layout="constrained")
    canvas.add_legend(figure, _draw_measure(figure.subplots(), variants, measure))
    return figure


@canvas.styled()
def _overview(variants: list[Variant]) -> Figure:
    swept = _axis(variants)
    rows = 2.8 if swept else 0.8 + 0.45 * len(variants)
    if swept and len(variants) > _MOST_NAMED:  # so many curves could not be told apart
        bottom: Any = (figure := canvas.new_figure(rows))
    else:
        figure = canvas.new_figure(4 + rows)
        grid = figure.add_gridspec(2, 1, height_ratios=[4, rows])
        top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        curves = top.subplots()
        if entries := _draw_curves(curves, variants):
            curves.legend(*zip(*entries, strict=True), title=_keys(variants))
    panels = bottom.subplots(1, _MOST_MEASURES, sharey=not swept)
    drawn = [
        _draw_measure(panel, variants, name)
        for panel, name in zip(panels, variants[0].measures, strict=False)
    ]
    canvas.add_legend(figure, max(drawn, key=len))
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


def _draw_measure(panel: Axes, variants: list[Variant], name: str) -> canvas.Legend:
    if key := _axis(variants):
        return sweep.draw(panel, variants, key, name)
    _draw_intervals(panel, variants, name)
    panel.set_xlabel(plot_safe(title_of(name)))
    panel.set_yticks(range(len(variants)), _labels(variants), usetex=False)
    panel.set_ylim(len(variants) - 0.5, -0.6)
    return []


def _draw_intervals(panel: Any, variants: list[Variant], name: str) -> None:
    """Draw each variant's interval. A mean that leaves out runs is hollow, and says how many it rests on."""
    intervals, beside = [variant.shown(name) for variant in variants], panel.get_yaxis_transform()
    for at, (variant, interval) in enumerate(zip(variants, intervals, strict=True)):
        partial, basis = variant.count(name) < len(variant.outcomes), f"{variant.basis(name)} runs"
        if name == "disagreement" and variant.is_unsteady and not partial:
            partial, basis = True, "not steady"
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
    else:  # the labels leave little room
        panel.locator_params("x", nbins=3)
    panel.grid(False, axis="y")
