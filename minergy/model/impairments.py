"""Scripted loss and delay. A link's receiver applies them, so they repeat exactly on any transport."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minergy.model import draws
from minergy.model.arrays import Flags, Floats
from minergy.model.noise import in_sequence
from minergy.model.plan import Plan

Ages = NDArray[np.int32]
"""For each round and link: how many rounds before it the measurement in use was sent, or NOTHING."""
NOTHING = -(2**31)
_CACHED = 2**16  # fates worked out at a time, so that the passes over them stay in the cache


def whole_rounds(seconds: Any, step: float) -> Any:
    """Round up, but not for the rounding error in a quotient such as 0.07 / 0.01."""
    return np.ceil(np.asarray(seconds) / step - 1e-9).astype(np.int64)


def longest_delay(plan: Plan) -> float:
    """In seconds, over all links."""
    links = plan.links
    traced = [0.0 if trace is None else np.nanmax(trace, initial=0.0) for trace in links.trace.values]
    return float(np.max(links.delay + links.jitter + np.array(traced)[links.trace.index], initial=0.0))


def as_played_in_real_time(plan: Plan) -> Plan:
    """The lock-step plan with the same ages. In real time a message has half a step before it is used."""
    links = plan.links
    delayed = (links.delay + links.jitter > 0) | np.array([one is not None for one in links.trace.values])[
        links.trace.index
    ]
    return replace(plan, links=replace(links, delay=links.delay - delayed * plan.step / 2))


def is_impaired(plan: Plan) -> bool:
    """Whether the script ever keeps a message from its round."""
    links = plan.links
    traced = any(trace is not None for trace, _ in links.trace)
    interrupted = not (links.intact.all() and links.sender_up.all() and plan.agents.up.all())
    return bool(traced or interrupted or plan.has_range or links.loss.any() or longest_delay(plan))


def working_links(plan: Plan, intact: Flags) -> Flags:
    """Those of the `intact` links over which the script lets anything through."""
    dead_trace = [trace is not None and bool(np.isnan(trace).all()) for trace in plan.links.trace.values]
    working: Flags = intact & (plan.links.loss < 1) & ~np.array(dead_trace)[plan.links.trace.index]
    return working


class Fates:
    """What becomes of each round's message on each link."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        links = plan.links
        self._loss_keys, self._jitter_keys, trace_keys = (
            plan.streams(links, purpose) for purpose in ("loss", "jitter", "trace")
        )
        self._traces = [
            (trace, rows, draws.entries(trace, trace_keys[rows]))
            for trace, rows in links.trace
            if trace is not None
        ]
        self._open = (links.intact & links.sender_up & plan.agents.up[links.receivers]).T
        # Gilbert-Elliott chain. Where the loss rate needs longer bursts than asked for, the rate wins.
        loss = links.loss
        with np.errstate(divide="ignore", invalid="ignore"):
            recovery = np.where(np.isnan(links.burst), 1 - loss, np.minimum(1 / links.burst, 1 / loss - 1))
            self._after_delivery = np.where(loss < 1, loss * recovery / (1 - loss), 1.0)
        self._after_loss = 1 - recovery
        self._chance = loss
        persistence = float(np.abs(self._after_loss - self._after_delivery).max(initial=0.0))
        self._bursts = None if np.isnan(links.burst).all() else in_sequence(self._burst_losses, persistence)

    def block(self, start: int, count: int) -> Floats:
        """Delays in seconds, NaN for a lost message; shape (rounds, links). Ask in rising order."""
        links = self._plan.links
        delays = np.tile(links.delay, (count, 1))
        if links.jitter.any():
            delays += links.jitter * (2 * draws.uniform(self._jitter_keys, start, count) - 1)
            np.maximum(delays, 0.0, out=delays)
        for trace, rows, entries in self._traces:
            delays[:, rows] += draws.looped(trace, entries, start, count)
        lost = ~self._open[self._plan.epoch(np.arange(start, start + count))]
        if self._bursts:
            lost |= self._bursts(start, count) > 0
        elif links.loss.any():
            lost |= draws.uniform(self._loss_keys, start, count) < links.loss
        delays[lost] = np.nan
        return delays

    def _burst_losses(self, start: int, count: int) -> Floats:
        rows = draws.uniform(self._loss_keys, start, count)
        for row in rows:
            lost = row < self._chance
            self._chance = np.where(lost, self._after_loss, self._after_delivery)
            row[:] = lost
        return rows


class Schedule:
    """Which measurement each link offers in each lock-step round.

    It is the newest that fell due in that round, unless a newer one overtook it in an earlier round.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._fates = Fates(plan)
        self.depth = int(whole_rounds(longest_delay(plan), plan.step).clip(max=plan.rounds)) + 1
        """How many rounds of messages, the current one included, can be asked for."""
        self._due = np.full((self.depth, len(plan.links.keys)), -1, np.int32)
        self._newest = np.full(len(plan.links.keys), -1, np.int32)
        self._drawn: list[Floats] = []
        """The delays of the rounds to come, last first."""

    def block(self, start: int, count: int) -> tuple[Ages, Flags]:
        """The ages in use, and which of these rounds' messages escape loss. Ask for blocks in turn."""
        most = max(1, _CACHED // max(1, len(self._newest)))
        if count <= most:
            return self._offer(start, self._fates.block(start, count))
        parts = [self.block(at, min(most, start + count - at)) for at in range(start, start + count, most)]
        return np.concatenate([ages for ages, _ in parts]), np.concatenate([flags for _, flags in parts])

    def rounds(self, start: int) -> Iterator[tuple[list[int], list[bool]]]:
        """What `block` gives, round by round from `start`."""
        size = self._plan.block_rounds
        for first in itertools.count(start, size):
            ages, arriving = self.block(first, size)
            yield from zip(ages.tolist(), arriving.tolist(), strict=True)

    def round(self, now: int, spoken: Flags) -> tuple[Ages, Flags]:
        """The same for one round at a time, in which only the `spoken` links were given a message."""
        if not self._drawn:
            self._drawn = list(self._fates.block(now, self._plan.block_rounds)[::-1])
        ages, arriving = self._offer(now, self._drawn.pop()[None], spoken)
        return ages[0], arriving[0]

    def _offer(self, start: int, delays: Floats, spoken: Flags | bool = True) -> tuple[Ages, Flags]:
        arriving = ~np.isnan(delays) & spoken
        if self.depth == 1:
            return np.multiply(~arriving, NOTHING, dtype=np.int32), arriving
        waits = whole_rounds(np.nan_to_num(delays), self._plan.step)
        timely = arriving & (waits < self.depth)
        ages = np.empty(delays.shape, np.int32)
        changes = set(self._plan.epochs.tolist())
        for at, now in enumerate(range(start, start + len(delays))):
            if now in changes:  # what was on its way to an agent dies with it
                self._due[:, ~self._plan.agents.up[self._plan.links.receivers, self._plan.epoch(now)]] = -1
            (links,) = timely[at].nonzero()
            self._due[(now + waits[at, links]) % self.depth, links] = now
            offered = self._due[now % self.depth]  # leftovers from an earlier lap are never the newest
            ages[at] = np.where(offered > self._newest, now - offered, NOTHING)
            np.maximum(self._newest, offered, out=self._newest)
        return ages, arriving
