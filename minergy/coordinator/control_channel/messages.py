"""These models check what agents send, field by field. docs/wire-protocol.md explains each."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from minergy.common import packing
from minergy.model.links.link_model import NOTHING
from minergy.model.plan import Plan
from minergy.transport.control import LINK_COUNTS, MOST_HALTS
from minergy.transport.control_messages import Stage


def _numbers(cells: object, kind: str) -> np.ndarray:
    if not isinstance(cells, bytes):
        raise ValueError("not bytes")
    return np.frombuffer(cells, kind)


Count = Annotated[int, Field(ge=0, lt=2**62)]
Doubles = Annotated[np.ndarray, BeforeValidator(lambda cells: _numbers(cells, "<f8"))]
Halves = Annotated[np.ndarray, BeforeValidator(lambda cells: _numbers(cells, "<f2").astype(np.float64))]
Words = Annotated[np.ndarray, BeforeValidator(lambda cells: _numbers(cells, "<i4"))]
Text = Annotated[str, Field(max_length=300)]
Halt = Annotated[tuple[Count, str | None], Field(strict=False)]
Endpoint = Annotated[
    str, Field(max_length=200, pattern=r"^(ipc://.+|(tcp|udp)://([0-9.]+|\[[0-9a-fA-F:.]+\]):\d+)$")
]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True)


class Hello(_Message):
    process: Text
    name: str | None
    token: Text
    attempt: Count
    died: Text | None
    run: Count | None = None
    program: bool = False
    pid: Count
    host: Text
    endpoint: Endpoint


class Batch(_Message):
    first: Count
    steps: Count
    overruns: Count
    rows: Doubles
    sent: Doubles
    messages: Doubles
    controls: Doubles
    irregular: Words
    ages: Words
    arrived: Words
    latency_links: Words
    latencies: Halves
    counts: Words
    checkpoint: bytes
    readings: Doubles = np.zeros(0)
    misreads: list[Halt] = []

    @property
    def stop(self) -> int:
        """The round of the last row."""
        return self.first + self.steps

    def table(self, dimension: int) -> np.ndarray:
        """Return the rows in the shape (rows, dimension, parts): the state, the estimate and any velocity."""
        return self.rows.reshape(self.steps + 1, dimension, -1)

    @classmethod
    def unpack(cls, body: bytes) -> "Batch":
        return cls.model_validate(packing.unpack(body))

    def fits(self, plan: Plan, width: int, degree: int, sends: int) -> bool:
        """Check the arrays' sizes and ranges against those of an agent that `sends` so many a round."""
        dimension = plan.dimension
        used = self.steps * degree - int(np.sum(self.ages == NOTHING))
        return bool(
            len(self.rows) == plan.row_parts * dimension * (self.steps + 1)
            and len(self.controls) in (0, dimension * self.steps)
            and len(self.readings) in (0, dimension * self.steps)
            and self.stop <= plan.rounds
            and len(self.ages) == len(self.arrived) == len(self.irregular) * degree
            and len(self.sent) == self.steps * sends * width
            and len(self.messages) == used * width
            and len(self.latencies) == len(self.latency_links)
            and len(self.counts) in (0, len(LINK_COUNTS) * degree)
            and _below(self.irregular, self.steps)
            and (np.diff(self.irregular) > 0).all()
            and _below(self.latency_links, degree)
            and np.isfinite(self.latencies).all()
        )


class Report(_Message):
    process: Text
    run: Count
    serial: Count
    stage: Annotated[Stage, Field(strict=False)]
    ready: bool
    position: Count
    leaving: Text | None
    by_choice: bool = False
    failure: str | None
    warnings: Annotated[list[str], Field(max_length=100)]
    clock: float
    time: float | None
    round_trip: Count = 0
    endpoint: Endpoint
    listeners: dict[int, Count] | None
    silent: list[Count]
    intermittent: bool = False
    halts: Annotated[list[Halt], Field(max_length=MOST_HALTS)] = []
    malformed: Count
    peers: Count
    hold: Count
    horizon: Count
    oldest_batch: Count
    first_batch: Count
    batches: list[bytes]
    backlog: bool
    signal: Annotated[tuple[Count, Count], Field(strict=False)] | None = None


def _below(values: np.ndarray, limit: int) -> bool:
    return not len(values) or bool(values.min() >= 0 and values.max() < limit)
