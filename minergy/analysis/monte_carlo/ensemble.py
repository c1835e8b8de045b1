"""One runner simulates many copies of a network at once, each with noise of its own.

`simulate_seeds` gives each copy a seed, so that `simulate` can repeat it. `simulate_copies` judges only a
sample of the rounds, and so affords hundreds.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from minergy.analysis import progress
from minergy.analysis.noise_floor.periodic_noise import longest_period, shifted_copies
from minergy.common.phrases import counted
from minergy.model import draws
from minergy.model.angles import in_shortest_arc
from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.draws import Keys
from minergy.model.laws import plug_ins
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import without_hardware
from minergy.recording.blocks import Block
from minergy.recording.files.streams import Rows
from minergy.recording.summary import TrafficFields, VerdictFields
from minergy.recording.verdict.convergence import DIVERGENCE, measure
from minergy.recording.verdict.running_verdict import Verdict, tolerance_of
from minergy.recording.verdict.sampled_rounds import sampled
from minergy.recording.verdict.steady_state import SecondHalf
from minergy.recording.writing.traffic import Traffic
from minergy.scenario.checked import CheckedScenario
from minergy.simulator.copies import apart, side_by_side
from minergy.simulator.cost import copies_work, values_of
from minergy.simulator.engine import Engine, block_length
from minergy.simulator.neighbour_search import with_links_in_reach

JUDGED = 16  # copies that also get a verdict of their own
_MOST_IN_TURN = 8
_MOST_IN_FLIGHT = 2e7
_LONGEST_BLOCK = 1024
_KEPT_VALUES = 2e6
_CACHED_VALUES = 12_000  # in a round; with more, numpy's calls no longer count


class SeedRun(VerdictFields):
    diverged: bool
    sent: int
    traffic: TrafficFields
    second_half: SecondHalf | None


@dataclass(frozen=True)
class Ensemble:
    """An ensemble has a row for each of some rounds, and a column for each copy. NaN follows a stop."""

    rounds: Integers
    spread: Floats
    disagreement: Floats
    mean: Floats
    offsets: Floats
    """Each agent's deviation, on average over the copies and the last quarter of the run."""
    verdicts: list[VerdictFields]
    overflowed: bool
    velocity_spread: Floats
    """NaN without vehicles."""

    @property
    def copies(self) -> int:
        return int(self.spread.shape[1])

    @property
    def last_quarter(self) -> Flags:
        return self.rounds >= 0.75 * int(self.rounds[-1])


def _in_flight(plan: Plan, rounds: int) -> float:
    return copies_work(plan)[1] * (1 + min(rounds, plan.impairments.longest_delay / plan.step))


