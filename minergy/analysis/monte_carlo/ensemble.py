"""Many simulations of one plan at once, as copies of its network side by side, each with noise of its own."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minergy.analysis.noise_floor.periodic_noise import longest_period, shifted_copies
from minergy.analysis.theory.figures import round_work
from minergy.model import draws
from minergy.model.arrays import Floats, Integers
from minergy.model.draws import Keys
from minergy.model.impairments import longest_delay
from minergy.model.laws import plug_ins
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import without_hardware
from minergy.recording.verdict.convergence import DIVERGENCE, measure
from minergy.recording.verdict.running_verdict import Verdict, tolerance_of
from minergy.recording.verdict.sampled_rounds import sampled
from minergy.scenario.checked import CheckedScenario
from minergy.simulator.copies import side_by_side
from minergy.simulator.engine import scripted_blocks

JUDGED = 16  # copies that also get a verdict of their own
_PLUG_IN_WORK = 500  # an agent that is stepped by itself, counted in links
_MOST_IN_TURN = 8
_MOST_IN_FLIGHT = 2e7
_KEPT_VALUES = 2e6


@dataclass(frozen=True)
class Ensemble:
    """Arrays have a row for each of some rounds, and a column for each copy. NaN follows a stop."""

    rounds: Integers
    spread: Floats
    disagreement: Floats
    mean: Floats
    offsets: Floats
    """Each agent's deviation, on average over the copies and the last quarter of the run."""
    verdicts: list[dict[str, Any]]
    overflowed: bool

    @property
    def copies(self) -> int:
        return int(self.spread.shape[1])


def _round_work(plan: Plan) -> tuple[int, int]:
    """Of the first copy, and of each further one."""
    if plug_ins(without_hardware(plan)):
        each = round_work(plan) + _PLUG_IN_WORK * plan.agents.state.size
        return each, each
    return round_work(plan), (len(plan.agents.keys) + len(plan.links.keys)) * plan.dimension


def work_of(plan: Plan, rounds: int, copies: int) -> int:
    alone, size = _round_work(plan)
    return rounds * (alone + (copies - 1) * size)


