"""This panel shows a measure against a numeric key, with a line and a band for each law or other setting."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from minergy.analysis.comparison.variant import Variant
from minergy.analysis.comparison.varied import as_text
from minergy.common.escaping import plot_safe
from minergy.common.phrases import shortened
from minergy.outputs.comparison_text import title_of
from minergy.outputs.report import canvas

# Okabe and Ito's colours, which the colour-blind tell apart. Marks and dashes do so in print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKS = "os^Dv<>P"
_DASHES = ("-", "--", "-.", ":")
_KEYS = {
    "links.loss": "loss probability",
    "links.delay": "delay (s)",
    "time.step": "step (s)",
    "network.agents": "agents",
    "protocol.gain": "gain",
}
_WIDE = 30  # a ratio from which an axis is logarithmic


def draw(axes: Axes, variants: list[Variant], key: str, measure: str) -> canvas.Legend:
    """Draw it. A hollow mark stands for a mean that leaves out runs, or is not steady."""
    lines: dict[str, list[Variant]] = {}
    for one in sorted(variants, key=lambda one: one.settings[key]):
        lines.setdefault(_label(one, key), []).append(one)
    entries: canvas.Legend = []
    doubts, lost = False, 0
    for (label, own), colour, mark, dash in zip(
        lines.items(), *map(cycle, (_COLOURS, _MARKS, _DASHES)), strict=False
    ):
        across = np.array([one.settings[key] for one in own], float)
        mean, low, high = np.array([[*one.shown(measure).values()] for one in own], float).T
        style: dict[str, Any] = {"color": colour, "marker": mark, "markersize": 3.5}
        (line,) = axes.plot(across, mean, linestyle=dash, linewidth=1.1, **style)
        axes.fill_between(across, low, high, color=colour, alpha=0.2, linewidth=0)
        doubtful = np.array([_is_doubtful(one, measure) for one in own]) & ~np.isnan(mean)
        if doubtful.any():
            axes.plot(across[doubtful], mean[doubtful], linestyle="", markerfacecolor="white", **style)
            doubts = True
        if gone := [one.settings[key] for one in own if all(run.diverged for run in one.outcomes)]:
            heights, at_the_top = [0.96 - 0.05 * lost] * len(gone), axes.get_xaxis_transform()
            axes.plot(gone, heights, "x", color=colour, markersize=4, transform=at_the_top)
            lost += 1
        entries += [(line, plot_safe(shortened(label, 40)))] * bool(label)
    places = [one.settings[key] for one in variants]
    means = [mean for one in variants if (mean := one.shown(measure)["mean"]) is not None]
    axes.set(xlabel=plot_safe(_KEYS.get(key, key)), ylabel=plot_safe(title_of(measure)))
    axes.update_datalim([(place, 0) for place in places], updatey=False)  # also where no run has the measure
    axes.autoscale_view()
    gaps = np.diff(np.unique(places))
    if 0 < _WIDE * min(places) < max(places) and gaps.max() > 2 * gaps.min():
        axes.set_xscale("log")
    elif all(isinstance(one, int) for one in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if not means:
        canvas.remark(axes, "no run has it")
    elif 0 < _WIDE * min(means) < max(means):
        axes.set_yscale("log")
    if doubts:
        entries.append((_legend_mark("o", 3.5), "not steady, or not all runs"))
    if lost:
        entries.append((_legend_mark("x", 4), "diverged"))
    return entries


def _legend_mark(marker: str, size: float) -> Line2D:
    return Line2D(
        [], [], color=canvas.MUTED, marker=marker, markersize=size, markerfacecolor="white", linestyle=""
    )


def _label(variant: Variant, key: str) -> str:
    others = {name: value for name, value in variant.settings.items() if name != key}
    return ", ".join(
        value if isinstance(value, str) else f"{_KEYS.get(name, name)} = {as_text(value)}"
        for name, value in others.items()
    )


def _is_doubtful(variant: Variant, measure: str) -> bool:
    return variant.count(measure) < len(variant.outcomes) or (
        measure == "disagreement" and variant.is_unsteady
    )
