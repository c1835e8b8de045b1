"""These commands write files for people and for other tools."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from minergy.cli.options import Json, RunFolder, open_run
from minergy.cli.terminal import interrupt_on_ending_signals, say, say_json
from minergy.common.errors import InputError

Replace = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
TableName = StrEnum("TableName", ["trace", "wide", "links", "agents"])
FigureFormat = StrEnum("FigureFormat", ["png", "svg", "pdf"])


def report(
    run: RunFolder,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="The page; by default RUN/report.html.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option("--figures", metavar="DIR", help="Also save each figure in this folder.")
    ] = None,
    extension: Annotated[
        FigureFormat | None, typer.Option("--format", help="The saved figures' format; by default png.")
    ] = None,
    animation: Annotated[
        Path | None,
        typer.Option("--animation", metavar="FILE.gif", help="Also save the run as an animation."),
    ] = None,
    overwrite: Replace = False,
    as_json: Json = False,
) -> None:
    """Write a run's report: one HTML page that works offline."""
    if extension and not figures:
        raise InputError("--format: is for saved figures; name their folder with --figures DIR")
    interrupt_on_ending_signals()
    recording = open_run(run)
    from minergy.common.whole_file import together
    from minergy.outputs.report import canvas
    from minergy.outputs.report import figures as drawings
    from minergy.outputs.report.animation import check_animation, write_animation
    from minergy.outputs.report.history import History
    from minergy.outputs.report.page import write_page
    from minergy.recording.files.output_files import check_output

    if animation:
        check_animation(animation, overwrite=overwrite)
    history = History(recording)
    if recording.damage and animation:
        raise InputError(f"{run}: {recording.damage[0]}; copy the folder again, or leave out --animation")
    kinds = drawings.kinds(history)
    saved = {kind: figures / f"{kind}.{extension or 'png'}" for kind in kinds} if figures else {}
    for path in saved.values():
        check_output(path, overwrite=overwrite)
    with together():
        page = write_page(history, out, overwrite=overwrite)
        for kind, path in saved.items():
            canvas.save(drawings.draw(history, kind), path, overwrite=overwrite)
        if animation:
            write_animation(history, animation, overwrite=overwrite)
    if as_json:
        paths = [str(path) for path in saved.values()]
        say_json(
            {"report": str(page), "figures": paths, **({"animation": str(animation)} if animation else {})}
        )
    else:
        say("\n".join(str(path) for path in [page, *saved.values(), animation] if path))


def export(
    run: RunFolder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ending in .csv, .parquet, .npz or .mat.")],
    table: Annotated[
        TableName,
        typer.Option("--table", help="The states, long or with a column for each agent; or statistics."),
    ] = TableName.trace,
    overwrite: Replace = False,
    as_json: Json = False,
) -> None:
    """Write a run's numbers as CSV, Parquet, NPZ or MAT."""
    from minergy.common.phrases import counted
    from minergy.outputs.export import writers
    from minergy.outputs.export.tables import table_of

    interrupt_on_ending_signals()
    chosen = table_of(open_run(run), table)
    rows = writers.export(chosen, file, overwrite=overwrite)
    if as_json:
        say_json({"file": str(file), "table": table, "rows": rows, "columns": chosen.header()})
    else:
        say(f"Wrote {counted(rows, 'row')} to {file}")


def schema() -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    from minergy.outputs.export.editor_schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=2))
