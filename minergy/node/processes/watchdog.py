"""A host shares memory with each of its agents, to tell a frozen one from one that is only cut off."""

import mmap

_BEATS, _FROZEN_AFTER, _GRACE, _WAIT, _RUN = range(5)
_CELLS = 5
BYTES = 8 * _CELLS
_GRACE_SECONDS = 1.2


class Watchdog:
    """The agent writes, and its host reads."""

    def __init__(self, memory: mmap.mmap, place: int) -> None:
        self.place = place
        self._cells = memoryview(memory).cast("d")[_CELLS * place : _CELLS * (place + 1)]

    def feed(self) -> None:
        self._cells[_BEATS] += 1

    def allow(self, frozen_after: float = 0.0, grace: float = _GRACE_SECONDS) -> None:
        """Set the seconds unfed before a kill: in a run (0 for never), and once the host is ending."""
        self.feed()
        self._cells[_FROZEN_AFTER], self._cells[_GRACE] = frozen_after, grace

    def limit(self, *, ending: bool) -> float:
        return self._cells[_GRACE if ending else _FROZEN_AFTER]

    @property
    def beats(self) -> float:
        return self._cells[_BEATS]

    @property
    def successors_wait(self) -> float:
        """Seconds for which the next process should call the coordinator; 0 leaves it to the host."""
        return self._cells[_WAIT]

    @successors_wait.setter
    def successors_wait(self, seconds: float) -> None:
        self._cells[_WAIT] = seconds

    @property
    def run(self) -> int | None:
        """The run that this place belongs to, once a process has been welcomed to one."""
        return int(self._cells[_RUN]) - 1 if self._cells[_RUN] else None

    @run.setter
    def run(self, number: int) -> None:
        self._cells[_RUN] = number + 1
