"""This command measures a scenario's noise and links."""

import contextlib
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from minergy.cli import options
from minergy.cli.options import Json, Overwrite
from minergy.cli.terminal import say, say_json, say_lines, say_remarks
from minergy.common.errors import InputError

_FILE = "calibrated.toml"


def calibrate(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A sensor's log, or a run's folder.")],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The log's column of readings.")] = None,
    time: Annotated[str | None, typer.Option(metavar="NAME", help="Its column of times.")] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Their unit: ns, us, ms, s, min, h, d or hhmmss.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="ORDER", help="The order in their dates: dmy, mdy or ymd.")
    ] = None,
    select: Annotated[
        str | None, typer.Option(metavar="NAME", help="The mote or sensor to read, in a log of several.")
    ] = None,
    period: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The time between rows, in place of a column.")
    ] = None,
    truth: Annotated[
        str | None, typer.Option(metavar="VALUE", help="The true value, or its column; gives the bias.")
    ] = None,
    table: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="How to read the log, such as decimal=,")
    ] = None,
    into: Annotated[
        Path | None, typer.Option(metavar="SCENARIO", help="Write this scenario with the findings in it.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="The TOML to write; by default in a new folder in runs/."),
    ] = None,
    overwrite: Overwrite = False,
    no_plot: Annotated[
        bool, typer.Option("--no-plot", help="Leave out the picture beside the TOML.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Measure [noise] from a sensor's log, or [links] from a run."""
    from minergy.analysis.calibration import sources
    from minergy.common.whole_file import together
    from minergy.outputs import calibration_text
    from minergy.readers.numbers import parse_number
    from minergy.readers.sensor_log import LogOptions
    from minergy.recording.files.folder import new_folder
    from minergy.recording.files.output_files import check_output, output_file

    if out:
        if out.suffix.lower() != ".toml":
            raise InputError(f"{out}: --out is a file whose name ends in .toml; name one")
        for file in [out] if no_plot else [out, out.with_suffix(".png")]:
            check_output(file, overwrite=overwrite)
    number = None if truth is None else parse_number(truth)
    keys = sources.table_keys(options.changes_of(table))
    log_options = LogOptions(
        column, time, time_unit, period, truth if number is None else number, keys, select, date_order
    )
    with contextlib.redirect_stdout(sys.stderr):  # plug-ins may print
        scenario = options.load(into, None) if into else None
        found = sources.calibrate(source, log_options)
        if scenario:
            from minergy.analysis.calibration.merging import merged

            scenario, warnings = merged(scenario, found)
            found = replace(found, warnings=found.warnings + warnings)
    say_remarks(found.notes, found.warnings)
    file = out or new_folder(f"{source.resolve().stem}-calibrate") / _FILE
    picture = None if no_plot else file.with_suffix(".png")
    with together():
        if scenario:
            options.save(scenario, file)
        else:
            with output_file(file, overwrite=overwrite) as opened:
                opened.write(calibration_text.as_toml(found.tables).encode())
        if picture:
            from minergy.outputs.report import calibration, canvas

            canvas.save(calibration.draw(found), picture, overwrite=overwrite, dpi=canvas.SCREEN_DPI)
    if as_json:
        say_json({**found.to_dict(), "file": str(file), "picture": picture and str(picture)})
    else:
        files = f"  files         {file}" + (f", {picture}" if picture else "")
        say_lines(calibration_text.lines(found))
        say("\n".join([files, "", calibration_text.as_toml(found.tables).rstrip()]))
