"""One agent takes a reading in each round: from its device, from a recording, or from the scenario."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from minergy.common.phrases import counted, number, shortened
from minergy.model.arrays import Floats
from minergy.model.plan import Plan
from minergy.model.signals.readings import NONE_YET, Readings


class Sensor:
    def __init__(self, plan: Plan, device: Callable[[], Any] | None, saved: list[Any] | None) -> None:
        """`device` is as `Plant.signal`, and `saved` is what `save` gave before a restart."""
        assert plan.signals
        self._plan, self._signals, self._device, self._readings = plan, plan.signals, device, Readings(plan)
        self._round = -1
        self._blocks: dict[Callable[[int, int], Floats], tuple[int, list[list[float]]]] = {}
        self._is_bad: bool = saved[1] if saved else False
        self.given: list[float] = saved[0] if saved else [math.nan] * plan.dimension
        """The device's latest good reading; NaN if the scenario's own signal is read."""
        self._misreads: list[tuple[int, str | None]] = []

    def read(self, now: int) -> list[float]:
        """Return the round's reading, with the scenario's noise. A device is asked once in a round."""
        self._poll(now)
        if math.isnan(self.given[0]) and not self._signals.scripted[0]:
            raise ValueError(
                "it has no signal to read; set signal.file or signal.value, give its plant a method "
                "signal(self), or have its program pass signal= to step"
            )
        if self.given[0] == NONE_YET:
            return self._start
        true = self._row(self._readings.scripted, now) if math.isnan(self.given[0]) else self.given
        return [one + error for one, error in zip(true, self._row(self._readings.errors, now), strict=True)]

    def first_reading(self, now: int) -> list[float]:
        """Return the device's, or else the scenario's in round 0, however late the agent comes."""
        self._poll(now)
        return self._start if math.isnan(self.given[0]) and self._signals.scripted[0] else self.read(now)

    def replay(self, now: int, given: list[float]) -> None:
        """Take a recorded reading in place of the device's."""
        self._round, self.given = now, given

    def take_misreads(self, stop: int) -> list[tuple[int, str | None]]:
        """Take each round before `stop` from which the readings are bad, with why; or good again."""
        taken = [one for one in self._misreads if one[0] < stop]
        del self._misreads[: len(taken)]
        return taken

    def save(self) -> list[Any]:
        """Return what holds as far as its misreads have been taken."""
        return [self.given, self._is_bad != (len(self._misreads) % 2 == 1)]

    @property
    def _start(self) -> list[float]:
        return list(self._signals.first[0].tolist())

    def _row(self, draw: Callable[[int, int], Floats], now: int) -> list[float]:
        first, rows = self._blocks.get(draw, (0, []))
        if not first <= now < first + len(rows):
            count = max(1, min(self._plan.block_rounds, self._plan.rounds - now))
            first, rows = self._blocks[draw] = now, draw(now, count)[..., 0].tolist()
        return rows[now - first]

    def _poll(self, now: int) -> None:
        if not self._device or now == self._round:
            return
        self._round, fault = now, None
        try:
            given = self._device()
            if given is NotImplemented and math.isnan(self.given[0]):
                return
            values = np.ravel(given)
            if values.dtype.kind in "biuf" and len(values) == len(self.given) and (abs(values) < 1e100).all():
                self.given = values.astype(np.float64).tolist()
            else:
                shown = "nothing" if given is None or given is NotImplemented else repr(given)
                fault = (
                    f"its signal gave {shown} in place of {counted(len(self.given), 'number')} under 1e100"
                )
        except Exception as error:
            fault = f"its signal raised {type(error).__name__}: {error}"
        fault = fault and shortened(fault, 200)
        if fault and math.isnan(self.given[0]):
            self.given = [NONE_YET] * len(self.given)
            fault += f"; until one is good it puts in {number(self._start)}, which initial.state sets"
        if bool(fault) is not self._is_bad:
            self._is_bad = bool(fault)
            self._misreads.append((now, fault))
