"""One agent's process, from its first call to its exit code."""

import contextlib
import signal
import sys
import traceback
from pathlib import Path

from minergy.common.plugins import PluginError, load_class, offer_folder
from minergy.model.laws import BUILT_IN
from minergy.model.laws.base import Protocol
from minergy.model.plan import Plan
from minergy.model.plants.base import Plant
from minergy.node.connections import Connections
from minergy.node.lockstep import Lockstep
from minergy.node.options import FINAL, Ending, HostOptions, Slot
from minergy.node.realtime import Realtime
from minergy.transport.addresses import SetupError
from minergy.transport.control import OtherVersion
from minergy.transport.sockets import Sockets, allow_descriptors

TERMINATED = 128 + signal.SIGTERM


def run_agent(options: HostOptions, slot: Slot) -> int:
    """Live once as an agent, and give the exit code."""
    sockets = Sockets(options.key)
    try:
        signal.signal(signal.SIGTERM, _terminate)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
        _serve(options, Connections(options, sockets), slot)
        ending = Ending(FINAL + 1)
    except Ending as raised:
        ending = raised
    except SetupError as error:
        ending = Ending(FINAL + 2, str(error))
    except OtherVersion as error:
        ending = Ending(FINAL + 2, f"refused by the coordinator: {error}; install one release on every host")
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if ending.message:
        with contextlib.suppress(OSError):
            print(f"minergy node: {ending.message}", file=sys.stderr)
    sockets.close()
    return ending.code


def _serve(options: HostOptions, connections: Connections, slot: Slot) -> None:
    """Returns only after a failure, which the coordinator is told of."""
    welcome = connections.join(slot)
    plan = Plan.unpack(welcome["plan"])
    try:
        allow_descriptors(len(plan.links.keys) + int(plan.agents.listeners[0]))
        _import_plug_ins(options, plan)
        connections.neighbours.introduce(welcome["run"], welcome["agent"], welcome["life"])
        (Realtime if plan.realtime else Lockstep)(connections, plan, welcome).live()
    except Ending as ending:
        if ending.code == TERMINATED:
            connections.channel.farewell("leaving")
        raise
    except Exception as error:
        name = f'agent "{plan.agents.names[0]}"'
        expected = isinstance(error, PluginError | SetupError | _Missing)
        reason = str(error) if expected else f"internal error\n{traceback.format_exc()}"
        reason = reason if reason.startswith(name) else f"{name}: {reason}"
        connections.channel.farewell("failed", reason=reason)
        if not options.private_folder:  # a local run's coordinator prints to the same terminal
            raise Ending(FINAL + 1, reason) from None


class _Missing(Exception):
    """This machine lacks a plug-in that the coordinator has."""


def _import_plug_ins(options: HostOptions, plan: Plan) -> None:
    wanted: list[tuple[str, type]] = [] if plan.protocol in BUILT_IN else [(plan.protocol, Protocol)]
    if plant := plan.agents.plant.of(0):
        wanted.append((plant["name"], Plant))
    sys.path += [place for place in options.import_path if wanted and place not in sys.path]
    for reference, base in wanted:
        try:
            offer_folder(Path(options.plug_in_folder or ".").resolve(), reference)
            load_class(reference, base)
        except LookupError as error:
            raise _Missing(f"{error}; a node looks in the folder that it was started in") from None


def _terminate(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut short the plant's stop
    raise Ending(TERMINATED)
