"""This module turns scripted events into who is up, and which links are intact, in each epoch."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.event_kinds import Event
from minergy.model.arrays import Flags
from minergy.model.graph import Graph
from minergy.model.links.cuts import Cuts
from minergy.model.links.delay import whole_rounds
from minergy.model.plan import Plan
from minergy.scenario.resolution.lookup import find_agents, find_link
from minergy.scenario.schema.tables import EventSpec


def with_events(
    plan: Plan, script: list[EventSpec], graph: Graph, notes: list[str]
) -> tuple[Plan, list[Event]]:
    """Return the plan with its epochs, and the events that fall inside the run, as the log will show them."""
    cells = len({event.at for event in script}) * (graph.agents + graph.links)
    limits.refuse_above(10 * limits.VALUES, cells, "event times × (agents + links)", "events")
    network = _FaultState(graph)
    epochs = {0: (network.up.copy(), network.intact.copy())}
    logged: list[Event] = []

    def round_of(entry: tuple[int, EventSpec]) -> int:
        return int(whole_rounds(min(entry[1].at, plan.step * 2**60), plan.step))

    for now, entries in groupby(sorted(enumerate(script), key=lambda entry: entry[1].at), round_of):
        was_up = network.up.copy()
        for at, event in entries:
            happened = network.apply(event, f"events.{at}", was_up)
            if now < plan.rounds:
                logged += [{**one, "round": now} for one in happened]
            else:
                notes.append(
                    f"events.{at} at {event.at:g} s is not before the end of the run, and does not happen"
                )
        if now < plan.rounds:
            epochs[now] = (network.up.copy(), network.intact.copy())
    up, intact = (np.stack(columns, axis=1) for columns in zip(*epochs.values(), strict=True))
    return replace(
        plan,
        epochs=np.array(list(epochs), np.int64),
        agents=replace(plan.agents, up=up),
        impairments=replace(plan.impairments, cuts=Cuts(intact, up[graph.senders], up[graph.receivers])),
    ), logged


class _FaultState:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.up = np.ones(graph.agents, bool)
        self.intact = np.ones(graph.links, bool)

    def apply(self, event: EventSpec, key: str, was_up: Flags) -> list[Event]:
        happened: list[Event] = []
        if event.heal:
            self.intact[self._links(event.heal, f"{key}.heal")] = True
            happened.append({"event": "healed", "links": "all" if event.heal is True else event.heal})
        if event.cut:
            self.intact[self._links(event.cut, f"{key}.cut")] = False
            happened.append({"event": "cut", "links": event.cut})
        if event.partition:
            groups: Any = event.partition if isinstance(event.partition[0], list) else [event.partition]
            self._partition(groups, f"{key}.partition")
            happened.append({"event": "partitioned", "groups": groups})
        for action, names, up in (("kill", event.kill, False), ("restart", event.restart, True)):
            for agent in find_agents(self._graph, names or [], f"{key}.{action}"):
                name = self._graph.names[agent]
                if up in (self.up[agent], was_up[agent]):
                    other = "kill" if up else "restart"
                    raise InputError(
                        f'{key}.{action}: "{name}" is {"up" if up else "down"} at {event.at:g} s; '
                        f"{other} it at least one round earlier"
                    )
                self.up[agent] = up
                happened.append({"event": "restarted" if up else "killed", "agent": name})
        return happened

    def _links(self, pairs: Any, key: str) -> list[int] | slice:
        if not isinstance(pairs, list):
            return slice(None)
        both = pairs if self._graph.directed else [*pairs, *(pair[::-1] for pair in pairs)]
        return [find_link(self._graph, pair, key) for pair in both]

    def _partition(self, groups: list[list[str]], key: str) -> None:
        side = np.full(self._graph.agents, -1)
        for number, names in enumerate(groups):
            agents = find_agents(self._graph, names, key)
            if (twice := agents[side[agents] >= 0]).size:
                raise InputError(f'{key}: "{self._graph.names[twice[0]]}" is in two groups; keep it in one')
            side[agents] = number
        if len(set(side.tolist())) == 1:
            raise InputError(f'{key}: one group holds every agent; write groups such as [["a"], ["b", "c"]]')
        self.intact &= side[self._graph.senders] == side[self._graph.receivers]
