"""Where `run` puts its agents."""

from minergy.coordinator.errors import InputError
from minergy.coordinator.launch.launcher import Launcher
from minergy.coordinator.launch.local import LocalLauncher
from minergy.coordinator.scenario.model import Model


def choose_launcher(model: Model, dask: str | None, bind: str | None = None) -> Launcher:
    if dask is not None:
        from minergy.coordinator.launch.dask import DaskLauncher

        return DaskLauncher(model, dask, bind)
    if bind is not None:
        raise InputError(
            "--bind goes with --dask; for hosts that you start yourself, use `minergy coordinate`"
        )
    return LocalLauncher(model)