def affordable(plan: Plan, work: float, rounds: float, most: int) -> tuple[int, int]:
    """Return the rounds and the copies that `work` pays for. Length comes first."""
    alone, size = copies_work(plan)
    if size == alone:
        most = min(most, _MOST_IN_TURN)
    rounds = int(max(1, min(rounds, work // alone)))
    in_flight = _in_flight(plan, rounds)
    return rounds, int(max(1, min(most, 1 + (work / rounds - alone) // size, _MOST_IN_FLIGHT // in_flight)))


def most_seeds_at_once(scenario: CheckedScenario) -> int:
    """Return how many seeds can share arrays. Plug-ins may share state, and a swarm's links vary."""
    if plug_ins(plan := scenario.plan) or scenario.graph.partial:
        return 1
    return max(
        1, int(min(_CACHED_VALUES / values_of(plan), _MOST_IN_FLIGHT / 10 / _in_flight(plan, plan.rounds)))
    )


def _run(
    batches: Iterable[tuple[slice, Plan]],
    verdicts: list[Verdict],
    take: Callable[[slice, Block], bool],
    longest: int | None = None,
    threads: int | None = None,
) -> None:
    """Run each batch, which holds some of the copies, until `take` has had enough of its blocks."""
    for copies, batch in batches:
        with closing(Engine(batch, threads=threads).scripted(longest)) as run:
            for block in run:
                for verdict in verdicts[copies][:1]:  # robots are plug-ins, so a batch with any is one copy
                    verdict.meet_halts(block.halts)
                if take(copies, block):
                    break


def simulate_seeds(
    scenarios: Sequence[CheckedScenario],
    watch: Callable[[int, Rows], None] = lambda at, rows: None,
    threads: int | None = None,
) -> list[SeedRun]:
    """Simulate scenarios that differ only in their seed. `watch` sees each one's place and rows."""
    scenarios = [with_links_in_reach(one) for one in scenarios]
    plans, verdicts = [one.simulated_plan for one in scenarios], [*map(Verdict, scenarios)]
    traffic = [*map(Traffic, plans)]

    def take(copies: slice, block: Block) -> bool:
        for at, (verdict, own) in enumerate(zip(verdicts, apart(block, len(verdicts)), strict=True)):
            if not verdict.convergence.diverged:
                steps, rows = verdict.add(own)
                watch(at, rows)
                traffic[at].add(steps)
        return all(verdict.convergence.diverged for verdict in verdicts)

    # The blocks go by a single run, so that not even rounding depends on who shares the arrays.
    _run(
        [(slice(None), side_by_side(plans))],
        verdicts,
        take,
        min(_LONGEST_BLOCK, block_length(plans[0])),
        threads,
    )
    return [
        {
            **verdict.fields(),
            "diverged": verdict.convergence.diverged,
            "sent": sent.messages,
            "traffic": sent.fields(),
            "second_half": verdict.convergence.second_half,
        }
        for verdict, sent in zip(verdicts, traffic, strict=True)
    ]


def simulate_copies(
    scenario: CheckedScenario,
    plan: Plan,
    copies: int,
    *,
    judged: int = JUDGED,
    until: Callable[[int, float], bool] = lambda now, unrest: False,
) -> Ensemble:
    """Simulate copies of `plan`, which is the scenario's or a variant of it.

    `until` may end the run. It sees the larger of any copy's spread and any move in a round, which for
    masses is that of a velocity.
    """
    every = np.arange(plan.rounds + 1)
    rounds = np.union1d(sampled(every), every[-1:])
    spread, disagreement, velocity_spread = np.full((3, len(rounds), copies), np.nan)
    mean = np.full((len(rounds), copies, plan.dimension), np.nan)
    verdicts = [Verdict(scenario) for _ in range(min(copies, judged))]
    # The default goes by the first signals, which a plant may give.
    tolerance = scenario.spec.convergence.tolerance if plan.signals else tolerance_of(scenario)
    for verdict in verdicts:
        verdict.convergence.rounds, verdict.convergence.tolerance = plan.rounds, tolerance
    limit = DIVERGENCE * max(Verdict(scenario).convergence.scale, np.ptp(plan.agents.state, axis=0).max())
    offsets, summed, overflowed = np.zeros((plan.dimension, int(scenario.counted.sum()))), 0, False
    kept: list[list[Floats]] = []

    def take(columns: slice, block: Block) -> bool:
        nonlocal limit
        if block.signal is not None:
            limit = float(np.fmax.reduce(DIVERGENCE * np.abs(block.signal), axis=None, initial=limit))
        advance(block.steps.count * (columns.stop - columns.start))
        if plan.signals:  # a sample of the rounds would miss the peak of the tracking error
            for verdict, own in zip(
                verdicts[columns], apart(block, columns.stop - columns.start), strict=False
            ):
                if not verdict.convergence.diverged:
                    verdict.add(own)
        start, stop = np.searchsorted(rounds, [block.steps.first, block.steps.first + len(block.state)])
        if start == stop:
            return False
        parts = [block.state] if block.velocity is None else [block.state, block.velocity]
        kept.append(
            [
                _states(plan, one[rounds[start:stop] - block.steps.first], rounds[start:stop], limit)
                for one in parts
            ]
        )
        last, moving = measure(kept[-1][0][-1])[0], parts[-1 if plan.coasts else 0]
        unrest = np.fmax(last.max(), np.abs(moving[-1] - moving[-2:][0]).max())
        done = bool(stop == len(rounds) or np.any(last > limit) or until(int(rounds[stop - 1]), unrest))
        if done or sum(part[0].size for part in kept) > _KEPT_VALUES:
            state, *velocity = map(np.concatenate, zip(*kept, strict=True))
            kept.clear()
            add(slice(stop - len(state), stop), columns, state, *velocity)
        return done

    def add(rows: slice, columns: slice, state: Floats, velocity: Floats | None = None) -> None:
        nonlocal offsets, summed, overflowed
        own = in_shortest_arc(state[..., scenario.counted], plan.wrap)
        found = measure(own.reshape(-1, *own.shape[2:]))
        late = (own - found[2].reshape(*own.shape[:3], 1))[rounds[rows] >= 0.75 * plan.rounds]
        offsets, summed = offsets + late.sum(axis=(0, 1)), summed + late.shape[0] * late.shape[1]
        for whole, part in zip((spread, disagreement, mean), found, strict=True):
            whole[rows, columns] = part.reshape(*state.shape[:2], *part.shape[1:])
        if velocity is not None:
            own = velocity[..., scenario.counted]
            velocity_spread[rows, columns] = (np.fmax.reduce(own, 3) - np.fmin.reduce(own, 3)).max(axis=2)
        overflowed |= bool(np.any(found[0] > limit))
        for at, verdict in enumerate(verdicts[columns]):
            if not (verdict.convergence.diverged or plan.signals):
                verdict.add_rows(
                    rounds[rows], state[:, at], None, None if velocity is None else velocity[:, at]
                )

    doing = f"simulating {counted(copies, 'run')} of {counted(plan.rounds, 'round')}"
    with np.errstate(all="ignore"), progress.stage(doing, copies * plan.rounds) as advance:
        _run(_batches(without_hardware(plan), copies), verdicts, take)
    fields = [verdict.fields() for verdict in verdicts]
    return Ensemble(
        rounds, spread, disagreement, mean, offsets / max(1, summed), fields, overflowed, velocity_spread
    )


def _batches(plan: Plan, copies: int) -> list[tuple[slice, Plan]]:
    """Split the copies into batches. Plug-ins may share state, so their copies take turns."""
    if plug_ins(plan):
        return [(slice(at, at + 1), replace(plan, seed=plan.seed + at)) for at in range(copies)]
    return [(slice(0, copies), _with_own_noise(plan, copies))]


def _states(plan: Plan, state: Floats, rounds: Integers, limit: float) -> Floats:
    """Give the rows of some rounds the shape (rounds, copies, dimension, agents); NaN where one is down."""
    state = state.reshape(len(state), plan.dimension, -1, len(plan.agents.keys)).transpose(0, 2, 1, 3)
    broken = ~np.isfinite(state).all(axis=(2, 3))
    state[broken] = 2 * limit * np.arange(state.shape[3])  # so that it counts as the overflow it is
    up = plan.agents.up.T[plan.epoch(np.minimum(rounds, plan.rounds - 1))]
    return state if up.all() else np.where(up[:, None, None], state, np.nan)


def _with_own_noise(plan: Plan, copies: int) -> Plan:
    """Give all copies but the first new noise. What repeats keeps its phases, but is met at other times."""
    whole = side_by_side([plan] * copies)

    def keys(own: Keys) -> Keys:
        return np.concatenate([own, *(draws.stream_keys(own, "copy", at) for at in range(1, copies))])

    shifts = (np.arange(copies) * min(longest_period(plan), 2**40) / copies).astype(np.int64)
    process, sensor, link = (shifted_copies(plan, role, shifts) for role in ("process", "sensor", "link"))
    agents = replace(whole.agents, keys=keys(plan.agents.keys), process_noise=process, sensor_noise=sensor)
    return replace(whole, agents=agents, links=replace(whole.links, keys=keys(plan.links.keys), noise=link))
