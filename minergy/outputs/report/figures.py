"""A run's figures by name."""

from collections.abc import Callable

from matplotlib.figure import Figure

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.outputs.report import canvas, series
from minergy.outputs.report.history import History
from minergy.outputs.report.network import network
from minergy.outputs.report.trajectories import paths

_DRAWINGS: dict[str, Callable[[History], Figure]] = {
    "convergence": series.convergence,
    "states": series.states,
    "estimates": series.estimates,
    "disagreement": series.disagreement,
    "paths": paths,
    "network": network,
}


def kinds(history: History) -> list[str]:
    """The figures that this run has."""
    return [kind for kind in _DRAWINGS if kind != "paths" or history.dimensions > 1]


def draw(history: History, kind: str) -> Figure:
    if kind not in _DRAWINGS:
        raise InputError(f'unknown figure "{kind}"; {suggest(str(kind), kinds(history))}')
    if kind not in kinds(history):
        raise InputError('paths need states of two or more dimensions, and this run has one; plot "states"')
    with canvas.styled():
        return _DRAWINGS[kind](history)
