"""These panels show the calibration of a run's links."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from minergy.analysis.calibration.findings import Findings
from minergy.analysis.calibration.links import LinkEvidence, pairs_of
from minergy.analysis.calibration.loss_fit import LossFit
from minergy.common.escaping import plot_safe
from minergy.common.phrases import shortened
from minergy.outputs.report.canvas import BLUE, INK, MUTED, RED, remark

_MOST_NAMED = 40
_BAR = "#b8c2cc"


def draw_link_fit(found: Findings, evidence: LinkEvidence, losses: Axes, bursts: Axes, ages: Axes) -> None:
    _draw_losses(losses, found, evidence)
    _draw_bursts(bursts, found, evidence)
    _draw_ages(ages, found, evidence)


def _draw_losses(axes: Axes, found: Findings, evidence: LinkEvidence) -> None:
    fits = [LossFit(transitions) for transitions in evidence.deliveries.transitions]
    measured, few = np.array([fit.messages > 0 for fit in fits]), len(fits) <= _MOST_NAMED
    for chosen, colour, name in (
        (~evidence.own_loss, INK, "alike"),
        (evidence.own_loss, RED, "overridden"),
    ):
        if len(places := np.flatnonzero(chosen & measured)):
            loss = np.array([fits[link].loss for link in places])
            margins = np.abs(np.array([fits[link].interval() for link in places]).T - loss) if few else None
            axes.errorbar(places, loss, margins, fmt="o", label=name, color=colour, ms=4 if few else 2)
    axes.axhline(found.tables["links"]["loss"], color=BLUE, label="[links]")
    if few:
        names = [" → ".join(shortened(end, 12) for end in pair) for pair in pairs_of(evidence.graph)]
        turned = sum(map(len, names)) > 90
        axes.set_xticks(range(len(fits)), map(plot_safe, names), rotation=90 * turned)
    top = max(0.01, 1.1 * axes.get_ylim()[1])
    axes.set(
        title="Loss on each link", xlabel="" if few else "link", ylabel="share lost", ylim=(-0.03 * top, top)
    )
    axes.grid(False, axis="x")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def _draw_bursts(axes: Axes, found: Findings, evidence: LinkEvidence) -> None:
    axes.set(
        title="Loss bursts on the links that are alike",
        xlabel="length (rounds)",
        ylabel="share of the bursts",
    )
    if not len(evidence.bursts):
        remark(axes, "none")
        return
    written = found.tables["links"]
    shares = np.bincount(evidence.bursts)[1:] / len(evidence.bursts)
    lengths = np.arange(1, len(shares) + 1)
    axes.bar(lengths, shares, color=_BAR, label="measured")
    independent = 1 - written["loss"]
    ending = 1 / written["burst"] if "burst" in written else independent
    axes.plot(lengths, ending * (1 - ending) ** (lengths - 1), ".-", color=BLUE, label="fit")
    if "burst" in written:
        chances = independent * (1 - independent) ** (lengths - 1)
        axes.plot(lengths, chances, "--", color=MUTED, linewidth=1, label="independent losses")
    axes.set(yscale="log", ylim=(0.5 / len(evidence.bursts), 1.5), xlim=(0.3, max(4, lengths[-1]) + 0.7))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()


def _draw_ages(axes: Axes, found: Findings, evidence: LinkEvidence) -> None:
    shares = evidence.ages / evidence.ages.sum()
    ages = np.arange(min(len(shares), int(np.searchsorted(np.cumsum(shares), 0.999)) + 2))
    axes.bar(ages, shares[ages], color=_BAR, label="measured")
    axes.plot(ages, evidence.delay_fit.shares[ages], "o", color=BLUE, markersize=4, label="fit")
    axes.set(title="Age of the measurements in use", xlabel=f"rounds of {found.step:g} s", ylabel="share")
    axes.set_xlim(-0.7, max(3, ages[-1]) + 0.7)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
