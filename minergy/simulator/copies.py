"""Copies of one network side by side in one plan, so that each of numpy's calls steps them all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from minergy.common import packing
from minergy.model.plan import Choice, Plan
from minergy.recording.blocks import Block


def side_by_side(plans: Sequence[Plan]) -> Plan:
    """They have one network, law, step, length and script. Each plays as it would alone, on its own seed."""
    first = plans[0]
    agents, links = _stacked([plan.agents for plan in plans]), _stacked([plan.links for plan in plans])
    moved = np.repeat(np.arange(len(plans)) * len(first.agents.keys), len(first.links.keys))
    links = replace(links, senders=links.senders + moved, receivers=links.receivers + moved)
    return replace(first, agents=agents, links=links, seeds=[plan.seed for plan in plans])


def apart(block: Block, copies: int) -> Iterator[Block]:
    """Each copy's share of a block."""
    if copies == 1:
        yield block
        return
    arrays = {name: cells for name, cells in vars(block.steps).items() if isinstance(cells, np.ndarray)}

    def share(cells: Any, copy: int) -> Any:
        width = cells.shape[-1] // copies
        return cells[..., copy * width : (copy + 1) * width]

    for copy in range(copies):
        steps = replace(block.steps, **{name: share(cells, copy) for name, cells in arrays.items()})
        yield Block(steps, np.ascontiguousarray(share(block.state, copy)), share(block.estimate, copy))


def _stacked(tables: Sequence[Any]) -> Any:
    return replace(
        tables[0], **{name: _joined([vars(one)[name] for one in tables]) for name in vars(tables[0])}
    )


def _joined(columns: list[Any]) -> Any:
    first = columns[0]
    if isinstance(first, list):
        return [cell for column in columns for cell in column]
    if not isinstance(first, Choice):
        return np.concatenate(columns)
    # Where the copies have the same values, such as the sources of a noise, one call serves them all.
    if all(one is first or packing.pack(one.values) == packing.pack(first.values) for one in columns):
        return Choice(first.values, np.concatenate([one.index for one in columns]))
    starts = np.cumsum([0, *(len(one.values) for one in columns)])
    index = np.concatenate([one.index + start for one, start in zip(columns, starts, strict=False)])
    return Choice([value for one in columns for value in one.values], index)
