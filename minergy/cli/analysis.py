"""These commands look at a scenario without recording a run."""

import contextlib
import sys
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from minergy.cli import options
from minergy.cli.options import Json, Overwrite, ScenarioFile, Settings
from minergy.cli.terminal import (
    INTERRUPTED,
    MISSED,
    aside,
    say_json,
    say_lines,
    say_remarks,
    skip_final_gc,
    width_of,
)
from minergy.common.errors import InputError
from minergy.outputs.warning_text import words

Found = TypeVar("Found")
Measure = StrEnum("Measure", ["disagreement", "settling_time", "error", "messages", "tracking_error"])


def _analysed(analysis: Callable[[], Found]) -> tuple[Found, bool]:
    """Run it under a progress bar, and tell whether Ctrl-C left only a part of the result."""
    from minergy.analysis.progress import Interrupted, reported_to
    from minergy.cli.progress import Bar

    with contextlib.closing(Bar(animated=False)) as bar, reported_to(bar.show):
        try:
            with contextlib.redirect_stdout(sys.stderr):  # plug-ins may print
                return analysis(), False
        except Interrupted as interrupted:
            return interrupted.so_far, True


def predict(
    scenario: ScenarioFile,
    settings: Settings = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Also show the figures in continuous time.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Give stability, rate, agreed value and noise floor, without running."""
    from minergy.analysis import prediction
    from minergy.outputs import analysis_text

    result, partly = _analysed(lambda: prediction.predict(options.load(scenario, settings), words))
    say_remarks(warnings=result.warnings)
    if as_json:
        say_json(result.to_dict())
    else:
        say_lines(analysis_text.prediction_lines(result.to_dict(), continuous=continuous))
    if partly:
        raise typer.Exit(INTERRUPTED)


def tune(
    scenario: ScenarioFile,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The scenario file to write.")],
    rate: Annotated[float | None, typer.Option(metavar="R", help="The least decay rate, per second.")] = None,
    search: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LOW:HIGH", help="Search this key, and not the law's own; may be repeated."),
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write the scenario with the least disagreement at a given decay rate, or the least tracking error."""
    from minergy.analysis.tuning import key_space, tuner
    from minergy.outputs import analysis_text
    from minergy.recording.files.output_files import check_output

    if out.suffix.lower() != ".toml" or out.is_dir():
        raise InputError(f"{out}: a scenario is a file whose name ends in .toml; name one")
    check_output(out, overwrite=overwrite)
    ranges = key_space.parse_ranges(search or [])
    result, partly = _analysed(lambda: tuner.tune(options.load(scenario, settings), rate, ranges))
    options.save(result.scenario, out)
    say_remarks(result.notes, warnings := [*map(words, result.warnings)])
    fields = {**result.to_dict(), "warnings": warnings, "file": str(out)}
    if as_json:
        say_json(fields)
    else:
        say_lines(analysis_text.tuning_lines(fields, rate or 0.0))
    if partly:
        raise typer.Exit(INTERRUPTED)


def compare(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A key and its values, or KEY=LOW:HIGH:STEP; may be repeated."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Simulations of each variant.")] = 10,
    rate: Annotated[float | None, typer.Option(metavar="R", help="Tune each variant to this rate.")] = None,
    measure: Annotated[
        Measure | None, typer.Option(help="What the PDF and the SVG show; by default the first.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes; by default all cores.")
    ] = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler.")] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the tables and figures; by default a new one in runs/."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Simulate variants side by side on the same noise."""
    from minergy.analysis.comparison.varied import parse_varied
    from minergy.analysis.monte_carlo import workers
    from minergy.api.comparison import FORMATS, compared
    from minergy.common.whole_file import together
    from minergy.model.laws import plug_ins
    from minergy.outputs.comparison_text import comparison_lines, missed_requirements
    from minergy.recording.files.folder import new_folder
    from minergy.recording.files.output_files import check_output

    varied = parse_varied(vary or [])
    for kind in FORMATS:
        if out:
            check_output(out / f"compare.{kind}", overwrite=overwrite)
    # matplotlib takes half a second to load, for which the workers need not wait.
    drawing = partial(import_module, "minergy.outputs.report.comparison")
    run = partial(workers.on_cores, jobs=jobs, forking=True, meanwhile=drawing)
    if dask:
        run = partial(workers.on_dask, address=dask, flag="--dask")
    with contextlib.redirect_stdout(sys.stderr):
        checked = options.load(scenario, settings)
    if measure == "tracking_error" and not checked.spec.signal:
        raise InputError("--measure: tracking_error needs a scenario with [signal]; choose another")
    found, partly = _analysed(
        lambda: compared(checked, varied, seeds, rate, run, lambda note, warning: aside(f"note: {note}"))
    )
    folder = out or new_folder(f"{checked.name}-compare")
    with together():
        for kind in FORMATS:
            found.export(
                folder / f"compare.{kind}",
                measure=measure.value if measure and kind != "png" else None,
                overwrite=overwrite,
            )
    if as_json:
        say_json({**found.to_dict(), "folder": str(folder)})
    else:
        say_lines(comparison_lines(found._variants, width_of(sys.stdout) or 80))
        say_lines([f"  compare.{', .'.join(FORMATS[:-1])} and .{FORMATS[-1]} are in {folder}"])
    for line in (missed := [*missed_requirements(found._variants)]):
        aside(line)
    # A variant may name a `module:Class` of its own. Any other colon costs only a slower exit.
    skip_final_gc(had_plug_ins=bool(plug_ins(checked.plan)) or any(":" in option for option in vary or ()))
    if partly or missed:
        raise typer.Exit(INTERRUPTED if partly else MISSED)
