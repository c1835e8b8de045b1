"""An engine steps the whole network through scripted or recorded deliveries: the compiled one, or numpy."""

import logging
import multiprocessing
import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from functools import cache

import numpy as np

from minergy.common.errors import InputError
from minergy.common.machine import cores
from minergy.model.laws import plug_ins
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import without_hardware
from minergy.model.signals.readings import check_sources
from minergy.recording.blocks import Block, Steps
from minergy.simulator import numpy_engine
from minergy.simulator.compiled import library
from minergy.simulator.compiled.network import Kernel, Network
from minergy.simulator.compiled.self_check import DIFFERS, checked_kernel
from minergy.simulator.compiled.threads import Item, ahead
from minergy.simulator.cost import work_of
from minergy.tracer.program import TraceError, opts_in

COMPILED, NUMPY = "compiled", "numpy"
_FIRST_BLOCKS = 1024  # rounds
_LONG_JOB = 1e8  # in links × rounds: a second or two of numpy
_slow_work = 0.0
"""What numpy has done in this process that the kernel could have."""


def block_length(plan: Plan) -> int:
    """Return the most rounds that are played at a time. Both engines share it, as sums round by it."""
    values = plan.agents.state.size + len(plan.links.keys)
    return max(1, min(2**10, 2**14 // values) if plug_ins(plan) else min(2**14, 2**19 // values))


def scripted_blocks(plan: Plan) -> Generator[Block, None, None]:
    return Engine(plan).scripted()


class Engine:
    """An engine is chosen for one plan. Choosing it may build the kernel."""

    def __init__(self, plan: Plan, *, threads: int | None = None, single: bool = False) -> None:
        """Use at most `threads` cores, or all. With `single` a compiled law computes in single precision."""
        self._plan = plan = without_hardware(plan)
        self._threads = threads or cores()
        self._kernel: Kernel | None = None
        self.remedy: str | None = None
        """What keeps the compiled engine from running, if the user can mend it."""
        if _only_numpy() or plan.agents.plants:
            return
        if not opts_in(plan.protocol):
            self.remedy = f"it needs {plan.protocol} to be plain arithmetic, and to say `traceable = True`"
            return
        try:
            with suppress(TraceError):  # a warning before the run tells of it
                self._kernel = checked_kernel(plan, single=single)
        except library.Unavailable as error:
            if isinstance(error, library.Mismatch) and plug_ins(plan):
                _warn_once(f"warning: {plan.protocol} {DIFFERS}, so it is simulated in Python")
            else:
                self.remedy = str(error)

    @property
    def name(self) -> str:
        return COMPILED if self._kernel else NUMPY

    def scripted(
        self, longest: int | None = None, *, to_record: bool = False
    ) -> Generator[Block, None, None]:
        """Yield the scenario's whole run, in lock-step. It does not stop at a divergence: its reader does.

        Only if it is `to_record` are its steps sure to have their ages.
        """
        check_sources(self._plan)
        longest = longest or block_length(self._plan)
        if self._kernel and plug_ins(self._plan):  # their blocks are short only since Python is slow
            longest *= 16
        return self._blocks(_scripted_steps(self._plan, longest), None, to_record)

    def recorded(self, deliveries: Iterable[Steps], depth: int) -> Generator[Block, None, None]:
        """Run on `deliveries`, whose ages are all below `depth`."""
        return self._blocks(deliveries, depth)

    def count_rounds(self, rounds: int, copies: int = 1) -> None:
        """Once they make a long job, say how to have it done faster."""
        global _slow_work
        if self.remedy and _slow_work <= _LONG_JOB:
            _slow_work += work_of(self._plan, rounds, copies)
            if _slow_work > _LONG_JOB:
                _warn_once(f"note: the compiled engine would be many times faster, but {self.remedy}")

    def ahead(self, items: Generator[Item, None, None]) -> Generator[Item, None, None]:
        """Have another core work on them, if one may. A plug-in's Python stays in the caller's thread."""
        return ahead(items) if self._kernel and self._threads > 1 else items

    def _blocks(
        self, steps: Iterable[Steps], depth: int | None, to_record: bool = False
    ) -> Generator[Block, None, None]:
        if not self._kernel:
            return self._by_numpy(steps, depth)
        return self.ahead(
            Network(self._plan, self._kernel, depth).blocks(steps, self._threads, to_record=to_record)
        )

    def _by_numpy(self, steps: Iterable[Steps], depth: int | None) -> Generator[Block, None, None]:
        with closing(numpy_engine.blocks(self._plan, steps, depth)) as blocks:
            for block in blocks:
                self.count_rounds(block.steps.count)
                yield block


@cache
def _warn_once(text: str) -> None:
    """Leave it to the parent in a worker."""
    if not multiprocessing.parent_process():
        logging.getLogger("minergy").warning(text)


def _only_numpy() -> bool:
    if (asked := os.environ.get("MINERGY_ENGINE") or COMPILED) not in (COMPILED, NUMPY):
        raise InputError(f'MINERGY_ENGINE: should be "{NUMPY}" or "{COMPILED}", not "{asked}"')
    return asked == NUMPY


def _scripted_steps(plan: Plan, longest: int) -> Iterator[Steps]:
    """Let the blocks grow with the run, so that a crash or a full disk costs only its last part."""
    first, up = 0, plan.agents.up
    while count := min(longest, max(_FIRST_BLOCKS, first // 2), plan.rounds - first):
        active = None if up.all() else up.T[plan.epoch(np.arange(first, first + count))]
        yield Steps(first, count, None if active is None or active.all() else active)
        first += count
