"""Minimum-energy consensus among agents that see only noisy measurements.

The names below are the whole public interface; the sub-packages may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from minergy.common.installation import missing_library

if TYPE_CHECKING:
    from minergy.api.analysis import compare, predict, tune
    from minergy.api.calibration import calibrate
    from minergy.api.controller import Controller
    from minergy.api.joining import join
    from minergy.api.result import Result, open_run
    from minergy.api.running import replay, run, simulate
    from minergy.api.scenario import Scenario, load
    from minergy.common.errors import InputError, RunError
    from minergy.common.plugins import PluginError
    from minergy.model.laws.base import Protocol
    from minergy.model.plants.base import Plant

    __all__ = [
        "Controller",
        "InputError",
        "Plant",
        "PluginError",
        "Protocol",
        "Result",
        "RunError",
        "Scenario",
        "calibrate",
        "compare",
        "join",
        "load",
        "open_run",
        "predict",
        "replay",
        "run",
        "simulate",
        "tune",
    ]

# Imported on first use, so that agents and --help load none of the coordinator's libraries.
_HOMES = {
    "api.analysis": ("compare", "predict", "tune"),
    "api.calibration": ("calibrate",),
    "api.controller": ("Controller",),
    "api.joining": ("join",),
    "api.result": ("Result", "open_run"),
    "api.running": ("replay", "run", "simulate"),
    "api.scenario": ("Scenario", "load"),
    "common.errors": ("InputError", "RunError"),
    "model.plants.base": ("Plant",),
    "common.plugins": ("PluginError",),
    "model.laws.base": ("Protocol",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name == "__all__":
        return __dir__()
    for home, names in _HOMES.items():
        if name in names:
            try:
                return getattr(import_module(f"{__name__}.{home}"), name)
            except ModuleNotFoundError as error:
                if missing := missing_library(error):
                    raise ModuleNotFoundError(f"minergy.{name}: {missing}", name=error.name) from None
                raise
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """Only what this install can give, since `help` and `import *` fetch every name."""
    usable: list[str] = []
    for home, names in _HOMES.items():
        try:
            import_module(f"{__name__}.{home}")
            usable += names
        except ModuleNotFoundError as error:
            if not missing_library(error):
                raise
    return sorted(usable)
