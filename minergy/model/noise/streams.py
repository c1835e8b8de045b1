"""A plan's noise is drawn a block of rounds at a time, and is the same whoever asks and whenever."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from minergy.model.arrays import Floats, Integers
from minergy.model.draws import Blocks, Keys
from minergy.model.noise.kinds import NoiseColumn
from minergy.model.noise.source import Source
from minergy.model.plan import Plan


def noise_by_role(plan: Plan) -> dict[str, NoiseColumn]:
    return {
        "process": plan.agents.process_noise,
        "sensor": plan.agents.sensor_noise,
        "link": plan.links.noise,
    }


def source_keys(plan: Plan, role: str, place: int, rows: Integers) -> Keys:
    """Return the streams of the source at that place in its list, one coordinate after another."""
    table = plan.links if role == "link" else plan.agents
    return np.concatenate([plan.streams(table, role, place, at, rows=rows) for at in range(plan.dimension)])


class Noise:
    """This adds up the sources that each agent, or each link, has in one role."""

    def __init__(
        self, plan: Plan, role: str, left_out: Sequence[int] = (), column: NoiseColumn | None = None
    ) -> None:
        """`left_out` has the place of a source to skip in each list of the role's `column`."""
        column = noise_by_role(plan)[role] if column is None else column
        self._shape = (plan.dimension, len(column.index))
        alike: dict[tuple[int, object], list[tuple[Source, Integers]]] = defaultdict(list)
        for sources, rows in column:
            for place, source in enumerate(sources):
                if not (left_out and place == left_out[column.index[rows[0]]]):
                    alike[place, source.family].append((source, rows))
        self._parts: list[tuple[Any, Blocks]] = []
        # Thousands of overrides then cost one draw in a block, and not one each.
        for (place, _), members in sorted(alike.items(), key=lambda item: item[0][0]):
            source, rows = _joined(members, plan.dimension)
            where = slice(None) if len(rows) == len(column.index) else rows
            self._parts.append((where, source.draw(source_keys(plan, role, place, rows), plan.step)))

    def block(self, start: int, count: int) -> Floats:
        """Return an array shaped (rounds, dimension, agents or links). Ask for rounds in rising order."""
        total: Floats | None = None
        for where, blocks in self._parts:
            part = blocks(start, count).reshape(count, self._shape[0], -1)
            if total is None and isinstance(where, slice):
                total = part
                continue
            if total is None:
                total = np.zeros((count, *self._shape))
            total[:, :, where] += part
        return np.broadcast_to(0.0, (count, *self._shape)) if total is None else total


def _joined(members: list[tuple[Source, Integers]], dimension: int) -> tuple[Source, Integers]:
    """Make one source of a family's, with an array in each field that differs; and give all their rows."""
    if len(members) == 1:
        return members[0]
    sources, rows = zip(*members, strict=True)
    order = np.argsort(np.concatenate(rows))
    chosen = np.tile(np.repeat(np.arange(len(rows)), [*map(len, rows)])[order], dimension)
    columns = {name: [vars(one)[name] for one in sources] for name in vars(sources[0])}
    differing = {
        name: np.array(column)[chosen]
        for name, column in columns.items()
        if isinstance(column[0], float) and len(set(column)) > 1
    }
    return replace(sources[0], **differing), np.concatenate(rows)[order]
