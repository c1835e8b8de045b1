"""Users derive their plants from this class."""

from collections.abc import Mapping
from typing import Any, ClassVar


class Plant:
    """A plant is a real device or another simulator. Values are floats for a scalar state, else lists."""

    defaults: ClassVar[Mapping[str, Any]] = {}
    """The keys that `[plant]` may set, for all agents or for one."""
    hardware: ClassVar[bool] = False
    """Set it for a real device: then only agent processes touch it, and simulations use an integrator."""

    def __init__(self, name: str, step: float, initial: Any, parameters: Mapping[str, Any]) -> None:
        self.name = name
        self.step = step
        self.initial = initial
        """The scenario's initial state or, after a restart, the last state that was sensed."""
        self.parameters = parameters
        self.start()

    def start(self) -> None:
        """Open the device."""

    def sense(self) -> Any:
        """Return the state now. It is recorded, and the scenario's sensor noise is added for the law."""
        raise TypeError(f"{type(self).__name__} needs a method sense(self)")

    def sense_velocity(self) -> Any:
        """Return the velocity now, if the device measures it. Under a law for vehicles it follows `sense`."""
        return NotImplemented

    def actuate(self, control: Any) -> None:
        """Apply the rate of change that the law asks for, or its acceleration, until the next round."""
        raise TypeError(f"{type(self).__name__} needs a method actuate(self, control)")

    def signal(self) -> Any:
        """Return this round's reading of the agent's signal. It is called only under `[signal]`.

        A device that has this alone needs neither `sense` nor `actuate`.
        """
        return NotImplemented

    def stop(self) -> None:
        """Make the device safe. It is called on every exit but an unscripted SIGKILL."""

    def save(self) -> Any:
        """Return plain data for `restore` to get after a restart."""
        return None

    def restore(self, saved: Any) -> None:
        """Take up what `save` gave. It is called after `start`."""
