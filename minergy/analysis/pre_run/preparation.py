"""A run is handed its default length, its prediction and its warnings.

Each is imported when it is needed, since loading scipy would delay every message about bad input.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from minergy.common.cautions import Caution, Words
from minergy.model.plan import Plan
from minergy.recording.files.folder import holds_a_run
from minergy.recording.writing.observer import Observer
from minergy.scenario.checked import CheckedScenario, PathLike, load_scenario

if TYPE_CHECKING:
    from minergy.recording.writing.recorder import Job


def settling(plan: Plan, most: int) -> tuple[float, float]:
    from minergy.analysis.pre_run.run_length import rounds_to_observe, rounds_to_settle

    rounds = rounds_to_settle(plan, most)
    return rounds, rounds_to_observe(plan, rounds)


def load(path: PathLike, changes: Mapping[str, Any] | None = None) -> CheckedScenario:
    """Load a scenario that gets its default length if it gives none."""
    edits = check_if_a_run(Path(path))
    scenario = load_scenario(path, changes, settling)
    scenario.notes[:0] = edits
    return scenario


def check_if_a_run(path: Path) -> list[str]:
    """Check a run's folder that stands in for a scenario file, and say what has been edited."""
    if not holds_a_run(path):
        return []
    from minergy.recording.reading.reader import Recording

    return Recording(path).require_scenario()


def job(
    scenario: CheckedScenario, folder: Path, observer: Observer, words: Words, *, overwrite: bool = False
) -> "Job":
    from minergy.recording.writing.recorder import Job

    return Job(scenario, folder, observer, words, partial(check_before_run, scenario), overwrite=overwrite)


def check_before_run(
    scenario: CheckedScenario, in_real_time: bool
) -> tuple[dict[str, Any] | None, list[Caution]]:
    from minergy.analysis.pre_run.cautions import cautions
    from minergy.analysis.pre_run.stability_check import completed, pre_run_check
    from minergy.analysis.tuning.quick_search import tuning_gain

    if scenario.graph.partial:
        return None, cautions(scenario, scenario.plan)
    played = scenario.plan.as_played() if in_real_time else replace(scenario.simulated_plan, realtime=False)
    predicted, warnings = pre_run_check(played, ignoring=not scenario.counted.all())
    if predicted:
        predicted["tuning"] = tuning_gain(scenario, played) if predicted["stable"] else None
        predicted = completed(predicted, played)
    return predicted, [*cautions(scenario, played), *warnings]
