"""A figure is drawn into a user's Axes in the user's style, beside what they already hold."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from minergy.common.errors import InputError
from minergy.outputs.report.canvas import Legend

_LEGEND_ROWS = 8


def axes_of(ax: object, most: int, what: str) -> list[Axes]:
    """Check the argument `ax` for the figure `what`, which has at most `most` panels."""
    ax = ax.flat if isinstance(ax, np.ndarray) else ax
    given: list[Any] = list(ax) if isinstance(ax, Iterable) else [ax]
    if not given or not all(isinstance(one, Axes) and one.name == "rectilinear" for one in given):
        raise InputError("ax: should be a plain matplotlib Axes or a list of them, as from pyplot.subplots()")
    if len(given) > most:
        room = "one panel" if most == 1 else f"at most {most} panels"
        raise InputError(f"ax: {what} has {room}, and {len(given)} Axes were given; give fewer")
    if len(set(given)) < len(given) or len(set(map(figure_of, given))) > 1:
        raise InputError("ax: the Axes should be different ones of one figure")
    return given


def figure_of(axes: Axes) -> Figure:
    return cast(Figure, axes.get_figure(root=True))


@contextmanager
def drawing_into(panels: list[Axes]) -> Iterator[None]:
    """Keep names away from TeX, and widen limits that are set inside to take in what was drawn before."""
    earlier = [
        (axes, name, getattr(axes, f"get_{name}lim")())
        for axes in panels
        for name, shared in (("x", axes.get_shared_x_axes()), ("y", axes.get_shared_y_axes()))
        if any(one.has_data() for one in shared.get_siblings(axes))
    ]
    with matplotlib.rc_context({"text.usetex": False, "text.parse_math": True}):
        yield
    for axes, name, limits in earlier:
        if not getattr(axes, f"get_autoscale{name}_on")():
            logarithmic = getattr(axes, f"get_{name}scale")() == "log"
            now = getattr(axes, f"get_{name}lim")()
            ends = [*now, *(end for end in limits if end > 0 or not logarithmic)]
            axes.set(**{f"{name}lim": sorted((min(ends), max(ends)), reverse=bool(now[0] > now[1]))})


def add_legend(axes: Axes, entries: Legend, title: str | None = None) -> None:
    """Add a legend inside the Axes, after the entries that it has."""
    if not entries:
        return
    earlier: Iterable[tuple[Any, str]] = zip(*axes.get_legend_handles_labels(), strict=True)
    if legend := axes.get_legend():
        shown = zip(legend.legend_handles, (text.get_text() for text in legend.get_texts()), strict=True)
        earlier = [*shown, *earlier]
    distinct = {
        (text, to_hex(handle.get_color()) if isinstance(handle, Line2D) else None): (handle, text)
        for handle, text in (*earlier, *entries)
    }
    handles, labels = zip(*distinct.values(), strict=True)
    columns = -(-len(labels) // _LEGEND_ROWS)
    axes.legend(handles, labels, title=title, ncols=columns, fontsize="small", title_fontsize="small")