def affordable(plan: Plan, work: float, rounds: float, most: int) -> tuple[int, int]:
    """The rounds and the copies that `work` pays for. Length comes first."""
    alone, size = _round_work(plan)
    if size == alone:
        most = min(most, _MOST_IN_TURN)
    rounds = int(max(1, min(rounds, work // alone)))
    in_flight = size * (1 + min(rounds, longest_delay(plan) / plan.step))
    return rounds, int(max(1, min(most, 1 + (work / rounds - alone) // size, _MOST_IN_FLIGHT // in_flight)))


def simulate_copies(
    scenario: CheckedScenario,
    plan: Plan,
    copies: int,
    *,
    judged: int = JUDGED,
    until: Callable[[int, float], bool] = lambda now, unrest: False,
) -> Ensemble:
    """`plan` is the scenario's, or a variant of it.

    `until` may end the run. It sees the larger of any copy's spread and any move in a round.
    """
    every = np.arange(plan.rounds + 1)
    rounds = np.union1d(sampled(every), every[-1:])
    spread, disagreement = np.full((2, len(rounds), copies), np.nan)
    mean = np.full((len(rounds), copies, plan.dimension), np.nan)
    verdicts = [Verdict(scenario) for _ in range(min(copies, judged))]
    tolerance = tolerance_of(scenario)
    for verdict in verdicts:
        verdict.convergence.rounds, verdict.convergence.tolerance = plan.rounds, tolerance
    limit = DIVERGENCE * max(Verdict(scenario).convergence.scale, np.ptp(plan.agents.state, axis=0).max())
    offsets, summed, overflowed = np.zeros((plan.dimension, int(scenario.counted.sum()))), 0, False
    for columns, batch in _batches(without_hardware(plan), copies):
        # Robots are plug-ins, so a batch that has any is one copy.
        on_halts = next((verdict.meet_halts for verdict in verdicts[columns]), lambda halts: None)
        for rows, state in _sampled_states(batch, plan, rounds, until, limit, on_halts):
            counted = state[..., scenario.counted]
            with np.errstate(all="ignore"):
                found = measure(counted.reshape(-1, *counted.shape[2:]))
                late = (counted - found[2].reshape(*counted.shape[:3], 1))[rounds[rows] >= 0.75 * plan.rounds]
                offsets, summed = offsets + late.sum(axis=(0, 1)), summed + late.shape[0] * late.shape[1]
            for whole, part in zip((spread, disagreement, mean), found, strict=True):
                whole[rows, columns] = part.reshape(*state.shape[:2], *part.shape[1:])
            overflowed |= bool(np.any(found[0] > limit))
            for at, verdict in enumerate(verdicts[columns]):
                if not verdict.convergence.diverged:
                    verdict.add_rows(rounds[rows], state[:, at])
    fields = [verdict.fields() for verdict in verdicts]
    return Ensemble(rounds, spread, disagreement, mean, offsets / max(1, summed), fields, overflowed)


def _batches(plan: Plan, copies: int) -> Iterator[tuple[slice, Plan]]:
    """Plug-ins may share things among their agents, so their copies take turns."""
    if plug_ins(plan):
        yield from ((slice(at, at + 1), replace(plan, seed=plan.seed + at)) for at in range(copies))
    else:
        yield slice(0, copies), _with_own_noise(plan, copies)


def _sampled_states(
    batch: Plan,
    plan: Plan,
    rounds: Integers,
    until: Callable[[int, float], bool],
    limit: float,
    on_halts: Callable[[Any], None],
) -> Iterator[tuple[slice, Floats]]:
    """Shaped (rows, copies, dimension, agents), with NaN for agents that are down. It ends at an overflow."""
    kept: list[Floats] = []
    first = 0
    with closing(scripted_blocks(batch)) as run, np.errstate(all="ignore"):
        for block in run:
            on_halts(block.halts)
            start, stop = np.searchsorted(rounds, [block.steps.first, block.steps.first + len(block.state)])
            if start == stop:
                continue
            state = block.state[rounds[start:stop] - block.steps.first]
            state = state.reshape(len(state), plan.dimension, -1, len(plan.agents.keys)).transpose(0, 2, 1, 3)
            broken = ~np.isfinite(state).all(axis=(2, 3))
            state[broken] = 2 * limit * np.arange(state.shape[3])  # so that it counts as the overflow it is
            up = plan.agents.up.T[plan.epoch(np.minimum(rounds[start:stop], plan.rounds - 1))]
            kept.append(state if up.all() else np.where(up[:, None, None], state, np.nan))
            spread = measure(kept[-1][-1])[0]
            unrest = np.fmax(spread.max(), np.abs(block.state[-1] - block.state[-2:][0]).max())
            done = stop == len(rounds) or np.any(spread > limit) or until(int(rounds[stop - 1]), unrest)
            if done or (stop - first) * state[0].size > _KEPT_VALUES:
                yield slice(first, stop), np.concatenate(kept)
                kept, first = [], stop
            if done:
                return


def _with_own_noise(plan: Plan, copies: int) -> Plan:
    """The first copy is the plan itself. Noise that repeats keeps its phases, but is met at other times."""
    whole = side_by_side([plan] * copies)

    def keys(own: Keys) -> Keys:
        return np.concatenate([own, *(draws.stream_keys(own, "copy", at) for at in range(1, copies))])

    shifts = (np.arange(copies) * min(longest_period(plan), 2**40) / copies).astype(np.int64)
    process, sensor, link = (shifted_copies(plan, role, shifts) for role in ("process", "sensor", "link"))
    agents = replace(whole.agents, keys=keys(plan.agents.keys), process_noise=process, sensor_noise=sensor)
    return replace(whole, agents=agents, links=replace(whole.links, keys=keys(plan.links.keys), noise=link))
