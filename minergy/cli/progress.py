"""This observer prints a run's notes, warnings and progress as it goes."""

import sys
import time
from typing import Any

from minergy.cli.terminal import aside
from minergy.common.cautions import Caution
from minergy.outputs.warning_text import words
from minergy.recording.writing.observer import Observer

_LOG_EVERY = 10.0


class Progress(Observer):
    """Progress shows as a moving bar in a terminal, and as a line now and then in a log."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._logged = time.monotonic()

    def note(self, text: str) -> None:
        aside(f"note: {text}")

    def warn(self, caution: Caution) -> None:
        aside(f"warning: {words(caution)}")

    def progress(self, now: int, rounds: int, spread: float) -> None:
        status = f"round {now:,} of {rounds:,}, spread {spread:.3g}"
        if sys.stderr.isatty():
            self._bar = self._bar or self._open_bar()
            self._bar.update(self._bar.task_ids[0], completed=now, total=rounds, description=status)
        elif time.monotonic() > self._logged + _LOG_EVERY:
            self._logged = time.monotonic()
            aside(status)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    @staticmethod
    def _open_bar() -> Any:
        from rich import console, progress

        bar = progress.Progress(
            progress.BarColumn(30),
            progress.TimeRemainingColumn(),
            progress.TextColumn("{task.description}"),
            console=console.Console(stderr=True, markup=False, highlight=False),
            transient=True,
            redirect_stdout=False,
        )
        bar.add_task("")
        bar.start()
        return bar
