"""What every command that makes a recording does around it: folder, signals, summary and exit status."""

import contextlib
import gc
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import typer

from minergy.cli import terminal
from minergy.cli.outputs import leave_plot
from minergy.cli.progress import Progress
from minergy.coordinator.errors import InputError
from minergy.coordinator.observer import Observer, stopped_by
from minergy.coordinator.recording import folder as files
from minergy.coordinator.recording.recording import Recording
from minergy.coordinator.recording.wording import summary_lines
from minergy.coordinator.scenario.model import Model
from minergy.node.protocols import plug_ins

_STATUSES = {"completed": 0, "interrupted": terminal.INTERRUPTED}


def conduct(
    model: Model,
    play: Callable[[Path, Observer], None],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    require_convergence: bool,
    no_plot: bool,
) -> NoReturn:
    """`play` records the model's run in a folder: `out`, or a new one in runs/."""
    _ = model.plan  # any fault in the scenario shows before a folder is touched
    if out and out.resolve() == model.folder:
        raise InputError(f"{out}: holds the scenario to be run; name another folder with --out")
    if out and overwrite:
        files.clear_run(out)
    folder = out or files.new_folder(model.name)
    progress = Progress()
    with stopped_by(progress, signal.SIGINT, signal.SIGTERM):
        try:
            with contextlib.redirect_stdout(sys.stderr), contextlib.closing(progress):  # plug-ins may print
                play(folder, progress)
        finally:
            if not out and not any(folder.iterdir()):
                folder.rmdir()
        recording = Recording(folder)
        summary = recording.summary
        _show(summary, folder, as_json)
    if not no_plot and summary["status"] != "interrupted":  # Compose says stop once the agents have left
        leave_plot(recording)
    if not plug_ins(model.plan):  # a plug-in may hold a file that only a collection closes
        gc.freeze()  # spares the exit a last collection
    if summary["status"] == "completed" and require_convergence and not summary["converged"]:
        raise typer.Exit(terminal.NOT_CONVERGED)
    raise typer.Exit(_STATUSES.get(summary["status"], terminal.FAILED))


def _show(summary: dict[str, Any], folder: Path, as_json: bool) -> None:
    if summary["error"]:
        terminal.aside(f"error: {summary['error']}")
    if as_json:
        terminal.say_json({**summary, "folder": str(folder)})
    else:
        terminal.say("\n".join([*summary_lines(summary), f"  files         {folder}"]))
