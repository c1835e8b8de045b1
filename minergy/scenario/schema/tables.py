"""This module defines a scenario's tables and keys. docs/scenario.md is the reference."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, field_validator, model_validator

from minergy.common import limits
from minergy.model.laws import DEFAULT_LAW
from minergy.readers.schema_fields import Name, NonNegative, Positive, Probability, Section
from minergy.readers.tables.schema import TableFile
from minergy.scenario.schema.network import NetworkSpec
from minergy.scenario.schema.noise import NoiseSources, NoiseSpec
from minergy.scenario.schema.radio import RadioSpec
from minergy.scenario.schema.robots import LeaderSpec
from minergy.scenario.schema.signal import OwnSignal, SignalSpec
from minergy.scenario.schema.vehicle import Lag

FORMAT = 1
Pair = Annotated[list[Name], Field(min_length=2, max_length=2)]
Names = Annotated[list[Name], Field(min_length=1)]


class UniformValues(Section):
    """Values drawn from the seed."""

    uniform: Annotated[list[float], Field(min_length=2, max_length=2)]
    """The lowest and the highest value."""
    dimension: Annotated[int, Field(ge=1, le=limits.DIMENSION)] | None = None
    """Coordinates for each agent; by default as many as other values have, else one."""

    @field_validator("uniform")
    @classmethod
    def _rising(cls, ends: list[float]) -> list[float]:
        if ends[0] > ends[1]:
            raise ValueError("write the lower end first")
        return ends


def _form_of_values(values: Any) -> str | None:
    if isinstance(values, dict):
        return "[file]" if "file" in values else "[uniform]"
    if isinstance(values, list):
        return "[vectors]" if values and isinstance(values[0], list) else "[numbers]"
    return "[number]" if type(values) in (int, float) else None


Values = Annotated[
    Annotated[float, Tag("[number]")]
    | Annotated[list[float], Tag("[numbers]")]
    | Annotated[list[list[float]], Tag("[vectors]")]
    | Annotated[UniformValues, Tag("[uniform]")]
    | Annotated[TableFile, Tag("[file]")],
    Discriminator(
        _form_of_values,
        custom_error_type="values_type",
        custom_error_message='should be a number, a list, { uniform = [low, high] } or { file = "..." }',
    ),
]


class InitialSpec(Section):
    """Round 0."""

    state: Values = UniformValues(uniform=[-10.0, 10.0])
    """A number for all, a list of numbers or vectors in agent order, a range to draw from, or a table."""
    estimate: Literal["state", "measurement"] | Values = "state"
    """Each filter's first estimate."""


class FormationSpec(Section):
    """Agents agree on state - offset, and so settle into a shape."""

    offsets: Values = 0.0
    """Each agent's place in the shape, in the forms of initial.state."""


class TimeSpec(Section):
    """The length of a round and of the run."""

    step: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """Seconds in a round."""
    duration: Positive | None = None
    """Model seconds; by default it follows from the network's decay rate."""
    mode: Literal["lockstep", "realtime"] = "lockstep"
    """Wait for every neighbour in each round, or step on the clock."""
    simulated: Literal["lockstep", "realtime"] = "lockstep"
    """How a simulation plays a real-time scenario's delays: rounded up, or with half a step to arrive."""


_Parameter = Annotated[float, Field(gt=0, le=1e100)]


class ProtocolParameters(Section):
    """Parameters of the built-in laws; a plug-in declares its own."""

    model_config = ConfigDict(extra="allow")

    R: _Parameter | None = None
    """Weight of the sensor's error; larger means less trust. Default 1."""
    R_link: Annotated[float, Field(ge=0, le=1e100)] | None = None
    """Weight of a link's error. Default 1."""
    G: _Parameter | None = None
    """How far a neighbour is taken to be from the agent itself. Default 1."""
    B: _Parameter | None = None
    """Size of the process disturbance that the filter allows for. Default 1."""
    Xi: _Parameter | None = None
    """Confidence in the first estimate. Without it the filter's gain is constant."""
    gain: Annotated[float, Field(ge=0, le=1e100)] | None = None
    """Factor on the control; with 0 an agent follows no one. Default 1."""
    decay: NonNegative | None = None
    """For laplacian and metropolis: the gain is divided by 1 + decay × time. Default 0."""


