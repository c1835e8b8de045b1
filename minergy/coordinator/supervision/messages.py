"""What agents send, checked field by field. docs/wire-protocol.md explains each."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

Count = Annotated[int, Field(ge=0, lt=2**62)]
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
    rows: np.ndarray
    irregular: np.ndarray
    ages: np.ndarray
    arrived: np.ndarray
    messages: bytes
    latency_links: np.ndarray
    latencies: np.ndarray
    overruns: Count
    checkpoint: bytes

    @property
    def stop(self) -> int:
        """The round of the last row."""
        return self.first + len(self.rows) - 1

    def fits(self, dimension: int, degree: int, rounds: int) -> bool:
        """Whether the arrays have the shapes and ranges of that agent's."""
        counts = (self.irregular, self.ages, self.arrived, self.latency_links)
        return (
            self.rows.ndim == 2
            and self.rows.shape[1] == 2 * dimension
            and self.first <= self.stop <= rounds
            and all(values.ndim == 1 and values.dtype.kind == "i" for values in counts)
            and len(self.ages) == len(self.arrived) == len(self.irregular) * degree
            and self.latencies.shape == self.latency_links.shape
            and _below(self.irregular, len(self.rows) - 1)
            and _below(self.latency_links, degree)
            and bool(np.isfinite(self.latencies).all())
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
