"""An animated GIF for slides shows the network beside the states and the spread as they unfold."""

from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import NDArray
from PIL import Image

from minergy.common.errors import InputError
from minergy.common.escaping import plot_safe
from minergy.common.phrases import number, shortened
from minergy.model.arrays import Integers
from minergy.outputs import event_text
from minergy.outputs.report import canvas, series
from minergy.outputs.report.history import History
from minergy.outputs.report.layout import positions
from minergy.outputs.report.network import LOSS_COLOURS, draw_agents_at, draw_links, only_links
from minergy.outputs.report.thinning import drawable
from minergy.outputs.verdict_text import verdict
from minergy.recording.files.output_files import check_output, output_file
from minergy.recording.reading.playback import Playback
from minergy.recording.reading.snapshot import CUT, HALTED, SILENT, WORKING, Snapshot
from minergy.recording.reading.tail import Rewritten
from minergy.recording.verdict.from_trace import as_recorded
from minergy.recording.verdict.outcome import DIVERGED

_FRAMES = 80
_FRAME_MS, _FIRST_MS, _LAST_MS = 100, 700, 3000
_INCHES, _DPI = (9.6, 5.4), 125  # 16:9
_NEARLY_WHITE = 246
_LOSS_SCALE = PowerNorm(0.5, 0, 100)
_CROWDED = 0.03  # of the width of the network's panel
_MOST_ZOOM = 30  # beyond it, a run that diverged would be a dot until its last frame


def check_animation(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation is a file whose name ends in .gif; name one")
    check_output(path, overwrite=overwrite)


def write_animation(history: History, path: Path, *, overwrite: bool) -> None:
    recording = history.recording
    if len(history.times) < 2:
        raise InputError(f"{recording.folder}: has no recorded step to animate; leave out --animation")
    playback = Playback(recording, as_recorded(recording.folder, recording.scenario_text)[0])
    try:
        playback.read_all()
        with canvas.styled():
            frames = _FrameRenderer(history).frames(playback)
    except Rewritten:
        raise InputError(f"{recording.folder}: its run has just rewritten its trace; try again") from None
    durations = [_FIRST_MS, *[_FRAME_MS] * (len(frames) - 2), _LAST_MS]
    with output_file(path, overwrite=overwrite) as file:
        frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)


