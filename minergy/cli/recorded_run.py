"""Every command that records a run gets its folder, signals, summary and exit status here."""

import contextlib
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import typer

from minergy.analysis.pre_run import preparation
from minergy.cli import terminal, watching
from minergy.cli.progress import Progress
from minergy.common.errors import InputError, RunFailure
from minergy.model.laws import plug_ins
from minergy.outputs.summary_text import missed_requirements, summary_lines
from minergy.outputs.warning_text import words
from minergy.recording.files import folder as files
from minergy.recording.reading.reader import Recording
from minergy.recording.writing.observer import stopped_by
from minergy.recording.writing.recorder import Job
from minergy.scenario.checked import CheckedScenario

_STATUSES = {"completed": 0, "interrupted": terminal.INTERRUPTED}


def record_and_report(
    checked: CheckedScenario,
    play: Callable[[Job], None],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    require_convergence: bool,
    no_plot: bool,
    *,
    resumed: bool = False,
    live: bool = False,
) -> NoReturn:
    """Let `play` record the run in `out` or in a new folder in runs/, print its summary, and exit."""
    _ = checked.plan  # any fault in the scenario shows before a folder is touched
    if live:
        watching.check_installed()
    if out and not resumed and out.resolve() == checked.folder:
        raise InputError(f"{out}: holds the scenario to be run; name another folder with --out")
    folder = out or files.new_folder(checked.name)
    with watching.page_beside(folder) if live else contextlib.nullcontext() as server:
        progress = Progress()
        with stopped_by(progress, signal.SIGINT, *terminal.ending_signals()):
            try:
                # Plug-ins may print.
                with contextlib.redirect_stdout(sys.stderr), contextlib.closing(progress):
                    play(preparation.job(checked, folder, progress, words, overwrite=overwrite))
            except RunFailure as failure:
                terminal.aside(f"error: {failure}")
                stopped = progress.stop_requested
                raise typer.Exit(terminal.INTERRUPTED if stopped else terminal.FAILED) from None
            finally:
                if not out and not any(folder.iterdir()):
                    folder.rmdir()
            recording = Recording(folder, words)
            summary = recording.summary
            if summary["error"]:
                terminal.aside(f"error: {summary['error']}")
            missed = missed_requirements(summary)
            if as_json:
                terminal.say_remarks(warnings=missed)
                terminal.say_json({**summary, "folder": str(folder)})
            else:
                terminal.say_lines(summary_lines(summary))
                terminal.say(f"  files         {folder}")
        status = summary["status"]
        if status == "completed" and progress.impatient:  # its devices may not have finished stopping
            status = "interrupted"
        if not no_plot and status != "interrupted":  # Compose says stop once the agents have left
            _save_plot(recording)
        if server and not progress.stop_requested:
            watching.keep_serving(server)
    terminal.skip_final_gc(had_plug_ins=bool(plug_ins(checked.plan)))
    unconverged = status == "completed" and require_convergence and not summary["converged"]
    if unconverged or (missed and status != "interrupted"):
        raise typer.Exit(terminal.MISSED)
    raise typer.Exit(_STATUSES.get(status, terminal.FAILED))


def _save_plot(recording: Recording) -> None:
    """Save convergence.png, or only warn: the run's outcome stands without it."""
    try:
        from minergy.outputs.report import canvas, figures
        from minergy.outputs.report.history import History

        figure = figures.draw(History(recording), "convergence")
        canvas.save(figure, recording.folder / files.PLOT, overwrite=True, dpi=canvas.SCREEN_DPI)
    except Exception as error:
        terminal.aside(f"warning: the run has no {files.PLOT}: {str(error) or type(error).__name__}")
