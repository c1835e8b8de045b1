"""A source of noise declares its draw, its size and its spectrum."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from minergy.model.arrays import Complexes, Floats, Integers
from minergy.model.draws import Blocks, Keys
from minergy.model.omission import NOISE, VALUE, Omission


class Size(NamedTuple):
    mean: float
    variance: float
    """Of one sample; infinite for a heavy tail."""
    bound: float


@dataclass(frozen=True)
class Source(ABC):
    """A source's fields are its keys. Theory claims nothing unless a class below gives its spectrum."""

    kind: ClassVar[str]
    is_white_gaussian: ClassVar[bool] = False
    is_walk: ClassVar[bool] = False
    has_spikes: ClassVar[bool] = False
    """Whether the spread passes a level far more often than under Gaussian noise of its variance."""

    broadcasts: ClassVar[bool] = False
    """Whether `draw` also works with an array, of a value for each stream, in any field that is a float."""

    @classmethod
    def from_keys(cls, **keys: Any) -> Self:
        return cls(**keys)

    @abstractmethod
    def draw(self, keys: Keys, step: float) -> Blocks:
        """Return what draws it for those streams. A value may depend only on its key and its round."""

    @abstractmethod
    def size(self, step: float) -> Size: ...

    @property
    def family(self) -> object:
        """What sources have in common that can be drawn together."""
        given = [float if isinstance(one, float) else one for one in vars(self).values()]
        plain = all(isinstance(one, type | str | None) for one in given)
        return (self.kind, *given) if self.broadcasts and plain else id(self)

    @property
    def is_sized_per_sample(self) -> bool:
        """Whether its intensity changes with the step."""
        return True

    @property
    def has_spectrum(self) -> bool:
        return isinstance(self, White | Constant | Correlated | Periodic)

    @property
    def readings(self) -> Floats | None:
        """The sensor's log that it plays back."""
        return None

    def with_light_tail(self) -> Self:
        """Return the nearest source whose variance shows in a simulation."""
        return self

    def amplitude_at(self, step: float) -> float:
        """Return the size that its author gave it."""
        _, variance, bound = self.size(step)
        return bound if math.isfinite(bound) else math.sqrt(variance)

    def intensity_at(self, step: float) -> float:
        """Return that of white noise which disturbs a slow loop as much."""
        return self.with_light_tail().size(step).variance * step

    def change(self, step: float) -> tuple[float, float]:
        """Return the mean square of a round's change, as a signal: its random part, and its smooth one."""
        return 2 * self.with_light_tail().size(step).variance, 0.0

    def has_constant_part(self, step: float) -> bool:
        return bool(self.size(step).mean)

    def time_scale(self, step: float) -> float:
        """Return the rounds over which it swings or stays correlated; 0 if it does neither."""
        return 0.0

    def correlation_time(self, step: float) -> float:
        """Return the rounds over which its samples stay alike. Twenty of them show all that it does."""
        return self.time_scale(step)

    def omission(self, step: float) -> Omission | None:
        return (
            None
            if self.has_spectrum
            else Omission(f"{self.kind} noise", NOISE | VALUE, may_destabilise=False)
        )


class White(Source):
    """White noise has independent samples, and so a flat spectrum."""


class Constant(Source):
    """A constant has only a mean."""


class Correlated(Source):
    """Correlated noise is random, with a spectrum that is not flat."""

    @abstractmethod
    def spectrum(self, angles: Floats, step: float) -> Floats:
        """Return its power at these radians per round, as a multiple of its variance."""

    @abstractmethod
    def bandwidth(self, step: float) -> float:
        """Return the radians per round below which its spectrum is flat."""


class Periodic(Source):
    """Periodic noise has a spectrum of lines. Each stream starts at a place of its own."""

    @abstractmethod
    def period(self, step: float) -> float:
        """Return it in rounds."""

    @abstractmethod
    def lines(self, step: float, most: int) -> tuple[Floats, Complexes]:
        """Return the angles in radians per round and the complex amplitudes, merged into at most `most`."""

    @abstractmethod
    def starts(self, keys: Keys) -> Any:
        """Return where each stream starts, in a unit of its own."""

    @abstractmethod
    def phases(self, starts: Any, angles: Floats) -> Floats:
        """Return the phase that those starts give each of those lines."""

    @abstractmethod
    def shifted(self, starts: Any, rounds: Integers, step: float) -> Self:
        """Return the source whose streams begin that many rounds after those starts, which broadcast."""
