"""The numpy engine plays round after round in Python. It needs no compiler, and runs any plug-in."""

from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace

import numpy as np

from minergy.common.plugins import PluginError
from minergy.model.arrays import Floats
from minergy.model.laws import plug_ins
from minergy.model.links.link_model import Ages, LinkModel
from minergy.model.messages import MessageLayout
from minergy.model.plan import Plan
from minergy.model.signals.readings import Readings
from minergy.recording.blocks import Block, Steps
from minergy.simulator.one_by_one import OneByOne
from minergy.simulator.round_by_round import RoundByRound
from minergy.simulator.vectorised import Vectorised


def blocks(
    plan: Plan, deliveries: Iterable[Steps], depth: int | None, network: OneByOne | None = None
) -> Generator[Block, None, None]:
    """Run on `deliveries`, whose ages are all below `depth`; with None, the script gives the ages."""
    if plug_ins(plan) and not network:
        network = OneByOne(plan, replayed=depth is not None)
    if depth is not None or not plan.is_impaired:
        return _played(plan, network, deliveries, depth or 1)
    model = LinkModel(plan)
    if MessageLayout.of(plan).may_keep_silent or plan.impairments.follow_motion:
        # What overtakes what depends on what gets on its way.
        return _played(plan, network, deliveries, model.depth, model)
    return _played(plan, network, _with_ages(deliveries, model), model.depth)


def _with_ages(deliveries: Iterable[Steps], model: LinkModel) -> Iterator[Steps]:
    for steps in deliveries:
        ages, arriving = model.block(steps.first, steps.count)
        yield replace(steps, ages=ages, arrived=arriving.astype(np.int32) if model.depth > 1 else None)


def _played(
    plan: Plan,
    given: OneByOne | None,
    deliveries: Iterable[Steps],
    depth: int,
    model: LinkModel | None = None,
) -> Generator[Block, None, None]:
    """Play the rounds. A link `model` gives their ages one by one."""
    network, signals = given or Vectorised(plan), Readings.of(plan)
    post = _MessageHistory(plan, depth)
    shape = plan.agents.state.T.shape
    stop, active = 0, None
    by_round = MessageLayout.of(plan).may_keep_silent or (model and plan.impairments.follow_motion)
    try:
        for steps in deliveries:
            rows = np.zeros((plan.row_parts, steps.count, *shape))
            state = rows[0]
            control = np.zeros_like(state) if plan.record_control else None
            orphans: dict[int, dict[int, list[float]]] = defaultdict(dict)
            resumed: dict[int, dict[int, bytes]] = defaultdict(dict)
            for now, link, message in steps.orphans:
                orphans[now][link] = message
            for now, agent, checkpoint in steps.resumptions:
                resumed[now][agent] = checkpoint
            live = RoundByRound(plan, steps, model) if by_round else None
            truth = readings = None
            if signals:
                truth = signals.scripted(steps.first, steps.count)
                readings = signals.read(steps.first, truth, steps.readings)
            try:
                with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                    for at, now in enumerate(range(steps.first, steps.stop)):
                        active = None if steps.active is None else steps.active[at]
                        ages = None if steps.ages is None else steps.ages[at]
                        network.begin(now, active, resumed.get(now, {}), rows[:, at])
                        if readings is not None:
                            network.read(
                                now, readings[at], None if steps.readings is None else steps.readings[at]
                            )
                        sent = network.measure(now)
                        ages = live.offered(at, sent, state[at]) if live else ages
                        received = post.deliver(now, sent, ages, orphans.get(now, {}))
                        ages = live.used(at, received) if live else ages
                        network.advance(now, active, received, ages)
                        if control is not None:
                            network.copy_control(control[at])
            except PluginError:
                if at:  # the rounds before it are kept, and may show that the run had diverged
                    played = (live.steps() if live else steps).before(now)
                    block = Block.of(played, rows[:, :at], control=control)
                    yield _with_signals(block, network, signals, truth)
                raise
            stop = steps.stop
            block = Block.of(
                live.steps() if live else steps, rows, halts=network.take_halts(), control=control
            )
            yield _with_signals(block, network, signals, truth)
        rows = np.zeros((plan.row_parts, 1, *shape))
        network.begin(stop, active, {}, rows[:, 0])
        yield Block.of(Steps(stop, 0), rows, signal=signals.last_truth(stop) if signals else None)
    finally:
        network.stop()


def _with_signals(
    block: Block, network: OneByOne | Vectorised, signals: Readings | None, scripted: Floats | None
) -> Block:
    if signals is None or scripted is None:
        return block
    given, misreads = network.take_readings(steps := block.steps)
    truth = signals.judged(scripted[: steps.count], given, steps.active)
    return replace(block, steps=replace(steps, readings=given), signal=truth, misreads=misreads)


class _MessageHistory:
    """This keeps the last `depth` rounds of messages, and hands each link the one of its age."""

    def __init__(self, plan: Plan, depth: int) -> None:
        self._places = (
            np.arange(len(plan.links.keys)) if MessageLayout.of(plan).by_link else plan.links.senders
        )
        self._depth = depth
        self._history: Floats | None = None

    def deliver(
        self, now: int, sent: list[Floats], ages: Ages | None, orphans: dict[int, list[float]]
    ) -> list[Floats]:
        places = self._places
        if self._depth > 1:
            if self._history is None:
                self._history = np.zeros((len(sent), self._depth, len(sent[0])))
            self._history[:, now % self._depth] = sent
            rounds = now if ages is None else now - np.maximum(ages, 0).astype(np.int64)
            places = rounds % self._depth * len(sent[0]) + places
            sent = list(self._history)
        received = [part.take(places, mode="clip") for part in sent]
        for link, message in orphans.items():
            for part, value in zip(received, message, strict=True):
                part[link] = value
        return received
