"""`join` plays one agent of a coordinated run from inside the caller's own loop."""

import contextlib
import mmap
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from minergy.api.vectors import as_message, check_signal, float_or_vector, measured_velocity, measurement
from minergy.common.errors import InputError, RunError
from minergy.node.processes import watchdog
from minergy.node.processes.agent_process import Termination, live_once
from minergy.node.processes.options import FINAL, KILLED, Departure, Ending, HostOptions, Slot, check_system
from minergy.node.program import Program
from minergy.node.system import System
from minergy.transport.addresses import SetupError
from minergy.transport.keys import read_key

_LEAVING_SECONDS = 10.0


class Participant:
    """A participant is one agent of a run. A thread keeps its links and clock; the caller is its plant."""

    def __init__(self, options: HostOptions, name: str) -> None:
        self.name, self._program = name, Program()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._serve, args=(options,), name="minergy", daemon=True)
        self.period, self.dimension = 0.0, 0
        self._stepped = False

    @property
    def heard(self) -> dict[str, Any] | None:
        """What the latest `step` used, as `Controller.step` takes it; None if that only said to stop."""
        if not (self._stepped and (agent := self._program.agent)):
            return None
        return {agent.plan.links.sender_names[link]: as_message(rows) for link, rows in agent.heard().items()}

    def next_round(self) -> bool:
        """Wait until a measurement is due. False once the run is over, and RunError if it has failed."""
        if self._program.await_round():
            return True
        self._raise_error()
        return False

    def step(self, own: Any, signal: Any = NotImplemented, *, velocity: Any = None) -> Any:
        """Give this round's measurement, and wait for the control. The last one is zero.

        Under `[signal]`, `signal` is this round's reading. Without it the scenario's own is read.
        A vehicle gives its `velocity`, if it measures that.
        """
        signals = self._program.plan and self._program.plan.signals
        if signal is not NotImplemented or not (signals and signals.scripted[0]):
            check_signal(signal, self.name, follows=bool(signals))
        values = measurement(own, self.dimension, self.name).tolist()
        is_vehicle = bool(self._program.plan and self._program.plan.vehicles)
        measured = measured_velocity(velocity, self.dimension, self.name, is_vehicle=is_vehicle)
        if not self.next_round():
            raise RunError(f'agent "{self.name}": the run is over; step only while next_round() is true')
        control = self._program.exchange(values, signal, measured)
        self._stepped = control is not None
        return float_or_vector(control or [0.0] * self.dimension)

    def _enter(self) -> None:
        self._thread.start()
        self._program.await_welcome()
        if (plan := self._program.plan) is None:
            self._raise_error()
            raise RunError(f'agent "{self.name}": the run has no round left for it')
        self.period, self.dimension = plan.step, plan.dimension

    def _leave(self, reason: str) -> None:
        self._program.depart(Departure(reason, by_choice=True))
        if self._thread.is_alive():
            self._thread.join(_LEAVING_SECONDS)

    def _raise_error(self) -> None:
        trouble, self._error = self._error, None
        if trouble:
            raise trouble

    def _serve(self, options: HostOptions) -> None:
        slot, guard = (
            Slot(self.name, os.urandom(8).hex()),
            watchdog.Watchdog(mmap.mmap(-1, watchdog.BYTES), 0),
        )
        system = System()
        try:
            while (
                ending := live_once(options, system, slot, guard, Termination(), self._program)
            ).code == KILLED:
                slot = slot.successor("killed by the script", guard)
            self._error = self._error_of(ending)
        except Exception as error:
            self._error = error
        finally:
            self._program.end()

    def _error_of(self, ending: Ending) -> Exception | None:
        departure = self._program.departure
        if ending.code == FINAL or (departure and departure.by_choice):
            return None
        if ending.code == FINAL + 2:
            return InputError(ending.message)
        reason = (
            departure.reason if departure else "the run failed, or was cut short; its coordinator says why"
        )
        return RunError(ending.message or f'agent "{self.name}": {reason}')


@contextlib.contextmanager
def join(
    coordinator: str,
    name: str | int,
    key: "str | os.PathLike[str] | None" = None,
    *,
    insecure: bool = False,
    bind: str | None = None,
    advertise: str | None = None,
    wait: float = 120.0,
) -> Iterator[Participant]:
    """Play that agent of the run at `coordinator`. The arguments are the options of `minergy node`.

    Leaving the block in any way is a clean departure, and the run goes on without the agent.
    """
    if not (isinstance(coordinator, str) and isinstance(name, str | int)):
        raise InputError('join: give the coordinator as "HOST:PORT", and then the name of an agent')
    if not (isinstance(wait, int | float) and 0 < wait < float("inf")):
        raise InputError(f"wait: should be a positive number of seconds, not {wait!r}")
    try:
        check_system()
        secret = read_key(Path(key), "node") if key else None
        options = HostOptions(coordinator, [str(name)], bind, advertise, secret, insecure, wait)
        options.check()
    except SetupError as error:
        raise InputError(str(error)) from None
    participant, reason = Participant(options, str(name)), "its program left"
    try:
        participant._enter()
        yield participant
    except BaseException as error:
        reason = (
            reason if isinstance(error, SystemExit) else f"its program raised {type(error).__name__:.100}"
        )
        raise
    finally:
        participant._leave(reason)
    participant._raise_error()
