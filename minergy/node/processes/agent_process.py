"""An agent's process runs here, from its first call to its exit code."""

import contextlib
import signal
import sys
import threading
import traceback
from functools import partial
from pathlib import Path

from minergy.common.plugins import PluginError, fingerprint, load_class, offer_folder
from minergy.model.laws import BUILT_IN
from minergy.model.laws.base import Protocol
from minergy.model.plan import Plan
from minergy.model.plants.base import Plant
from minergy.node.connections import Connections
from minergy.node.control_channel.coordinator_client import CoordinatorClient
from minergy.node.control_channel.status import Status
from minergy.node.lifecycle import Lifecycle
from minergy.node.processes.options import (
    FINAL,
    GAVE_UP,
    TERMINATED,
    Departure,
    Ending,
    HostOptions,
    Slot,
    tell_user,
)
from minergy.node.processes.scheduling import take_turns_if_crowded
from minergy.node.processes.watchdog import Watchdog
from minergy.node.program import Program
from minergy.node.ros.names import missing_ros_library
from minergy.node.rounds.lockstep import Lockstep
from minergy.node.rounds.realtime import Realtime
from minergy.node.system import System
from minergy.transport.addresses import SetupError
from minergy.transport.control import OtherVersion
from minergy.transport.control_messages import Stage
from minergy.transport.sockets import allow_descriptors

_ROUND_TO_END_SECONDS = 0.5


class Termination:
    """SIGTERM asks an agent to leave after its round. It breaks into a round that does not end."""

    def __init__(self) -> None:
        self.status: Status | None = None
        self.requested = self.over = False

    def __call__(self, *_: object) -> None:
        if self.over:
            return
        if self.status is None or (self.requested and self.status.stage is Stage.PLAYING):
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            raise Ending(TERMINATED)
        if not self.requested:
            self.ask()
            again = threading.Timer(
                _ROUND_TO_END_SECONDS, signal.pthread_kill, (threading.get_ident(), signal.SIGTERM)
            )
            again.daemon = True
            again.start()

    def ask(self) -> None:
        assert self.status
        self.requested = True
        self.status.leave(Departure("ended by signal 15 (Terminated)", by_choice=True))


def run_agent(options: HostOptions, slot: Slot, watchdog: Watchdog) -> int:
    """Live once as an agent's own process, and give the exit code."""
    termination = Termination()
    try:
        signal.signal(signal.SIGTERM, termination)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
        ending = live_once(options, System(), slot, watchdog, termination)
    except Ending as raised:  # SIGTERM, before it had sockets
        ending = raised
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if ending.message:
        tell_user(ending.message)
    return ending.code


def live_once(
    options: HostOptions,
    system: System,
    slot: Slot,
    watchdog: Watchdog,
    termination: Termination,
    program: Program | None = None,
) -> Ending:
    sockets = system.sockets(options.key)
    try:
        return serve(options, Connections(options, system, sockets, slot, program), watchdog, termination)
    except Ending as raised:
        return raised
    except SetupError as error:
        return Ending(FINAL + 2, str(error))
    except OtherVersion as error:
        return Ending(FINAL + 2, f"refused by the coordinator: {error}; install one release on every host")
    finally:
        termination.over = True
        sockets.close()


def serve(
    options: HostOptions, connections: Connections, watchdog: Watchdog, termination: Termination
) -> Ending:
    """Join and play. Return only if the agent fails or leaves, which the coordinator is told of."""
    welcome = connections.join()
    plan, watchdog.run = Plan.unpack(welcome.plan), welcome.run
    if program := connections.program:
        plan = program.adopt(plan, welcome.pace.patience)
    try:
        if welcome.transport == "udp":
            connections.use_datagrams()
        loop = (Realtime if plan.realtime else Lockstep)(connections, plan, welcome, watchdog)
    except SetupError:
        connections.channel.say_bye()  # so that a corrected node need not wait for its place
        raise
    if not (plan.realtime or plan.agents.plants or program):
        take_turns_if_crowded(len(options.names))
    lifecycle, client, status = Lifecycle(loop, welcome.checkpoint), loop.client, loop.status
    termination.status = status
    try:
        allow_descriptors(len(plan.links.keys) + int(plan.agents.listeners[0]))
        lifecycle.live(partial(_import_plug_ins, options, plan, welcome.modules, client))
    except Ending as ending:
        if ending.code != TERMINATED:
            raise
    except PluginError as error:  # the model has named the agent in it
        status.failure = str(error)
    except Exception as error:
        expected = isinstance(error, SetupError | _CannotImport)
        reason = str(error) if expected else f"internal error\n{traceback.format_exc()}"
        status.failure = f'agent "{plan.agents.names[0]}": {reason}'
    try:
        lifecycle.hand_over(
            hurried=lambda: bool(termination.requested or status.failure or connections.orphaned)
        )
    except Ending:
        if not status.failure:
            raise
    if status.failure:
        connections.channel.say_bye()
        return Ending(FINAL + 1, "" if connections.is_local else status.failure)  # or it would be shown twice
    if client.outbox and not connections.is_local:
        client.warn("has left with rounds that no coordinator took; the recording lacks them")
    return Ending(TERMINATED if termination.requested else GAVE_UP)


class _CannotImport(Exception):
    """This machine lacks a plug-in that the coordinator has, or its module fails here."""


def _import_plug_ins(
    options: HostOptions, plan: Plan, modules: dict[str, str], client: CoordinatorClient
) -> None:
    """Import the plug-ins, and warn of each whose fingerprint is not the coordinator's in `modules`."""
    wanted: list[tuple[str, type]] = [] if plan.protocol in BUILT_IN else [(plan.protocol, Protocol)]
    if missing := missing_ros_library(plan):
        raise _CannotImport(missing)
    if plant := plan.agents.plant.of(0):
        wanted.append((plant["name"], Plant))
    sys.path += [place for place in options.import_path if place not in sys.path]
    for reference, base in wanted:
        try:
            offer_folder(Path(options.plug_in_folder or ".").resolve(), reference)
            load_class(reference, base)
        except LookupError as error:
            raise _CannotImport(f"{error}; a node looks in the folder that it was started in") from None
        except PluginError as error:
            raise _CannotImport(str(error)) from None
    for name, theirs in modules.items():
        file = getattr(sys.modules.get(name), "__file__", None)
        with contextlib.suppress(OSError):
            if file and fingerprint(Path(file)) != theirs:
                client.warn(f'runs a module "{name}" that differs from the one that the recording keeps')
