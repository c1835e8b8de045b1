"""Prepares a run: works out its default length and its prediction, and hands them down.

Each is imported when it is needed, since loading scipy would delay every message about bad input.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from minergy.model.plan import Plan
from minergy.recording.observer import Observer
from minergy.scenario.checked import CheckedScenario, PathLike, load_scenario

if TYPE_CHECKING:
    from minergy.recording.recorder import Job


def settling(plan: Plan, most: int) -> float:
    from minergy.analysis.run_length import rounds_to_settle

    return rounds_to_settle(plan, most)


def load(path: PathLike, changes: Mapping[str, Any] | None = None) -> CheckedScenario:
    """A scenario that gets its default length if it gives none."""
    return load_scenario(path, changes, settling)


def job(scenario: CheckedScenario, folder: Path, observer: Observer) -> "Job":
    from minergy.analysis.pre_run_check import instability_warning, pre_run_check
    from minergy.recording.recorder import Job

    predicted = pre_run_check(scenario.plan)
    return Job(scenario, folder, observer, predicted, instability_warning(scenario.plan, predicted))
