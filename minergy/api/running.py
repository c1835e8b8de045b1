"""Running a scenario from Python."""

import shutil
import signal
import tempfile
import warnings
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from minergy.api.result import Result
from minergy.api.scenario import Scenario, model_of
from minergy.coordinator.launch.choice import choose_launcher
from minergy.coordinator.observer import Observer, stopped_by
from minergy.coordinator.recording.recording import Recording
from minergy.coordinator.scenario.model import PathLike
from minergy.coordinator.simulator import runs
from minergy.coordinator.supervision import supervisor


class RunError(RuntimeError):
    """A run failed. `result` holds what it had recorded."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


def run(scenario: Scenario | PathLike, out: PathLike | None = None, *, dask: str | None = None) -> Result:
    """Run with one process for each agent.

    `out` names a new folder for the recording; without it, a temporary one lasts as long as the result.
    `dask` is the address of a Dask scheduler, on whose workers the agents then run.
    """
    model = model_of(scenario)
    launcher = choose_launcher(model, dask)
    return _recorded(out, lambda folder, observer: supervisor.run(model, launcher, folder, observer))


def simulate(scenario: Scenario | PathLike, out: PathLike | None = None) -> Result:
    """The same run as `run` gives in lock-step, in this process."""
    model = model_of(scenario)
    return _recorded(out, lambda folder, observer: runs.simulate(model, folder, observer))


def replay(
    run: Result | PathLike, changes: Mapping[str, Any] | None = None, out: PathLike | None = None
) -> Result:
    """Simulate on the deliveries that a run really saw, with `changes` as for `Scenario.set`."""
    recording = Recording(run.folder if isinstance(run, Result) else Path(run))
    return _recorded(out, runs.Replay(recording, changes or {}).run)


def _recorded(out: PathLike | None, play: Callable[[Path, Observer], None]) -> Result:
    folder = Path(tempfile.mkdtemp(prefix="minergy-run-") if out is None else out)
    observer = Observer()
    try:
        with stopped_by(observer, signal.SIGINT):
            play(folder, observer)
        result = Result(folder)
    except BaseException:
        if out is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    if out is None:
        weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
    if observer.stop_requested:
        raise KeyboardInterrupt
    summary = result.summary
    if summary["status"] == "failed":
        raise RunError(summary["error"], result)
    for warning in filter(None, [*summary["warnings"], summary["error"]]):
        warnings.warn(warning, RuntimeWarning, stacklevel=3)
    return result
