"""Workers run trials on this machine's cores, or on a Dask cluster."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from multiprocessing import connection
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any

from minergy.analysis.monte_carlo.trials import Outcome, Trial, run_trial, trials_of
from minergy.common.errors import InputError, RunFailure
from minergy.common.installation import how_to_add
from minergy.common.machine import cores
from minergy.model.laws import plug_ins
from minergy.scenario.checked import CheckedScenario
from minergy.simulator.engine import Engine

_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 60
_STARTING = threading.Lock()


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
    scenarios: list[CheckedScenario],
    seeds: int,
    jobs: int | None,
    *,
    forking: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
) -> list[Outcome]:
    """Run each scenario's seeds in `jobs` processes or one for each core; in this one if no other can.

    `forking` spares them loading the libraries again. It is for the command: a user's threads may hold locks.
    `meanwhile` is called if other processes work, once they have begun.
    """
    jobs = jobs or cores()
    trials = _trials(scenarios, seeds, jobs)
    count = min(jobs, len(trials))
    if count == 1 or multiprocessing.current_process().daemon or _known_only_here(scenarios):
        return _joined(run_trial(trial, jobs) for trial in trials)
    for one in scenarios:  # so that the kernel is built once, and its lack is told once
        Engine(one.plan).count_rounds(one.plan.rounds, seeds)
    forking = forking and sys.platform == "linux" and not any(plug_ins(one.plan) for one in scenarios)
    context = multiprocessing.get_context("fork") if forking else _Context()
    lifeline, held_end = context.Pipe(duplex=False)
    ends = (lifeline, held_end if forking else None)
    with lifeline, ProcessPoolExecutor(count, context, _end_with, ends) as pool, held_end:
        try:
            with _ctrl_c_deferred() if forking else nullcontext():
                futures = [pool.submit(run_trial, trial, jobs // count) for trial in trials]
            meanwhile()
            outcomes = [future.result() for future in futures]
        except BrokenProcessPool:
            raise RunFailure("a simulation's process died, perhaps out of memory; try fewer --jobs") from None
        pool.shutdown()
        return _joined(outcomes)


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


def _trials(scenarios: list[CheckedScenario], seeds: int, workers: int) -> list[Trial]:
    """Make as few as keep the workers busy, since seeds that share a trial share its arrays."""
    each = math.ceil(workers / len(scenarios))
    return [trial for scenario in scenarios for trial in trials_of(scenario, seeds, each)]


def _joined(outcomes: Iterable[list[Outcome]]) -> list[Outcome]:
    return [outcome for some in outcomes for outcome in some]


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


def _end_with(lifeline: Any, inherited: Any) -> None:
    """Exit once the parent lets go of the pipe, as it does on an error and even when it is killed."""

    def wait() -> None:
        connection.wait([lifeline])
        os._exit(1)

    if inherited:
        inherited.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def on_dask(scenarios: list[CheckedScenario], seeds: int, address: str, flag: str) -> list[Outcome]:
    """Do as `on_cores`, on Dask. Minergy, and any plug-in, must be importable on the workers."""
    if name := _known_only_here(scenarios):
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
        trials = _trials(scenarios, seeds, max(1, sum(client.nthreads().values())))
        futures = client.map(run_trial, trials, pure=False)
        waiting, staffed = set(futures), time.monotonic()
        try:
            while waiting:
                time.sleep(0.1)
                done = {future for future in waiting if future.done()}
                client.gather([future for future in done if future.status != "finished"])  # fail early
                waiting -= done
                if client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() > staffed + _WORKERLESS_SECONDS:
                    raise RunFailure(f"the cluster at {address} had no worker for {_WORKERLESS_SECONDS} s")
            return _joined(client.gather(futures))
        except (dask.KilledWorker, dask.CancelledError) as error:
            raise RunFailure(f"the cluster at {address} lost a simulation: {error}") from None
