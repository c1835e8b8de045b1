"""Every figure gets its look here, and is turned into a file. pyplot is never involved."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter

from minergy.common.escaping import plot_safe
from minergy.common.phrases import shortened
from minergy.model.angles import wrapped
from minergy.recording.files.output_files import output_file

INK, MUTED, FAINT, BLUE, RED, GREEN = "#1f2933", "#616e7c", "#d9dee4", "#1f63b0", "#c62f2f", "#23864b"
WIDTH, NARROW_WIDTH = 9.0, 4.0  # inches; the latter for a phone
SCREEN_DPI = 130
Legend = list[tuple[Artist, str]]
Drawn = dict[Axes, Legend]
"""At least one panel of a figure, each with what the legend says about it."""

_WIDER_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Arial Unicode MS", "Microsoft YaHei")
_STYLE: dict[str, Any] = {
    "figure.figsize": (WIDTH, WIDTH),
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eceff2",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


class NotebookFigure(Figure):
    """A notebook shows this figure at once, and a plain one only after pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)


@contextmanager
def styled(overrides: dict[str, Any] | None = None) -> Iterator[None]:
    """Apply our style in place of a user's matplotlibrc, which may send text through TeX."""
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _WIDER_FONTS if name in installed), "sans-serif"]
    style = {**_STYLE, "font.family": fonts, **(overrides or {})}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def is_narrow() -> bool:
    """Tell whether the figure that is being drawn is for a phone."""
    return bool(matplotlib.rcParams["figure.figsize"][0] == NARROW_WIDTH)


def new_figure(height: float) -> Figure:
    size = (NARROW_WIDTH, min(height, 1.2 + 0.6 * height)) if is_narrow() else (WIDTH, height)
    return NotebookFigure(figsize=size, layout="constrained")


def rendered(figure: Figure, extension: str, *, dpi: int, live_text: bool = False) -> bytes:
    """Render a figure. With `live_text`, an SVG leaves letters to the browser, which has every font."""
    content = io.BytesIO()
    unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type")) if extension == "svg" else None
    # Two SVGs in one page must share no id, as that of a hidden one would be found first.
    salt = f"minergy {figure.get_figwidth():g}"
    with styled({"svg.fonttype": "none" if live_text else "path", "svg.hashsalt": salt}):
        figure.savefig(content, format=extension, dpi=dpi, metadata=unsigned)
    return content.getvalue()


def save(figure: Figure, path: Path, *, overwrite: bool, dpi: int = 300) -> None:
    """Save a figure in the format that the extension names."""
    content = rendered(figure, path.suffix[1:], dpi=dpi)
    with output_file(path, overwrite=overwrite) as file:
        file.write(content)


def label(name: str) -> str:
    return plot_safe(shortened(name, 32))


def add_legend(figure: Figure, entries: Legend) -> None:
    """Add a legend under the figure, in as many columns as fit."""
    if not entries:
        return
    handles, labels = zip(*entries, strict=True)
    widths = [0.55 + 0.075 * len(text) for text in labels]  # inches, near enough

    def width_in(rows: int) -> float:
        return sum(max(widths[at : at + rows]) for at in range(0, len(widths), rows))

    rows = next(
        (rows for rows in range(1, len(labels)) if width_in(rows) < figure.get_figwidth()), len(labels)
    )
    figure.set_figheight(figure.get_figheight() + 0.2 * rows)
    columns = -(-len(labels) // rows)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.4)


def label_angles(along: Iterable[Axis], wrap: float | None) -> None:
    for axis in along if wrap else ():
        axis.set_major_formatter(FuncFormatter(lambda angle, _: f"{wrapped(angle, wrap):g}"))


def scale_equally(axes: Axes) -> None:
    """Give both axes one scale. matplotlib cannot adjust limits shared both ways, so there the box adapts."""
    groups = (axes.get_shared_x_axes(), axes.get_shared_y_axes())
    shared = all(len(group.get_siblings(axes)) > 1 for group in groups)
    axes.set_aspect("equal", adjustable="box" if shared else "datalim")


def remark(axes: Axes, text: str) -> None:
    """Say why there is nothing to see."""
    axes.text(0.5, 0.7, text, transform=axes.transAxes, ha="center", color=MUTED)