class BuiltInParameters(Section):
    """Further keys of `[protocol]`, which are checked apart: a plug-in may mean its own things by them."""

    model_config = ConfigDict(extra="ignore")

    rate: Annotated[float, Field(ge=1e-12, le=1e9)] | None = None
    """For the filtered laws: the decay rate, per second, from which the rule sets every key left out."""
    filter_rate: Annotated[float, Field(ge=0, le=1e9)] | None = None
    """The filter's least decay rate; by default rate. 0 gives the Kalman filter."""
    Q: _Parameter | None = None
    """Intensity of the process noise that the filter allows for."""
    alpha: Annotated[float, Field(gt=0, lt=1)] | None = None
    """How far the reference moves in a round."""
    tracking: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of the way to the reference that an agent goes in a round."""
    leak: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Pull towards the agent's own start, which bounds drift and the messages' size. Default 0."""
    c: _Parameter | None = None
    """For filtered-admm: the weight of agreement against the agent's own start."""
    forget: _Parameter | None = None
    """For filtered-admm: seconds of silence after which a link is given up."""
    kp: Annotated[float, Field(ge=0, le=1e30)] | None = None
    """For second-order: the gain on the differences in position. Default 1."""
    kv: Annotated[float, Field(ge=0, le=1e30)] | None = None
    """For second-order: the gain on the differences in velocity. Default 2."""
    extrapolate: bool | None = None
    """For second-order: whether a late message's position is moved on at its velocity. Default true."""
    lag: Lag | None = None
    """For second-order: the actuator lag that its filter allows for; by default the vehicle's."""


class SpeedLimit(Section):
    """A key of `[protocol]` for every law, but a plug-in that has one of that name itself."""

    model_config = ConfigDict(extra="ignore")

    max_speed: _Parameter | None = None
    """The control vector is scaled down to this length."""


class ProtocolSpec(ProtocolParameters):
    """The law that every agent runs."""

    name: str = DEFAULT_LAW
    """minimum-energy, laplacian, metropolis, push-sum, filtered-admm, filtered-degroot, second-order, or
    "module:Class".
    """


class PlantSpec(Section):
    """A device or simulator behind each agent. Other keys are the plant's own parameters."""

    model_config = ConfigDict(extra="allow")

    name: str | None = None
    """vehicle, unicycle, ros2, or "module:Class"; by default an ideal integrator."""


class TraceFile(TableFile):
    """ping output, or a table of delays or sequence numbers."""

    column: str | None = None
    """The column that holds the delays."""
    select: Name | None = None
    """The host to play, in a log of several."""
    unit: Literal["s", "ms", "us", "ns"] | None = None
    """Their unit, where the header does not say."""
    scale: Positive = 1.0
    """Factor on the delays: 0.5 turns round trips into one way."""


class TraceDelays(Section):
    """A trace given in place."""

    delays: Annotated[list[Annotated[float, Field(allow_inf_nan=True)]], Field(min_length=1)]
    """Seconds for each message in turn; nan for a lost one."""
    scale: Positive = 1.0
    """Factor on the delays."""

    @field_validator("delays")
    @classmethod
    def _possible(cls, delays: list[float]) -> list[float]:
        if any(delay < 0 or delay > 1e9 for delay in delays):
            raise ValueError("a delay is between 0 and 1e9 seconds, or nan for a lost message")
        return delays


def _form_of_trace(trace: Any) -> str:
    return "[name]" if not isinstance(trace, dict) else "[delays]" if "delays" in trace else "[file]"


Trace = Annotated[
    Annotated[str, Tag("[name]")]
    | Annotated[TraceFile, Tag("[file]")]
    | Annotated[TraceDelays, Tag("[delays]")],
    Discriminator(_form_of_trace),
]
_Seconds = Annotated[float, Field(ge=0, le=1e9)]


class LinksSpec(Section):
    """Scripted impairments; none by default. A text value names an attribute of the graph's links."""

    loss: Probability | str | None = None
    """Share of messages lost; by default the attribute "loss"."""
    delivery: Probability | str | None = None
    """Share of the rest that is delivered; by default the attribute "delivery"."""
    burst: Annotated[float, Field(ge=1)] | None = None
    """Mean length of a loss burst, in rounds; without it losses are independent."""
    delay: _Seconds | str | None = None
    """Seconds; by default the attribute "delay"."""
    jitter: _Seconds = 0.0
    """Each delay varies uniformly by up to this many seconds either way, and stays at or above zero."""
    quantum: NonNegative = 0.0
    """A measurement is rounded to a multiple of this."""
    trace: Trace | None = None
    """Measured delays and losses to play back, one for each message, on top of the other keys."""
    range: _Parameter | None = None
    """A link carries a round's message only if its ends are at most this far apart in that round."""
    reliable_range: Annotated[float, Field(ge=0, le=1e100)] | None = None
    """From this distance on, the chance of a loss rises in a straight line, to 1 at the range."""


