"""The kernel's work is shared among the cores. ctypes lets go of the interpreter, so threads will do."""

import ctypes
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import pairwise
from typing import TypeVar

import numpy as np

from minergy.model.arrays import Integers
from minergy.model.plan import Plan

Item = TypeVar("Item")
_AHEAD = 2  # so that the thread never waits to be woken
_IN_CACHE = 1_500  # agents and links that play a whole block before the next do
_WORTH_A_THREAD = 60_000  # agents and links, times rounds: waking one costs a tenth of that


class Team:
    """Parts that no link joins, such as copies, play whole blocks apart. Others meet twice in a round."""

    def __init__(self, plan: Plan, library: ctypes.CDLL, run: int, threads: int) -> None:
        self._library, self._run, self._threads = library, ctypes.c_void_p(run), threads
        places = np.arange(len(plan.agents.keys) + 1)
        self._work = (places + plan.first_link) * plan.dimension
        """How much comes before each agent."""
        self._cuts = self._even(_free_cuts(plan), threads * (1 + self._work[-1] // threads // _IN_CACHE))
        self._shares = self._even(places, self._worth(1))
        self._meet = np.diff(self._work[self._cuts]).max() > 1.5 * np.diff(self._work[self._shares]).max()
        self._pool = ThreadPoolExecutor(max(1, threads - 1), "minergy")

    def play(self, rounds: int) -> None:
        library, whole = self._library, ctypes.c_int64
        if not self._meet:
            cuts, address = self._cuts, self._cuts.ctypes.data
            self._each(
                lambda lo, hi: library.play(self._run, ctypes.c_void_p(address + 8 * lo), whole(hi - lo)),
                np.searchsorted(cuts, self._even(cuts, self._worth(rounds))),
            )
            return
        for at in range(rounds):
            for half in (library.send_round, library.step_round):
                self._each(lambda lo, hi: half(self._run, whole(at), whole(lo), whole(hi)), self._shares)  # noqa: B023

    def close(self) -> None:
        self._pool.shutdown()

    def _worth(self, rounds: int) -> int:
        return int(max(1, min(self._threads, rounds * self._work[-1] // _WORTH_A_THREAD)))

    def _even(self, cuts: Integers, parts: int) -> Integers:
        """Choose the cuts that come nearest to making that many equal parts."""
        chosen = np.searchsorted(self._work[cuts], np.linspace(0, self._work[-1], parts + 1))
        return np.ascontiguousarray(cuts[np.flatnonzero(np.bincount(chosen))], np.int64)

    def _each(self, work: Callable[[int, int], object], ends: Integers) -> None:
        own, *others = pairwise(ends.tolist())
        begun = [self._pool.submit(work, *share) for share in others]
        work(*own)
        for one in begun:
            one.result()


def _free_cuts(plan: Plan) -> Integers:
    """Return the places between agents that no link crosses, with both ends."""
    ends, places = (plan.links.senders, plan.links.receivers), len(plan.agents.keys) + 1
    begun, ended = (np.bincount(pick(*ends) + 1, minlength=places) for pick in (np.minimum, np.maximum))
    return np.flatnonzero(np.cumsum(begun - ended) == 0)


def ahead(items: Generator[Item, None, None]) -> Generator[Item, None, None]:
    """Work out the next items on another core while the caller has this one."""
    with closing(items), ThreadPoolExecutor(1, "minergy") as pool:
        coming = deque(pool.submit(next, items, None) for _ in range(_AHEAD))
        try:
            while (item := coming.popleft().result()) is not None:
                coming.append(pool.submit(next, items, None))
                yield item
        finally:
            pool.shutdown(cancel_futures=True)
