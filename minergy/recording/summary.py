"""A run's summary has these fields. docs/recording.md and docs/verdict.md say what they mean.

An unfinished run's summary.json has only those that are known at the start, and an earlier release's may lack
those that are marked `newer`. A number that does not exist is NaN while it is computed, and None once stored.
"""

from typing import Any, NotRequired, TypedDict

from minergy.recording.files.manifest import Manifest


class FinalFields(TypedDict):
    mean: list[float]
    spread: float
    disagreement: float
    signal_mean: NotRequired[list[float]]


class SteadyFields(TypedDict):
    disagreement: float | None
    since: float | None  # newer, like those below
    low: float | None
    high: float | None


class FloorFields(TypedDict):
    spread: float
    high: float
    ratio: float
    within: float


class TrackingFields(TypedDict):
    rms: float | None
    peak: float | None
    final: float | None


class ApproachFields(TypedDict):
    distance: float
    agents: list[str]
    time: float


class VelocityFields(TypedDict):
    mean: list[float]
    spread: float
    tolerance: float | None


class MessageFields(TypedDict, total=False):
    sent: int
    used: int
    lost: int
    late: int
    stale: int
    out_of_range: int  # only with a range
    malformed: int


class TrafficFields(TypedDict, total=False):
    bytes_per_second: float
    airtime: float | None
    collided: int  # only on a radio, like the next
    dropped: int
    measurement_bytes_per_second: float  # only in a run of agents, like the next
    control_bytes_per_second: float


class TimingFields(TypedDict):
    launch_seconds: float | None
    rounds_per_second: float | None


class RealtimeFields(TypedDict):
    overruns: int
    overrun_share: float
    latency_median: float | None
    latency_p99: float | None
    lost_by_network: int  # newer, like those below
    lost_by_script: int
    too_slow: int
    reordered: int
    duplicates: int


class Requirement(TypedDict):
    key: str
    required: float
    measured: float | None
    met: bool
    by: float | None
    """How far it is missed."""


class VerdictFields(TypedDict, total=False):
    rounds: int
    tolerance: float | None
    final: FinalFields
    steady: SteadyFields
    converged: bool
    settled_at: float | None
    outcome: str | None
    settling_time: float | None
    settled_mean: list[float] | None
    floor: FloorFields | None
    drift: list[float] | None
    groups: int
    dead_links: int
    down_agents: list[str]
    ignored_agents: list[str]
    resolution: float  # newer, like those below
    detail: str | None
    halted_agents: list[str]
    halted_at_the_end: list[str]
    tracking_error: TrackingFields | None
    closest_approach: ApproachFields | None
    velocity: VelocityFields  # only of vehicles


class Summary(VerdictFields, total=False):
    format: int
    status: str
    version: str
    name: str
    backend: str
    mode: str
    protocol: str
    agents: int
    links: int
    dimension: int
    step: float
    planned_rounds: int
    predicted: dict[str, Any] | None  # analysis/pre_run makes it
    lost_agents: list[str]
    stalled_agents: list[str]
    error: str | None
    notes: list[str]
    warnings: list[str]
    plug_in_files: list[str]
    messages: MessageFields
    timing: TimingFields
    realtime: RealtimeFields  # only in real time
    files: Manifest  # newer, like those below
    started_at: str | None
    range: float | None
    leader: str | None
    requirements: list[Requirement] | None  # None unless the run has played to its end
    traffic: TrafficFields
    real_links: bool  # only if so
    signals: bool  # only if so, like the next three
    misread_agents: list[str]
    vehicles: bool
    wrap: float
    engine: str  # only in a simulation or a replay
