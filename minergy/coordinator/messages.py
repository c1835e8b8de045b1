"""What agents send, checked field by field. docs/wire-protocol.md explains each."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from minergy.model.impairments import NOTHING


def _numbers(cells: object, kind: str) -> np.ndarray:
    if not isinstance(cells, bytes):
        raise ValueError("not bytes")
    return np.frombuffer(cells, kind)


Count = Annotated[int, Field(ge=0, lt=2**62)]
Doubles = Annotated[np.ndarray, BeforeValidator(lambda cells: _numbers(cells, "<f8"))]
Words = Annotated[np.ndarray, BeforeValidator(lambda cells: _numbers(cells, "<i4"))]
Text = Annotated[str, Field(max_length=300)]
Endpoint = Annotated[
    str, Field(max_length=200, pattern=r"^(ipc://.+|tcp://([0-9.]+|\[[0-9a-fA-F:.]+\]):\d+)$")
]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True)


class Hello(_Message):
    name: str | None
    token: Text
    attempt: Count
    died: Text | None
    pid: Count
    host: Text
    endpoint: Endpoint


class Batch(_Message):
    first: Count
    steps: Count
    overruns: Count
    rows: Doubles
    messages: Doubles
    irregular: Words
    ages: Words
    arrived: Words
    latency_links: Words
    latencies: Doubles
    checkpoint: bytes

    @property
    def stop(self) -> int:
        """The round of the last row."""
        return self.first + self.steps

    @property
    def table(self) -> np.ndarray:
        """Shape (rows, dimension, 2): the state, then the estimate."""
        return self.rows.reshape(self.steps + 1, -1, 2)

    def last_row_alone(self) -> "Batch":
        return self.model_copy(update={"first": self.stop, "steps": 0, "rows": self.table[-1].ravel()})

    def message(self, now: int, place: int, degree: int) -> list[float]:
        """Of those that were used in round `now`, the one at that place."""
        used = np.full(self.steps, degree)
        used[self.irregular] = (self.ages != NOTHING).reshape(-1, degree).sum(axis=1)
        message: list[float] = self.messages.reshape(used.sum(), -1)[
            used[: now - self.first].sum() + place
        ].tolist()
        return message

    def fits(self, dimension: int, degree: int, rounds: int) -> bool:
        """Whether the arrays have the sizes and ranges of that agent's."""
        used = self.steps * degree - int(np.sum(self.ages == NOTHING))
        return bool(
            len(self.rows) == 2 * dimension * (self.steps + 1)
            and self.stop <= rounds
            and len(self.ages) == len(self.arrived) == len(self.irregular) * degree
            and len(self.messages) % max(1, used * dimension) == 0
            and len(self.latencies) == len(self.latency_links)
            and _below(self.irregular, self.steps)
            and _below(self.latency_links, degree)
            and np.isfinite(self.latencies).all()
        )


class Report(_Message):
    ready: bool
    stopped: bool
    silent: list[Count]
    malformed: Count
    clock: float
    endpoint: Endpoint
    peers: Count
    hold: Count
    horizon: Count
    listeners: dict[int, int] | None
    batch: Batch | None


class Failure(_Message):
    reason: str


def _below(values: np.ndarray, limit: int) -> bool:
    return not len(values) or bool(values.min() >= 0 and values.max() < limit)
