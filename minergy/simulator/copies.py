"""Copies of a network lie side by side in one plan, so that each of numpy's calls steps them all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from minergy.model.columns import stacked
from minergy.model.plan import Plan
from minergy.recording.blocks import Block


def side_by_side(plans: Sequence[Plan]) -> Plan:
    """Join plans of one network, law, step, length and script. Each plays as it would alone."""
    if len(plans) == 1:
        return plans[0]
    first = plans[0]
    agents, links = stacked([plan.agents for plan in plans]), stacked([plan.links for plan in plans])
    moved = np.repeat(np.arange(len(plans)) * len(first.agents.keys), len(first.links.keys))
    links = replace(links, senders=links.senders + moved, receivers=links.receivers + moved)
    impairments, seeds = stacked([plan.impairments for plan in plans]), [plan.seed for plan in plans]
    optional = {
        name: stacked([getattr(plan, name) for plan in plans])
        for name in ("signals", "vehicles")
        if getattr(first, name)
    }
    return replace(first, agents=agents, links=links, impairments=impairments, seeds=seeds, **optional)


def apart(block: Block, copies: int) -> Iterator[Block]:
    """Yield each copy's share of a block."""
    if copies == 1:
        yield block
        return
    arrays = {name: cells for name, cells in vars(block.steps).items() if isinstance(cells, np.ndarray)}

    def share(cells: Any, copy: int) -> Any:
        if cells is None:
            return None
        width = cells.shape[-1] // copies
        return cells[..., copy * width : (copy + 1) * width]

    for copy in range(copies):
        steps = replace(block.steps, **{name: share(cells, copy) for name, cells in arrays.items()})
        others = {name: share(getattr(block, name), copy) for name in ("estimate", "signal", "velocity")}
        yield Block(steps, np.ascontiguousarray(share(block.state, copy)), **others)
