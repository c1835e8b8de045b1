"""These commands look at a scenario without recording a run."""

import contextlib
import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from minergy.cli import options
from minergy.cli.options import Json, Overwrite, ScenarioFile, Settings
from minergy.cli.terminal import aside, say_json, say_lines, say_remarks, skip_final_gc, width_of
from minergy.common.errors import InputError
from minergy.outputs.warning_text import words

_TABLE, _PLOT = "compare.csv", "compare.png"


def predict(scenario: ScenarioFile, settings: Settings = None, as_json: Json = False) -> None:
    """Give stability, rate, agreed value and noise floor, without running."""
    from minergy.analysis import prediction
    from minergy.outputs import analysis_text

    with contextlib.redirect_stdout(sys.stderr):  # plug-ins may print
        result = prediction.predict(options.load(scenario, settings), words).to_dict()
    say_remarks(warnings=result["warnings"])
    if as_json:
        say_json(result)
    else:
        say_lines(analysis_text.prediction_lines(result))


def tune(
    scenario: ScenarioFile,
    rate: Annotated[float, typer.Option(metavar="R", help="The least decay rate, per second.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The scenario file to write.")],
    settings: Settings = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write the scenario with the least disagreement at a given decay rate."""
    from minergy.analysis.tuning import tuner
    from minergy.outputs import analysis_text
    from minergy.recording.files.output_files import check_output

    if out.suffix.lower() != ".toml" or out.is_dir():
        raise InputError(f"{out}: a scenario is a file whose name ends in .toml; name one")
    check_output(out, overwrite=overwrite)
    with contextlib.redirect_stdout(sys.stderr):
        result = tuner.tune(options.load(scenario, settings), rate)
    options.save(result.scenario, out)
    say_remarks(result.notes, warnings := [*map(words, result.warnings)])
    fields = {**result.to_dict(), "warnings": warnings, "file": str(out)}
    if as_json:
        say_json(fields)
    else:
        say_lines(analysis_text.tuning_lines(fields, rate))


def compare(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B", help="A key and its values; may be repeated.")
    ],
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Simulations of each variant.")] = 10,
    rate: Annotated[float | None, typer.Option(metavar="R", help="Tune each variant to this rate.")] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes; by default all cores.")
    ] = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler.")] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the CSV and the plot; by default a new one in runs/."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Simulate variants side by side on the same noise."""
    from minergy.analysis import comparison
    from minergy.analysis.monte_carlo import workers
    from minergy.api.comparison import Comparison, run_variants
    from minergy.common.whole_file import together
    from minergy.model.laws import plug_ins
    from minergy.outputs import analysis_text
    from minergy.outputs.export.comparison import write_table
    from minergy.recording.files.folder import new_folder
    from minergy.recording.files.output_files import check_output

    varied = comparison.parse_varied(vary)
    for file in (out / _TABLE, out / _PLOT) if out else ():
        check_output(file, overwrite=overwrite)
    # matplotlib takes half a second to load, for which the workers need not wait.
    drawing = partial(import_module, "minergy.outputs.report.comparison")
    on_cores = partial(workers.on_cores, forking=True, meanwhile=drawing)
    with contextlib.redirect_stdout(sys.stderr):
        checked = options.load(scenario, settings)
        variants, notes = run_variants(
            checked, varied, seeds, rate, jobs, dask, lambda note: aside(f"note: {note}"), on_cores
        )
    folder = out or new_folder(f"{checked.name}-compare")
    with together():
        write_table(variants, folder / _TABLE, overwrite=overwrite)
        drawing().save_picture(variants, folder / _PLOT, overwrite=overwrite)
    if as_json:
        say_json({**Comparison(variants, notes).to_dict(), "folder": str(folder)})
    else:
        say_lines(analysis_text.comparison_lines(variants, width_of(sys.stdout) or 80))
        say_lines([f"  {_TABLE} and {_PLOT} are in {folder}"])
    # A variant may name a `module:Class` of its own. Any other colon costs only a slower exit.
    skip_final_gc(had_plug_ins=bool(plug_ins(checked.plan)) or any(":" in option for option in vary))
