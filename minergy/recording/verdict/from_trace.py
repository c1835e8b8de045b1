"""The trace completes the summary of a run that ended early, one that crashed, or an earlier release's."""

import math
from pathlib import Path
from typing import cast

from minergy.common.cautions import Words
from minergy.common.errors import InputError
from minergy.common.escaping import as_json
from minergy.model.laws import BUILT_IN
from minergy.readers.toml import parse_toml
from minergy.recording.files.folder import TRACE
from minergy.recording.files.streams import read_rows
from minergy.recording.summary import Summary
from minergy.recording.verdict.corrections import held_to_theory
from minergy.recording.verdict.running_verdict import Verdict
from minergy.recording.verdict.steady_state import SecondHalf
from minergy.recording.verdict.target import target_of
from minergy.scenario.checked import SCENARIO_FILE, CheckedScenario
from minergy.scenario.editing.dotted_keys import file_references
from minergy.scenario.editing.saving import GRAPH_FILE
from minergy.scenario.schema.vehicle import VEHICLE
from minergy.scenario.signal_file import SIGNAL_FILE


def second_half(folder: Path, scenario: CheckedScenario, verdict: Verdict) -> Summary:
    """Measure the second half of a run that ended early."""
    agents, last, series = scenario.plan.agents, verdict.convergence.last, None
    tracking = target_of(scenario.plan).tracking(scenario.counted)
    for rows in read_rows(folder / TRACE, scenario.graph.agents, last):
        more = SecondHalf.of(last, rows.round, rows.disagreement[:, None])
        series = series + more if series else more
        if tracking:
            tracking.add(rows.round, rows.state - agents.offsets.T, rows.signal, last)
    return {
        "steady": verdict.steady(series),
        "tracking_error": tracking.fields() if tracking and last > 0 else None,
    }


def as_recorded(folder: Path, scenario_text: str) -> tuple[CheckedScenario, bool]:
    """Load a run's scenario without plug-ins, and say if it had any. No file but the run's own is read."""
    source = str(folder / SCENARIO_FILE)
    tables = parse_toml(scenario_text, source)
    foreign_law = tables["protocol"]["name"] not in BUILT_IN
    had_plug_ins = foreign_law
    layers = [tables, *tables.get("override", ())]
    only_vehicles = all(layer.get("plant", {}).get("name", VEHICLE) == VEHICLE for layer in layers)
    for layer in layers:
        had_plug_ins |= not only_vehicles and bool(layer.pop("plant", None))
        if foreign_law:
            layer.pop("protocol", None)
    if not only_vehicles:  # what is left may have no vehicles
        tables.get("leader", {}).pop("acceleration", None)
        tables.get("convergence", {}).pop("velocity_tolerance", None)
    if foreign_law and "signal" in tables:  # the law that stands in would ask for it
        tables["signal"].setdefault("Q", 0.0)
    for key, reference in file_references(tables):
        if (key, reference["file"]) not in (("network", GRAPH_FILE), ("signal", SIGNAL_FILE)):
            raise InputError(
                f"{source}: {key}: names a file, which no run's own scenario does; undo that edit"
            )
    return CheckedScenario(tables, folder, source), had_plug_ins


def summary_so_far(stored: Summary, verdict: Verdict, words: Words, *, going: bool) -> Summary:
    """Build a summary, as JSON holds it, for a run that has not written its own."""
    found = held_to_theory({**with_default_settings(stored), **verdict.fields()})
    found["status"], found["lost_agents"] = "running" if going else "interrupted", list(verdict.lost)
    if not going:
        kept, closing = verdict.warnings(stored["warnings"], words)
        found["warnings"] = [*kept, *map(words, closing)]
    return cast(Summary, as_json(found))


def upgraded(stored: Summary, verdict: Verdict) -> Summary:
    """Add the fields that an earlier release's summary lacks. Of its own, only wrong ones change."""
    convergence = verdict.convergence
    convergence.diverged = stored["status"] == "diverged"
    same_tolerance = math.isclose(stored["tolerance"] or 0.0, convergence.tolerance or 0.0, rel_tol=1e-3)
    same_question = same_tolerance and len(verdict.groups()) == stored["groups"]
    if same_question:  # the run itself saw every round, which a thinned trace does not hold
        convergence.settled = (
            round((stored["settled_at"] or 0) / stored["step"]) if stored["converged"] else None
        )
    fields = verdict.fields(failed=stored["status"] == "failed")
    stands = same_question and fields["converged"] == stored["converged"]
    corrected = () if stands else ("tolerance", "groups", "converged", "settled_at")
    stored = with_default_settings(stored)
    new = {key: value for key, value in fields.items() if key not in stored or key in corrected}
    return cast(Summary, {**stored, **new})


def with_default_settings(stored: Summary) -> Summary:
    """Add, as None, the settings that an earlier release lacked."""
    return cast(
        Summary,
        {**stored, **{key: stored.get(key) for key in ("range", "leader", "started_at", "requirements")}},
    )
