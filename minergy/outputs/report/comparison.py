"""A comparison as a picture."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from minergy.analysis.comparison import Variant
from minergy.analysis.trials import MEASURES
from minergy.common.escaping import plot_safe
from minergy.common.phrases import shortened
from minergy.outputs.analysis_text import TITLES
from minergy.outputs.report import canvas

_DASHES = ("-", "--", ":", "-.")


def save_picture(variants: list[Variant], path: Path, *, overwrite: bool) -> None:
    canvas.save(_draw(variants), path, overwrite=overwrite, dpi=canvas.SCREEN_DPI)


@canvas.styled()
def _draw(variants: list[Variant]) -> Figure:
    """The mean disagreement over time, above each measure with its confidence interval."""
    rows = 1.0 + 0.3 * len(variants)
    figure = canvas.new_figure(4 + rows)
    grid = figure.add_gridspec(2, 1, height_ratios=[4, rows])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    curves = top.subplots()
    labels = [plot_safe(shortened(variant.label, 48)) for variant in variants]
    lines = [
        curves.plot(variant.times, variant.curve, color=f"C{at}", linestyle=_DASHES[at // 10 % 4])[0]
        for at, variant in enumerate(variants)
    ]
    if any(np.any(variant.curve > 0) for variant in variants):
        curves.set_yscale("log", nonpositive="mask")
    curves.set(xlabel="time (s)", ylabel=f"disagreement, mean of {variants[0].measured['runs']:,} runs")
    if len(variants) <= 10:
        curves.legend(lines, labels, title=plot_safe(shortened(", ".join(variants[0].settings), 60)))
    panels = bottom.subplots(1, len(MEASURES), sharey=True)
    for panel, name in zip(panels, MEASURES, strict=True):
        _draw_intervals(panel, [variant.measured[name] for variant in variants])
        panel.set_xlabel(TITLES[name])
    panels[0].set_yticks(range(len(variants)), labels)
    panels[0].set_ylim(len(variants) - 0.5, -0.5)
    return figure


def _draw_intervals(panel: Any, intervals: list[dict[str, Any]]) -> None:
    for at, interval in enumerate(intervals):
        if (mean := interval["mean"]) is None:
            panel.text(0.5, at, "none", transform=panel.get_yaxis_transform(), ha="center", va="center")
        else:
            margin = None if interval["high"] is None else interval["high"] - mean
            panel.errorbar(mean, at, xerr=margin, fmt="o", color=f"C{at}", capsize=4, clip_on=True)
    means = [interval["mean"] for interval in intervals if interval["mean"] is not None]
    if not means:
        panel.set_xticks([])
    elif 0 < 100 * min(means) < max(means):
        panel.set_xscale("log")
    panel.grid(False, axis="y")
