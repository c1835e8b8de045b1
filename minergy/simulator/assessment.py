"""Simulations that are kept nowhere, and end in a verdict."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from minergy.model.impairments import longest_delay
from minergy.model.laws import plug_ins
from minergy.recording.files.streams import Rows
from minergy.recording.verdict.running_verdict import Verdict
from minergy.recording.writing.message_counts import sent_in
from minergy.scenario.checked import CheckedScenario
from minergy.simulator.copies import apart, side_by_side
from minergy.simulator.engine import block_length, scripted_blocks
from minergy.simulator.neighbour_search import with_links_in_reach

_MOST_VALUES = 12_000  # in a round; more would leave the cache, and numpy's calls no longer count
_MOST_IN_FLIGHT = 2_000_000


def most_at_once(scenario: CheckedScenario) -> int:
    """How many seeds `assess` takes. Plug-ins may share things, and a swarm's links follow its seed."""
    plan = scenario.plan
    if plug_ins(plan) or scenario.graph.partial:
        return 1
    values = (scenario.graph.agents + scenario.graph.links) * plan.dimension
    in_flight = values * (1 + min(plan.rounds, longest_delay(plan) / plan.step))
    return max(1, int(min(_MOST_VALUES / values, _MOST_IN_FLIGHT / in_flight)))


def assess(
    scenarios: Sequence[CheckedScenario], watch: Callable[[int, Rows], None] = lambda at, rows: None
) -> list[dict[str, Any]]:
    """For scenarios that differ only in their seed: each one's verdict, `diverged`, and the messages `sent`.

    `watch` sees each one's place and rows.
    """
    scenarios = [with_links_in_reach(one) for one in scenarios]
    plan, graph = scenarios[0].plan, scenarios[0].graph
    verdicts, sent = [Verdict(one) for one in scenarios], [0] * len(scenarios)
    heeded = ~plan.into_leader
    whole = side_by_side([one.plan for one in scenarios]) if len(scenarios) > 1 else plan
    # In the blocks of a single run, so that not even rounding depends on who shares the arrays.
    with closing(scripted_blocks(whole, block_length(plan))) as run:
        for block in run:
            for at, (verdict, own) in enumerate(zip(verdicts, apart(block, len(verdicts)), strict=True)):
                if not verdict.convergence.diverged:
                    steps, rows = verdict.add(own)
                    watch(at, rows)
                    sent[at] += int(sent_in(steps, graph.senders)[heeded].sum())
                    verdict.meet_halts(own.halts)
            if all(verdict.convergence.diverged for verdict in verdicts):
                break
    return [
        {**verdict.fields(), "diverged": verdict.convergence.diverged, "sent": count}
        for verdict, count in zip(verdicts, sent, strict=True)
    ]
