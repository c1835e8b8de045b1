"""Workers run trials on this machine's cores, or on a Dask cluster."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import zip_longest
from multiprocessing import connection
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from types import ModuleType
from typing import Any

from minergy.analysis import progress
from minergy.analysis.monte_carlo.trials import Outcome, Trial, run_trial, trials_of
from minergy.common import limits
from minergy.common.errors import InputError, RunFailure
from minergy.common.installation import how_to_add
from minergy.common.machine import cores
from minergy.common.phrases import counted
from minergy.model.laws import plug_ins
from minergy.scenario.checked import CheckedScenario
from minergy.simulator.engine import Engine

_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 60
_POLL_SECONDS = 0.1
_STARTING = threading.Lock()
_shared: dict[str, Any] = {}  # in a worker, how much of each trial is done


@dataclass
class Batch:
    """A batch runs each scenario on so many seeds, and keeps what is done if it is interrupted."""

    scenarios: list[CheckedScenario]
    predicted: list[dict[str, Any] | None]
    seeds: int

    def __post_init__(self) -> None:
        self.outcomes: list[list[Outcome]] = [[] for _ in self.scenarios]
        """For each scenario, in the order in which they were finished."""

    def trials(self, workers: int) -> list[tuple[int, Trial]]:
        """Give each its scenario's place. The scenarios take turns, so that each soon has some seeds.

        They are as few as keep the workers busy, since seeds that share a trial share its arrays.
        """
        each = math.ceil(workers / len(self.scenarios))
        shares = (
            trials_of(*one, self.seeds, each) for one in zip(self.scenarios, self.predicted, strict=True)
        )
        return [(place, one) for turn in zip_longest(*shares) for place, one in enumerate(turn) if one]

    def stage(self, trials: list[tuple[int, Trial]]) -> AbstractContextManager[progress.Advance]:
        doing = f"simulating {counted(self.seeds * len(self.scenarios), 'run')}"
        return progress.stage(doing, sum(one.work * len(one.seeds) for _, one in trials))


class _Process(SpawnProcess):
    """This process does not run the caller's script again, so that needs no `__main__` guard."""

    def start(self) -> None:
        # multiprocessing has no switch for this: it imports whatever `__main__` is when a process starts.
        with _STARTING:
            main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
            try:
                super().start()
            finally:
                sys.modules["__main__"] = main


class _Context(SpawnContext):
    Process = _Process