class _FrameRenderer:
    """The renderer draws the background once, and starts each frame from a copy of it."""

    def __init__(self, history: History) -> None:
        self._history, self._figure = history, Figure(_INCHES, _DPI)
        self._figure.set_layout_engine("constrained", rect=(0, 0, 1, 0.89))  # under the caption
        self._canvas = cast(Any, FigureCanvasAgg(self._figure))
        panels = self._figure.subplot_mosaic("NS;NT", width_ratios=[5, 6])
        self._network, self._charts = panels["N"], [panels["S"], panels["T"]]
        drawn = series.convergence(history, self._charts)
        levels = [entry for entry in drawn[panels["T"]] if entry[1] in series.LEVELS]
        if levels:
            panels["T"].legend(*zip(*levels, strict=True), loc="upper right", ncols=2)
        panels["S"].set_xlabel("")
        self._layout = None if history.dimensions > 1 else positions(history.recording.graph)
        self._set_up_network_axes()
        self._caption = self._figure.text(0.012, 0.975, "", size=11, va="top", wrap=True, animated=True)
        self._canvas.draw()
        self._backdrop = self._canvas.copy_from_bbox(self._figure.bbox)

    def frames(self, playback: Playback) -> list[Image.Image]:
        """Render all frames in one palette, so that nothing flickers and the file holds only what changes."""
        rounds = self._rounds().tolist()
        samples = [self._frame(playback, now) for now in (rounds[0], rounds[len(rounds) // 2], rounds[-1])]
        palette = Image.fromarray(np.vstack(samples)).quantize(255, Image.Quantize.MAXCOVERAGE)
        colours = np.array(palette.getpalette()).reshape(-1, 3)
        colours[colours.min(axis=1) > _NEARLY_WHITE] = 255  # else the background would take one of them
        palette.putpalette(colours.astype(np.uint8).tobytes())
        return [
            Image.fromarray(self._frame(playback, now)).quantize(palette=palette, dither=Image.Dither.NONE)
            for now in rounds
        ]

    def _frame(self, playback: Playback, now: int) -> NDArray[np.uint8]:
        snapshot, at_the_end = playback.snapshot(now), now == self._history.summary["rounds"]
        self._canvas.restore_region(self._backdrop)
        self._draw_network(snapshot)
        if not at_the_end:
            self._fade_future(snapshot.round * self._history.recording.step)
        words = verdict(self._history.summary) if at_the_end else self._words(snapshot)
        self._caption.set_text(plot_safe(shortened(words, 220)))
        self._figure.draw_artist(self._caption)
        return np.array(self._canvas.buffer_rgba())[..., :3]

    def _rounds(self) -> Integers:
        """Space the frames evenly along the time axis, which may be logarithmic."""
        scale, last = self._charts[0].xaxis.get_transform(), self._history.summary["rounds"]
        step = self._history.recording.step
        start, end = scale.transform(np.array([0, last * step]))
        times = scale.inverted().transform(np.linspace(start, end, _FRAMES))
        return np.unique(np.clip((times / step).round(), 0, last).astype(np.int64))

    def _set_up_network_axes(self) -> None:
        axes, history = self._network, self._history
        if self._layout is None:
            ways = np.moveaxis(history.waypoints[:, :2], 1, 2).reshape(-1, 2)
            start = drawable(history.initial[:2]).T
            places = np.vstack([start, ways, drawable(history.final[:2]).T])
            if history.summary["outcome"] == DIVERGED:
                reach = _MOST_ZOOM * np.nanmax(np.abs(start), initial=1.0)
                places = places[np.abs(places).max(axis=1) < reach]
            axes.set(xlabel="state [0]", ylabel="state [1]")
        else:
            places = self._layout
            axes.set_axis_off()
        low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
        (x, y), half = (low + high) / 2, 0.6 * (high - low).max() or 1.0
        axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), aspect="equal")
        self._figure.colorbar(
            ScalarMappable(_LOSS_SCALE, LOSS_COLOURS),
            ax=axes,
            location="bottom",
            shrink=0.7,
            aspect=30,
            pad=0.02,
            ticks=[0, 5, 20, 50, 100],
            label="recent loss (%); dashed where cut or silent",
        )

    def _draw_network(self, snapshot: Snapshot) -> None:
        axes, graph = self._network, self._history.recording.graph
        places = drawable(snapshot.places[:2]).T if self._layout is None else self._layout
        before, working = set(axes.get_children()), snapshot.links == WORKING
        draw_links(
            axes, only_links(graph, working), places, 100 * snapshot.loss[working], LOSS_COLOURS, _LOSS_SCALE
        )
        broken = np.isin(snapshot.links, (CUT, SILENT))
        tails, heads = places[graph.senders[broken]], places[graph.receivers[broken]]
        halves = list(zip((tails + heads) / 2, heads, strict=True))
        axes.add_collection(LineCollection(halves, colors=canvas.RED, linestyles="--", linewidths=1.2))
        draw_agents_at(
            axes, self._history, places, snapshot.agents <= HALTED, _CROWDED * np.ptp(axes.get_xlim())
        )
        for artist in sorted(
            (one for one in axes.get_children() if one not in before), key=lambda one: one.zorder
        ):
            axes.draw_artist(artist)
            artist.remove()

    def _fade_future(self, time: float) -> None:
        for axes in self._charts:
            width, along = axes.get_xlim()[1] - time, axes.get_xaxis_transform()
            veil = Rectangle((time, 0), width, 1.04, transform=along, color="white", alpha=0.85)
            axes.add_artist(veil).set_clip_on(False)  # events' marks stand on the upper edge
            for artist in (veil, axes.axvline(time, color=canvas.INK, linewidth=1)):
                axes.draw_artist(artist)
                artist.remove()
            if legend := axes.get_legend():
                axes.draw_artist(legend)

    def _words(self, snapshot: Snapshot) -> str:
        words = f"{number(snapshot.round * self._history.recording.step, 6)} s"
        timed = [event for event in event_text.incidents(snapshot.status.recent) if "time" in event]
        for group in event_text.alike(timed)[-2:]:
            words += f"   ·   {event_text.timed_headline(group)}"
        return words
