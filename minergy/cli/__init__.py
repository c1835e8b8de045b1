"""This is the `minergy` command. Each command imports what it needs when it runs, so that --help is quick."""

import gc
import os

import typer

from minergy.cli import analysis, calibration, clusters, generation, graph, outputs, running, watching
from minergy.cli.terminal import reporting_errors
from minergy.common.standard_streams import make_forgiving

app = typer.Typer(
    help="Consensus among agents that see only noisy measurements.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    running.demo,
    running.run,
    running.simulate,
    calibration.calibrate,
    analysis.predict,
    analysis.tune,
    analysis.compare,
    running.replay,
    generation.generate,
    graph.graph,
    watching.watch,
    outputs.report,
    outputs.export,
    outputs.schema,
    clusters.compose,
    clusters.coordinate,
    clusters.node,
    clusters.keygen,
):
    # Given outright, a summary that is too long for its line is wrapped and not cut.
    app.command(short_help=command.__doc__)(reporting_errors(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"minergy {version('minergy')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    make_forgiving()
    # Full collections find nothing while libraries load, and would slow every command.
    gc.set_threshold(*gc.get_threshold()[:2], 100)
    # OpenBLAS's threads would spin for a tenth of a second after each call, on the simulator's cores.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    # Arrow's own allocator begins by clearing huge pages, for as long as a short simulation takes.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    app(prog_name="minergy")
