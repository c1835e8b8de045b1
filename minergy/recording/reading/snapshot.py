"""A snapshot shows one round of a run: where each agent is, and how each link has lately delivered."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minergy.common.event_kinds import EVENT_KINDS, kind_of
from minergy.model.arrays import Floats, Integers
from minergy.model.graph import Graph
from minergy.model.links.link_model import NOTHING
from minergy.model.links.range import out_of_range
from minergy.recording.blocks import Steps
from minergy.recording.reading.network_status import NetworkStatus
from minergy.recording.summary import Summary
from minergy.recording.writing.message_counts import MessageCounts
from minergy.scenario.checked import CheckedScenario

_ABSENCES = [
    name for name, kind in EVENT_KINDS.items() if kind.concerns == "agent" and kind.trouble == "begins"
]
AGENT_CONDITIONS = ("up", "halted", "awaited", "down", *_ABSENCES)
LINK_CONDITIONS = ("working", "cut", "silent", "idle", "unused")
UP, HALTED, AWAITED, DOWN = range(4)
WORKING, CUT, SILENT, IDLE, UNUSED = range(5)
"""An idle link has an end that is down. An unused one is out of range, or goes to the leader."""

Conditions = NDArray[np.uint8]
_OVERDUE_SECONDS = 0.25


@dataclass(frozen=True)
class Snapshot:
    round: int
    spread: float
    """Under signals, the largest distance from their mean."""
    state: Floats
    """Shape (dimension, agents), with NaN for agents that are down; so is `estimate`."""
    estimate: Floats
    places: Floats
    """The states, with each agent that is down where it was last."""
    agents: Conditions
    reasons: dict[int, str]
    """Why an agent is not up, where the log says."""
    links: Conditions
    recent_rounds: int
    """How many rounds `sent` and `lost` are counted over."""
    knows_loss: bool
    """False if the record of deliveries is damaged. Then nothing counts as sent."""
    sent: NDArray[np.int64]
    lost: NDArray[np.int64]
    latency: Floats
    """In seconds; NaN where nothing came."""
    clocked: bool
    """Whether latency is the mean on the clock, or else the mean age of the measurements in use."""
    status: NetworkStatus

    @property
    def loss(self) -> Floats:
        """NaN where nothing was sent."""
        return self.lost / np.where(self.sent > 0, self.sent, np.nan)


def agent_conditions(
    graph: Graph, state: Floats | None, status: NetworkStatus
) -> tuple[Conditions, dict[int, str]]:
    """Return each agent's condition, and the reasons. There is no `state` before the first row."""
    if state is None:
        there = [status.started or name in status.joined for name in graph.names]
        conditions = np.where(there, UP, AWAITED).astype(np.uint8)
    else:
        conditions = np.where(np.isnan(state[0]), DOWN, UP).astype(np.uint8)
    reasons = {}
    for event in (*status.troubles("motion"), *status.troubles("agent")):
        agent = graph.index[event["agent"]]
        halted = kind_of(event).concerns == "motion"
        if not halted or conditions[agent] == UP:
            conditions[agent] = HALTED if halted else AGENT_CONDITIONS.index(event["event"])
            reasons[agent] = str(event.get("reason") or "")
    return conditions, reasons


def link_conditions(
    scenario: CheckedScenario, now: int, places: Floats, agents: Conditions, status: NetworkStatus
) -> Conditions:
    graph, plan = scenario.graph, scenario.plan
    conditions = np.where(plan.impairments.working(), WORKING, SILENT).astype(np.uint8)
    for event in status.troubles("link"):
        conditions[graph.find_link(*(graph.index[name] for name in event["link"]))] = SILENT
    conditions[~plan.impairments.cuts.intact[:, plan.epoch(min(now, plan.rounds - 1))]] = CUT
    absent = agents > HALTED
    conditions[absent[graph.senders] | absent[graph.receivers]] = IDLE
    if plan.has_range:
        conditions[out_of_range(plan, (places - plan.agents.offsets.T)[None])[0]] = UNUSED
    conditions[plan.into_leader] = UNUSED
    return conditions


def recent_counts(graph: Graph, summary: Summary, stretch: list[Steps]) -> dict[str, Any]:
    """Count each link's messages over a stretch. One that may yet arrive is neither sent nor lost."""
    links = MessageCounts(graph, summary, stretch).links()
    if stretch and summary["mode"] == "realtime" and stretch[-1].stop < summary["planned_rounds"]:
        undecided = np.minimum(links["lost"], _in_flight(stretch, graph.links, summary["step"]))
        links |= {name: links[name] - undecided for name in ("sent", "lost")}
    return links


def _in_flight(stretch: list[Steps], links: int, step: float) -> Integers:
    """Estimate how many more messages each link carries at the end of the stretch than at its start."""
    ages = np.concatenate(
        [np.zeros((steps.count, links), np.int32) if steps.ages is None else steps.ages for steps in stretch]
    )
    heard = ages != NOTHING
    quiet = np.where(heard.any(axis=0), heard[::-1].argmax(axis=0), len(ages))
    latest = ages[np.maximum(0, len(ages) - 1 - quiet), np.arange(links)].clip(0)
    at_the_start = np.where(heard, ages.clip(0), latest).min(axis=0) if stretch[0].first else 0
    more: Integers = latest - at_the_start + np.minimum(quiet, math.ceil(_OVERDUE_SECONDS / step))
    return more