class ConvergenceSpec(Section):
    """When a run counts as converged."""

    tolerance: Positive | None = None
    """On the spread, by default 5% of the initial one; under signals, on the distance from their mean."""
    velocity_tolerance: Positive | None = None
    """For vehicles: on the spread of their velocities."""
    ignore: list[Name] = Field(default_factory=list)
    """Agents, such as a faulty one, that the spread, the mean and the verdict leave out."""


class OverrideSpec(Section):
    """Settings of their own for some agents and the links that they hear, or for some links."""

    agent: Name | Names | None = None
    sender: Name | Names | None = None
    """The links that these agents send on."""
    link: Pair | None = None
    """From and to: one direction."""
    protocol: ProtocolParameters = ProtocolParameters()
    noise: NoiseSources = NoiseSources()
    links: LinksSpec = LinksSpec()
    plant: PlantSpec = PlantSpec()
    signal: OwnSignal = OwnSignal()

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if [self.agent, self.sender, self.link].count(None) != 2:
            raise ValueError('give exactly one of agent = "a", sender = "a" and link = ["a", "b"]')
        return self


class EventSpec(Section):
    """A scripted fault."""

    at: NonNegative
    """Model seconds, rounded up to a round."""
    kill: Names | None = None
    """Agents whose processes die."""
    restart: Names | None = None
    """Killed agents that return, with their last state and filter."""
    cut: Annotated[list[Pair], Field(min_length=1)] | Literal["all"] | None = None
    """Links that stop delivering; both directions in an undirected network."""
    partition: Names | Annotated[list[Names], Field(min_length=1)] | None = None
    """A group, or a list of groups, cut off from each other and from the rest."""
    heal: Literal[True] | Annotated[list[Pair], Field(min_length=1)] | None = None
    """Restore every cut link, or those listed."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.kill or self.restart or self.cut or self.partition or self.heal):
            raise ValueError("give one of kill, restart, cut, partition and heal")
        return self


class FaultsSpec(Section):
    """What to do about faults that no event scripted."""

    restart: bool = False
    """Relaunch an agent that dies or freezes."""
    timeout: Annotated[float, Field(ge=0.5, le=1e6)] | None = None
    """Seconds of silence after which an agent is lost; by default 5, and more with over 250 agents."""
    patience: Annotated[float, Field(ge=1, le=1e6)] | None = None
    """Seconds that an agent goes on without its coordinator, and a run without progress; 6 timeouts."""
    autonomous: bool = False
    """In real time, agents play on to the end without their coordinator, and the run can be resumed."""
    optional: list[Name] = Field(default_factory=list)
    """Agents that the run starts without. Each joins when its node calls, and may leave and come back."""


class RecordSpec(Section):
    """What the run's folder keeps."""

    every: Annotated[int, Field(ge=1, le=limits.ROUNDS)] = 1
    """Keep each round that is a multiple of this, and the last. The summary still uses them all."""
    control: bool = False
    """Also keep the control u that each agent applies."""


class RequireSpec(Section):
    """What a run must reach. A command exits with 3 if it does not."""

    agreed_by: NonNegative | None = None
    """The outcome is "agreed", with a settling time of at most this many seconds."""
    error: NonNegative | None = None
    """The most that the final mean is from the initial average; with a leader or signals, the rms error."""
    alive: Annotated[int, Field(ge=0)] | None = None
    """The fewest agents that are live at the end."""
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Under compare, the share of each variant's seeds that must meet the others."""


class ScenarioSpec(Section):
    """A Minergy scenario."""

    format: int = FORMAT
    """Version of the scenario format."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """Fixes every random draw."""
    transport: Literal["zeromq", "udp"] = "zeromq"
    """What carries measurements between agent processes. With "udp", a lost packet is a lost measurement."""
    wrap: Annotated[float, Field(ge=1e-9, le=1e18)] | None = None
    """States are angles with this period, such as 360."""
    network: NetworkSpec
    initial: InitialSpec = InitialSpec()
    formation: FormationSpec = FormationSpec()
    leader: LeaderSpec | None = None
    signal: SignalSpec | None = None
    time: TimeSpec = TimeSpec()
    protocol: ProtocolSpec = ProtocolSpec()
    plant: PlantSpec = PlantSpec()
    noise: NoiseSpec = NoiseSpec()
    links: LinksSpec = LinksSpec()
    radio: RadioSpec | None = None
    convergence: ConvergenceSpec = ConvergenceSpec()
    override: list[OverrideSpec] = Field(default_factory=list)
    events: list[EventSpec] = Field(default_factory=list)
    faults: FaultsSpec = FaultsSpec()
    record: RecordSpec = RecordSpec()
    require: RequireSpec = RequireSpec()

    @field_validator("format")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}, not {version}; upgrade Minergy")
        return version
