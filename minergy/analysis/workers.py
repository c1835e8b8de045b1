"""Runs trials on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import connection
from typing import Any

from minergy.analysis.trials import Outcome, Trial, run_trial
from minergy.common.errors import InputError, RunFailure

_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 60


def on_cores(trials: list[Trial], jobs: int | None) -> list[Outcome]:
    """In the trials' order, by `jobs` processes or one for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(jobs or cores, len(trials))
    if count == 1:
        return [run_trial(trial) for trial in trials]
    context = multiprocessing.get_context("spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    with lifeline, ProcessPoolExecutor(count, context, _end_with, (lifeline,)) as pool, held_end:
        try:
            outcomes = [future.result() for future in [pool.submit(run_trial, trial) for trial in trials]]
        except BrokenProcessPool:
            raise RunFailure("a simulation's process died, perhaps out of memory; try fewer --jobs") from None
        pool.shutdown()
        return outcomes


def _end_with(lifeline: Any) -> None:
    """Exit once the parent lets go of the pipe, as it does on an error and even when it is killed."""

    def wait() -> None:
        connection.wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def on_dask(trials: list[Trial], address: str) -> list[Outcome]:
    """In the trials' order. Minergy, and any plug-in, must be importable on the workers."""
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
