"""A plan's noise is drawn a block of rounds at a time, and is the same whoever asks and whenever."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from minergy.model.arrays import Floats, Integers
from minergy.model.draws import Blocks, Keys
from minergy.model.noise.kinds import NoiseColumn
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

    def __init__(self, plan: Plan, role: str, left_out: Sequence[int] = ()) -> None:
        """`left_out` has the place of a source to skip in each of the column's lists."""
        sources = noise_by_role(plan)[role]
        self._shape = (plan.dimension, len(sources.index))
        self._parts: list[tuple[Any, Blocks]] = [
            (
                slice(None) if len(rows) == len(sources.index) else rows,
                source.draw(source_keys(plan, role, place, rows), plan.step),
            )
            for chosen, rows in sources
            for place, source in enumerate(chosen)
            if not (left_out and place == left_out[sources.index[rows[0]]])
        ]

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
