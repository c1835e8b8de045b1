"""This module draws a run's figures by name."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.outputs.report import canvas, series, user_axes
from minergy.outputs.report.history import History
from minergy.outputs.report.network import network
from minergy.outputs.report.trajectories import paths

# Each draws into the Axes that it is given, or into a new figure if there are none.
_DRAWINGS: dict[str, Callable[[History, list[Axes]], canvas.Drawn]] = {
    "convergence": series.convergence,
    "states": partial(series.each_dimension, name="state"),
    "estimates": partial(series.each_dimension, name="estimate"),
    "velocities": partial(series.each_dimension, name="velocity"),
    "disagreement": series.disagreement,
    "paths": paths,
    "network": network,
    "tracking": series.tracking,
    "range": series.links_in_range,
}
_NEEDS = {
    "paths": 'paths need states of two or more dimensions, and this run has one; plot "states"',
    "velocities": 'the figure "velocities" needs vehicles, and this run has none',
    "tracking": 'the figure "tracking" needs a [leader] or a [signal], and this run has none',
    "range": 'the figure "range" needs links.range, and this run has none',
}


def kinds(history: History) -> list[str]:
    """List the figures that this run has."""
    has = {
        "velocities": "velocity" in history.curves,
        "paths": history.dimensions > 1,
        "tracking": history.leader is not None or history.has_signals,
        "range": history.has_range,
    }
    return [kind for kind in _DRAWINGS if has.get(kind, True)]


def draw(history: History, kind: str, ax: object = None, *, width: float = canvas.WIDTH) -> Figure:
    """Draw into a new figure, or into `ax`: a user's Axes, or several."""
    if kind not in _DRAWINGS:
        raise InputError(f'unknown figure "{kind}"; {suggest(str(kind), kinds(history))}')
    if kind not in kinds(history):
        raise InputError(_NEEDS[kind])
    if ax is None:
        with canvas.styled({"figure.figsize": (width, width)}):
            drawn = _DRAWINGS[kind](history, [])
            figure = user_axes.figure_of(next(iter(drawn)))
            canvas.add_legend(figure, [entry for entries in drawn.values() for entry in entries])
        return figure
    given = user_axes.axes_of(ax, _most_panels(history, kind), f'"{kind}"')
    with user_axes.drawing_into(given):
        for axes, entries in _DRAWINGS[kind](history, given).items():
            user_axes.add_legend(axes, entries)
    return user_axes.figure_of(given[0])


def _most_panels(history: History, kind: str) -> int:
    if kind in ("states", "estimates", "velocities"):
        return history.dimensions
    return 2 if kind in ("convergence", "network") else 1
