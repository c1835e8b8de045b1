"""Runs trials on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import connection
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any

from minergy.analysis.trials import Outcome, Trial, run_trial
from minergy.common.errors import InputError, RunFailure

_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 60
_STARTING = threading.Lock()


class _Process(SpawnProcess):
    """It does not run the caller's script again, so that script needs no `__main__` guard."""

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


def on_cores(trials: list[Trial], jobs: int | None) -> list[Outcome]:
    """In the trials' order, by `jobs` processes or one for each core; by this one if no other can."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(jobs or cores, len(trials))
    if count == 1 or multiprocessing.current_process().daemon or _known_only_here(trials):
        return [run_trial(trial) for trial in trials]
    context = _Context()
    lifeline, held_end = context.Pipe(duplex=False)
    with lifeline, ProcessPoolExecutor(count, context, _end_with, (lifeline,)) as pool, held_end:
        try:
            outcomes = [future.result() for future in [pool.submit(run_trial, trial) for trial in trials]]
        except BrokenProcessPool:
            raise RunFailure("a simulation's process died, perhaps out of memory; try fewer --jobs") from None
        pool.shutdown()
        return outcomes


def _known_only_here(trials: list[Trial]) -> str | None:
    """A plug-in that another process cannot import, such as a class from a script or a notebook."""
    layers = (layer for trial in trials for layer in (trial.tables, *trial.tables.get("override", ())))
    names = {layer.get(key, {}).get("name") or "" for layer in layers for key in ("protocol", "plant")}
    return next((name for name in sorted(names) if ":" in name and not _importable(name)), None)


def _importable(plug_in: str) -> bool:
    top = plug_in.partition(":")[0].partition(".")[0]
    # importlib's own find_spec would answer from the modules that this process has loaded.
    finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
    return top != "__main__" and any(finder.find_spec(top, None) for finder in finders)


def _end_with(lifeline: Any) -> None:
    """Exit once the parent lets go of the pipe, as it does on an error and even when it is killed."""

    def wait() -> None:
        connection.wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def on_dask(trials: list[Trial], address: str) -> list[Outcome]:
    """In the trials' order. Minergy, and any plug-in, must be importable on the workers."""
    if name := _known_only_here(trials):
        raise InputError(
            f'--dask: its workers cannot import "{name}" from a script or a notebook; '
            "move the class to a module of its own"
        )
    try:
        import distributed
    except ImportError:
        raise InputError('--dask: Dask is not installed; run pip install "minergy[dask]"') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--dask {address}: no scheduler answers ({error}); check the address") from None
    with client:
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
            return list(client.gather(futures))
        except (dask.KilledWorker, dask.CancelledError) as error:
            raise RunFailure(f"the cluster at {address} lost a simulation: {error}") from None
