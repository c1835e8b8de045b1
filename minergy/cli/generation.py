"""This command writes a scenario's law as C."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from minergy.cli import options
from minergy.cli.options import Json, Overwrite, ScenarioFile, Settings
from minergy.cli.terminal import say_json, say_lines, say_remarks
from minergy.common.cautions import Caution
from minergy.outputs.warning_text import words

if TYPE_CHECKING:
    from minergy.outputs.generated_c.single_precision import Precision
    from minergy.scenario.checked import CheckedScenario


def generate(
    scenario: ScenarioFile,
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the three files.")],
    single: Annotated[bool, typer.Option("--single", help="Compute with float, and not double.")] = False,
    settings: Settings = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write the law as C for a microcontroller, with a test of it."""
    from minergy.common.phrases import counted
    from minergy.common.whole_file import together
    from minergy.model.messages import MessageLayout
    from minergy.outputs.generated_c.files import NAMES, generated
    from minergy.outputs.generated_c.single_precision import single_precision
    from minergy.recording.files.output_files import check_output, output_file

    for name in NAMES:
        check_output(out / name, overwrite=overwrite)
    with contextlib.redirect_stdout(sys.stderr):  # plug-ins may print
        checked = options.load(scenario, settings)
        texts = generated(checked, single=single)
        precision = single_precision(checked) if single else None
        warnings = [*map(words, _cautions(checked, single, precision))]
    with together():
        for name, text in texts.items():
            with output_file(out / name, overwrite=overwrite) as file:
                file.write(text.encode())
    say_remarks(checked.notes, warnings)
    plan = checked.plan
    size = MessageLayout.of(plan).width * (4 if single else 8)
    if as_json:
        fields = {"protocol": plan.protocol, "names": checked.graph.names, "step": plan.step}
        fields |= {"message_bytes": size, "single": precision and vars(precision)}
        say_json({**fields, "notes": checked.notes, "warnings": warnings, "folder": str(out)})
        return
    lines = [
        f"{plan.protocol} as C, for {counted(checked.graph.agents, 'agent')} at a step of {plan.step:g} s.",
        f"  message    {size} bytes",
    ]
    if precision:
        rounds = f"{'at least' if precision.holds else 'about'} {counted(precision.rounds, 'round')}"
        lines.append(f"  precision  within {precision.bound:.2g} of double precision for {rounds}")
    say_lines([*lines, f"  files      {', '.join(NAMES)} in {out}"])


def _cautions(scenario: "CheckedScenario", single: bool, precision: "Precision | None") -> list[Caution]:
    from minergy.analysis.pre_run.preparation import check_before_run
    from minergy.model.messages import MessageLayout
    from minergy.model.noise.size import sources_in_use

    plan, found = scenario.plan, check_before_run(scenario, False)[1]
    has_sensor_noise = any(role == "sensor" for role, _ in sources_in_use(plan))
    layout = MessageLayout.of(plan)
    if has_sensor_noise and not plan.share_measurement and (layout.may_keep_silent or not layout.is_computed):
        found.append(Caution("true state shared"))
    if single and not precision:
        found.append(Caution("single unchecked"))
    elif precision and not precision.holds:
        found.append(Caution("single drifts", seconds=precision.rounds * plan.step, bound=precision.bound))
    return found
