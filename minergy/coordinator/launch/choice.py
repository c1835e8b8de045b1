"""`run` chooses here where its agents go."""

from minergy.common.errors import InputError
from minergy.coordinator.launch.base import Launcher
from minergy.coordinator.launch.local import LocalLauncher
from minergy.scenario.checked import CheckedScenario


def choose_launcher(scenario: CheckedScenario, dask: str | None, bind: str | None = None) -> Launcher:
    if dask is not None:
        from minergy.coordinator.launch.dask import DaskLauncher

        return DaskLauncher(scenario, dask, bind)
    if bind is not None:
        raise InputError(
            "--bind goes with --dask; for hosts that you start yourself, use `minergy coordinate`"
        )
    return LocalLauncher(scenario)