def on_cores(
    batch: Batch, jobs: int | None, *, forking: bool = False, meanwhile: Callable[[], object] = lambda: None
) -> None:
    """Run the batch in `jobs` processes or one for each core; in this one if no other can.

    `forking` spares them loading the libraries again. It is for the command: a user's threads may hold locks.
    `meanwhile` is called if other processes work, once they have begun.
    """
    jobs, scenarios = jobs or cores(), batch.scenarios
    trials = batch.trials(jobs)
    count = min(jobs, len(trials))
    if count == 1 or multiprocessing.current_process().daemon or _known_only_here(scenarios):
        with batch.stage(trials) as advance:
            for place, trial in trials:
                batch.outcomes[place] += run_trial(trial, jobs, advance)
        return
    for one in scenarios:  # so that the kernel is built once, and its lack is told once
        Engine(one.plan).count_rounds(one.plan.rounds, batch.seeds)
    forking = forking and sys.platform == "linux" and not any(plug_ins(one.plan) for one in scenarios)
    context = multiprocessing.get_context("fork") if forking else _Context()
    lifeline, held_end = context.Pipe(duplex=False)
    done = context.RawArray("d", len(trials))
    shared = (lifeline, held_end if forking else None, done)
    with lifeline, ProcessPoolExecutor(count, context, _start_worker, shared) as pool, held_end:
        try:
            with _ctrl_c_deferred() if forking else nullcontext():
                waiting = {
                    pool.submit(_run_in_worker, trial, jobs // count, at): place
                    for at, (place, trial) in enumerate(trials)
                }
            meanwhile()
            with batch.stage(trials) as advance:
                told = 0.0
                while waiting:
                    for future in wait(waiting, _POLL_SECONDS, FIRST_COMPLETED).done:
                        batch.outcomes[waiting.pop(future)] += future.result()
                    advance((total := sum(done)) - told)
                    told = total
        except BrokenProcessPool:
            raise RunFailure("a simulation's process died, perhaps out of memory; try fewer --jobs") from None
        pool.shutdown()


def _run_in_worker(trial: Trial, threads: int, at: int) -> list[Outcome]:
    def advance(work: float) -> None:
        _shared["done"][at] += work

    return run_trial(trial, threads, advance)


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Hold back a Ctrl-C, since Python drops an exception in the hooks around a fork."""
    heard: list[int] = []
    earlier = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)
    if heard:
        signal.raise_signal(signal.SIGINT)


def _known_only_here(scenarios: list[CheckedScenario]) -> str | None:
    """Name a plug-in that another process cannot import, such as a class from a script or a notebook."""
    layers = (layer for one in scenarios for layer in (one.tables, *one.tables.get("override", ())))
    names = {layer.get(key, {}).get("name") or "" for layer in layers for key in ("protocol", "plant")}
    return next((name for name in sorted(names) if ":" in name and not _importable(name)), None)


def _importable(plug_in: str) -> bool:
    top = plug_in.partition(":")[0].partition(".")[0]
    # importlib's own find_spec would answer from the modules that this process has loaded.
    finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
    return top != "__main__" and any(finder.find_spec(top, None) for finder in finders)


def _start_worker(lifeline: Any, inherited: Any, done: Any) -> None:
    """Exit once the parent lets go of the pipe, as it does on an error and even when it is killed."""

    def watch() -> None:
        connection.wait([lifeline])
        os._exit(1)

    _shared["done"] = done
    if inherited:
        inherited.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_dask(batch: Batch, address: str, flag: str) -> None:
    """Do as `on_cores`, on Dask. Minergy, and any plug-in, must be importable on the workers."""
    if name := _known_only_here(batch.scenarios):
        raise InputError(
            f'{flag}: its workers cannot import "{name}" from a script or a notebook; '
            "move the class to a module of its own"
        )
    try:
        import distributed
    except ImportError:
        raise InputError(f"{flag}: Dask is not installed; {how_to_add('dask')}") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{flag} {address}: no scheduler answers ({error}); check the address") from None
    with client:
        trials = batch.trials(max(1, sum(client.nthreads().values())))
        futures = client.map(run_trial, _with_signal_tables([trial for _, trial in trials], flag), pure=False)
        waiting, staffed = dict(zip(futures, trials, strict=True)), time.monotonic()
        try:
            with batch.stage(trials) as advance:
                while waiting:
                    time.sleep(_POLL_SECONDS)
                    done = [future for future in waiting if future.done()]
                    for future, outcomes in zip(done, client.gather(done), strict=True):
                        place, trial = waiting.pop(future)
                        batch.outcomes[place] += outcomes
                        advance(trial.work * len(outcomes))
                    if client.nthreads():
                        staffed = time.monotonic()
                    elif time.monotonic() > staffed + _WORKERLESS_SECONDS:
                        raise RunFailure(
                            f"the cluster at {address} had no worker for {_WORKERLESS_SECONDS} s"
                        )
        except (dask.KilledWorker, dask.CancelledError) as error:
            raise RunFailure(f"the cluster at {address} lost a simulation: {error}") from None


def _with_signal_tables(trials: list[Trial], flag: str) -> list[Trial]:
    """Put in the stored signals, which another machine cannot open."""
    files = [trial.tables.get("signal", {}).get("file") for trial in trials]
    size = sum(Path(file).stat().st_size for file in files if file)
    limits.refuse_above(limits.FILE_BYTES, size, "bytes of signals to send", flag, f"leave out {flag}")
    tables = {file: Path(file).read_bytes() for file in set(files) if file}
    return [replace(trial, signal_table=tables.get(file)) for trial, file in zip(trials, files, strict=True)]
