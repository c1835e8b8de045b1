"""A run or an analysis shows its progress, with the time that is left."""

import math
import sys
import time
from typing import Any

from minergy.cli.terminal import aside
from minergy.common.cautions import Caution
from minergy.outputs.warning_text import words
from minergy.recording.writing.observer import Observer

_LOG_EVERY, _DRAW_EVERY = 10.0, 0.2  # seconds


class Bar:
    """Progress shows as a moving bar in a terminal, and as a line now and then in a log."""

    def __init__(self, *, animated: bool = True) -> None:
        """A bar that is not `animated` has no thread, so that its process may fork."""
        self._bar: Any = None
        self._animated = animated
        self._logged = self._drawn = time.monotonic()
        self._began: float | None = None
        self._before = 0.0

    def show(self, status: str, done: float, total: float) -> None:
        now = time.monotonic()
        if not done or self._began is None:  # a resumed run does not begin at 0
            self._began, self._before = now, done
        left = ""
        if self._before < done < total:
            left = (
                f", about {math.ceil((now - self._began) * (total - done) / (done - self._before)):,} s left"
            )
        if not sys.stderr.isatty():
            if now > self._logged + _LOG_EVERY and done:
                self._logged = now
                aside(status if self._animated else f"{status}: {done / total:.0%}{left}")
        elif self._animated or now > self._drawn + _DRAW_EVERY:
            self._bar, self._drawn = self._bar or self._open_bar(), now
            self._bar.update(
                self._bar.task_ids[0],
                completed=done,
                total=total,
                description=status + left,
                refresh=not self._animated,
            )

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def _open_bar(self) -> Any:
        from rich import console, progress

        bar = progress.Progress(
            progress.BarColumn(30),
            progress.TextColumn("{task.description}"),
            console=console.Console(stderr=True, markup=False, highlight=False),
            transient=True,
            auto_refresh=self._animated,
            redirect_stdout=False,
        )
        bar.add_task("")
        bar.start()
        return bar


class Progress(Observer):
    """This observer prints a run's notes, warnings and progress as it goes."""

    def __init__(self) -> None:
        self._bar = Bar()

    def note(self, text: str) -> None:
        aside(f"note: {text}")

    def warn(self, caution: Caution) -> None:
        aside(f"warning: {words(caution)}")

    def progress(self, now: int, rounds: int, spread: float) -> None:
        self._bar.show(f"round {now:,} of {rounds:,}, spread {spread:.3g}", now, rounds)

    def close(self) -> None:
        self._bar.close()
