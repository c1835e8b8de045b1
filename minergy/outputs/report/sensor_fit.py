"""These panels show a sensor's calibration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.special import ndtr

from minergy.analysis.calibration.outliers import share_above
from minergy.analysis.calibration.sensor import SensorEvidence
from minergy.analysis.calibration.time_scales import measured_roughness, modelled_roughness
from minergy.outputs.report.canvas import BLUE, GREEN, INK, MUTED, RED, label

_PARTS = {
    "white": ("white noise", MUTED),
    "coloured": ("coloured noise", GREEN),
    "walk": ("random walk", "#c77700"),
    "smooth": ("smooth motion", "#7b4fa3"),
}


def draw_sensor_fit(evidence: SensorEvidence, log: Axes, scales: Axes, sizes: Axes) -> None:
    _draw_log(log, evidence)
    _draw_time_scales(scales, evidence)
    _draw_sizes(sizes, evidence)


def _draw_log(axes: Axes, evidence: SensorEvidence) -> None:
    samples, fit = evidence.samples, evidence.fit
    times, values = samples.times * (samples.period or 1), samples.errors
    dot = 4 if len(times) < 500 else 1.5
    kept = ~fit.outliers
    axes.plot(
        times[kept],
        values[kept],
        ".",
        color=MUTED,
        markersize=dot,
        alpha=0.6,
        label="readings",
        rasterized=True,
    )
    axes.plot(times, fit.motion, color=BLUE, linewidth=1.3, label="motion" if fit.moves else "level")
    if fit.outliers.any():
        # The largest spikes would flatten all else, so they are drawn at the edge.
        low, high = values[kept].min(), values[kept].max()
        shown = np.clip(values[fit.outliers], 2 * low - high, 2 * high - low)
        name = (
            "outliers"
            if np.array_equal(shown, values[fit.outliers])
            else "outliers (the largest at the edge)"
        )
        axes.plot(times[fit.outliers], shown, "x", color=RED, markersize=4, label=name)
    name = label(evidence.title) + ("" if samples.truth is None else " − true value")
    axes.set(title="The log", xlabel="time (s)" if samples.period else "reading", ylabel=name)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def _draw_time_scales(axes: Axes, evidence: SensorEvidence) -> None:
    fit, period = evidence.fit, evidence.samples.period
    lags, measured = measured_roughness(fit.series)
    parts = modelled_roughness(fit.model.parameters, lags)
    times, total = lags * (period or 1), np.sum(list(parts.values()), axis=0)
    axes.loglog(times, fit.unit * np.sqrt(measured), "o", color=INK, markersize=3.5, label="measured")
    axes.plot(times, fit.unit * np.sqrt(total), color=BLUE, label="fit")
    for name, variance in parts.items() if len(parts) > 1 else ():
        title, colour = _PARTS[name]
        axes.plot(times, fit.unit * np.sqrt(variance), "--", color=colour, linewidth=1, label=title)
    shown = fit.unit * np.sqrt([measured, total])
    axes.set_ylim(shown.min() / 3, shown.max() * 3)
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    unit = "s" if period else "readings"
    axes.set(title="Noise at each time scale", xlabel=f"time scale ({unit})", ylabel="deviation")
    axes.legend(ncols=1 + (len(parts) > 1))


def _draw_sizes(axes: Axes, evidence: SensorEvidence) -> None:
    surprises, deviations = evidence.fit.surprises
    sizes, usual = np.sort(np.abs(surprises))[::-1], float(np.median(deviations))
    shares, source = np.arange(1, len(sizes) + 1) / len(sizes), evidence.fit.outlier_source
    axes.step(sizes, shares, where="post", color=INK, linewidth=1.2, label="measured")
    grid = np.geomspace(usual / 20, max(sizes[0], 4 * usual) * 1.1, 300)
    normal = 2 * ndtr(-grid / usual)
    axes.plot(grid, share_above(grid, source, usual) if source else normal, color=BLUE, label="fit")
    if source:
        axes.plot(grid, normal, "--", color=MUTED, linewidth=1, label="without outliers")
        axes.set_xscale("log")
    axes.set(yscale="log", ylim=(shares[0] / 2, 1.3), xlim=(usual / 4 if source else 0, grid[-1]))
    axes.set(
        title="Size of the errors",
        xlabel="distance from what other readings predict",
        ylabel="share beyond it",
    )
    axes.legend()
