"""This module counts what each link of a recorded run did while it could have delivered."""

import math
from dataclasses import dataclass

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.model.arrays import Flags, Integers
from minergy.model.links.link_model import NOTHING, Ages
from minergy.model.plan import Plan
from minergy.recording.reading.reader import Recording
from minergy.recording.writing.message_counts import could_deliver, heeded_links

_MOST_CELLS = 20_000_000  # rounds × links
_FEWEST_ROUNDS = 100
_FEWEST_BURSTS_TO_COMPARE = 5


@dataclass(frozen=True)
class Deliveries:
    """These counts of a run's messages have a row for each link."""

    transitions: Integers
    """Shape (links, 2, 2): messages by the fate of the one before and their own; 1 is lost."""
    ages: Integers
    """Shape (links, ages): measurements in use, by their age in rounds."""
    bursts: list[Integers]
    """The length of each loss burst."""


def count_deliveries(recording: Recording, plan: Plan, notes: list[str]) -> Deliveries:
    graph, realtime = recording.graph, recording.summary["mode"] == "realtime"
    rounds = min(recording.summary["rounds"], max(_FEWEST_ROUNDS, _MOST_CELLS // graph.links))
    if rounds < recording.summary["rounds"]:
        notes.append(f"used the first {rounds:,} of the {recording.summary['rounds']:,} rounds")
    ages, arrived, is_open = _history(recording, plan, rounds)
    fell_silent = {tuple(event["link"]) for event in recording.events if event["event"] == "silent"}
    transitions = np.zeros((graph.links, 2, 2), np.int64)
    age_counts = np.zeros((graph.links, max(0, ages.max(initial=0)) + 1), np.int64)
    bursts, outages = [], 0
    for link in range(graph.links):
        lost, counts = np.zeros(rounds, bool), is_open[link].copy()
        for start, stop in _runs(counts):
            lost[start:stop] = _losses(arrived[link, start:stop])
            if realtime and arrived[link, start:stop].any():  # till then it may have been connecting
                counts[start : start + np.argmax(arrived[link, start:stop] > 0)] = False
        ends = (graph.names[graph.senders[link]], graph.names[graph.receivers[link]])
        if ends in fell_silent and (counts & ~lost).any():
            for start, stop in _outages(_runs(lost & counts), max(5, 1 / plan.step)):
                counts[start:stop], outages = False, outages + 1
        pairs = (2 * lost[:-1] + lost[1:])[counts[:-1] & counts[1:]]
        transitions[link] = np.bincount(pairs, minlength=4).reshape(2, 2)
        used = ages[link, counts & (ages[link] != NOTHING)]
        age_counts[link] = np.bincount(used, minlength=age_counts.shape[1])
        bursts.append(np.diff(_runs(lost & counts)).ravel())
    if outages:
        notes.append(f"{counted(outages, 'long silence')} of a link counted as an outage, and not as loss")
    if not is_open.all():
        notes.append(
            "left out the rounds in which an agent was down or behind, or a link was cut or out of range"
        )
    return Deliveries(transitions, age_counts, bursts)


def _history(recording: Recording, plan: Plan, rounds: int) -> tuple[Ages, Ages, Flags]:
    """Return the age in use, the arrivals and whether the link could deliver, each as (links, rounds)."""
    graph, shape = recording.graph, (recording.graph.links, rounds)
    ages, arrived = np.zeros(shape, np.int32), np.ones(shape, np.int32)
    is_open = plan.impairments.cuts.intact[:, plan.epoch(np.arange(rounds))]
    heeded = heeded_links(graph, recording.summary)
    for steps in recording.steps(rounds):
        here = np.s_[:, steps.first : steps.stop]
        is_open[here] &= could_deliver(steps, graph, heeded).T
        if steps.unsent is not None:
            raise InputError(
                f"{recording.folder}: its law kept silent in some rounds, which a fit would take for loss; "
                "calibrate on a run under a built-in law"
            )
        if steps.ages is not None:
            ages[here], arrived[here] = steps.ages.T, steps.ages.T != NOTHING
        if steps.arrived is not None:
            arrived[here] = steps.arrived.T
    # A receiver that has fallen behind reads several rounds' messages at once, and then none for a while.
    for link, now in np.argwhere((ages < 0) & (ages != NOTHING)):
        is_open[link, now : now + 1 - ages[link, now]] = False
    return ages, arrived, is_open


def _losses(arrived: Ages) -> Flags:
    """Flag the rounds without an arrival that no later round makes up for."""
    outstanding = np.cumsum(1 - arrived)
    for_good = np.minimum.accumulate(outstanding[::-1])[::-1]
    return np.diff(for_good, prepend=0) > 0


def _runs(flags: Flags) -> Integers:
    """Return the start and the stop of each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _outages(bursts: Integers, shortest: float) -> Integers:
    """Return the bursts that are far too long to be like the others, whose lengths count as geometric."""
    lengths = np.diff(bursts).ravel()
    if len(lengths) >= _FEWEST_BURSTS_TO_COMPARE:
        halvings = math.log2(1e4 * len(lengths))
        shortest = max(shortest, (float(np.median(lengths)) + 0.5) * halvings)
    return bursts[lengths >= shortest]
