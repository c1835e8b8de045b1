"""The second-order law commands an acceleration, from the differences in position and in velocity."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from minergy.model.arrays import Flags, Floats
from minergy.model.laws.base import Heard, Number, choose
from minergy.model.laws.declarations import Law
from minergy.model.noise.size import intensities
from minergy.model.plan import Plan
from minergy.model.vehicles.point_mass import accelerated, filter_gains, lag_terms

_REACH = 100  # tuning searches up to this factor either way


class SecondOrder(Law):
    """Agents send position and velocity. With link weights `a`, and sums over the neighbours at hand:

        u = Σ a_j [kp (x_j − x_i) + kv (v_j − v_i)]

    In a round without a measured velocity, `x_i` and `v_i` are those of the minimum-energy filter of a point
    mass. It knows the commands and the `lag`, and weighs the sensor's error by `R` and a disturbance of the
    acceleration by `Q`. The agent then sends what the filter has predicted for that round.
    """

    defaults: ClassVar[Mapping[str, Any]] = {
        "kp": 1.0,
        "kv": 2.0,
        **dict.fromkeys(("extrapolate", "R", "Q", "lag")),  # None leaves it to `completed`
    }
    extras = 1
    memory = ("estimate", "velocity", "acceleration")
    reaches_agreement = gives_acceleration = wraps = True

    @classmethod
    def completed(cls, plan: Plan) -> Plan:
        """Weigh by the scenario's noise, which gives the Kalman filter.

        Without sensor noise the filter is nearly as quick as the step allows. Without process noise it is
        as quick as the law, since it would else never take back an error.
        """
        assert plan.vehicles
        given, sensor, process = (
            plan.agents.parameters.column,
            *(intensities(plan, role) for role in ("sensor", "process")),
        )

        def or_else(key: str, default: Any) -> Floats:
            return np.where(np.isnan(given(key)), default, given(key))

        quickest = or_else("Q", np.where(process > 0, process, 1.0)) * plan.step**4
        error = or_else("R", np.where(sensor > 0, sensor, quickest))
        usual = np.where(process > 0, process, error * np.maximum(given("kp"), 1e-6) ** 2)
        drive = or_else("Q", np.where(np.isnan(given("R")) & (sensor == 0), error / plan.step**4, usual))
        more = {"lag": or_else("lag", plan.vehicles.lag), "extrapolate": or_else("extrapolate", 1.0)}
        return plan.with_parameters({"R": error, "Q": drive, **more})

    @classmethod
    def extrapolates(cls, plan: Plan) -> Flags:
        return np.asarray(plan.agents.parameters.column("extrapolate")[plan.links.receivers] != 0)

    @classmethod
    def heeded_links(cls, plan: Plan) -> Flags:
        given = plan.agents.parameters.column
        return np.asarray((given("kp") + given("kv"))[plan.links.receivers] != 0)

    @classmethod
    def leaks(cls, plan: Plan) -> bool:
        return not plan.agents.parameters.column("kp").all()

    @classmethod
    def fastest_pull(cls, plan: Plan, degrees: Number) -> float:
        kp, kv = (plan.agents.parameters.column(key) for key in ("kp", "kv"))
        return float(max(np.max(kv * degrees), np.max(np.sqrt(kp * degrees))))

    @classmethod
    def search_ranges(cls, plan: Plan) -> dict[str, tuple[float, float]]:
        assert plan.vehicles
        keys = ["kp", "kv", *["Q"] * (not plan.vehicles.measures_velocity.all())]
        usual = {key: float(plan.agents.parameters.column(key).mean()) or 1.0 for key in keys}
        return {key: (value / _REACH, value * _REACH) for key, value in usual.items()}

    @classmethod
    def divergence_cause(cls, plan: Plan) -> str:
        assert plan.vehicles
        kp, kv = (plan.agents.parameters.column(key) for key in ("kp", "kv"))
        remedy = "`minergy tune` finds gains that hold"
        if np.any(kv <= kp * (plan.step / 2 + plan.vehicles.lag)):
            return f"protocol.kv is too low to damp protocol.kp at this step and lag; {remedy}"
        degrees = np.bincount(plan.links.receivers, plan.links.weights, len(kp))
        if np.any(plan.step * kv * degrees > 1):
            return f"protocol.kv is too high for this step; {remedy}"
        causes = {
            "delay": plan.impairments.longest_delay > 0,
            "lag": plan.vehicles.lag.any(),
            "cycles of one-way links": np.any(plan.links.reverse() < 0),
            "loss": plan.impairments.loss.partial.any(),
            "limits": plan.vehicles.have_limits,
        }
        named = ", ".join(cause for cause, applies in causes.items() if applies)
        return f"protocol.kp and protocol.kv do not suit this network{f' ({named})' * bool(named)}; {remedy}"

    def start(self) -> None:
        agent, given = self.agent, self.agent.parameters
        self.weights = agent.prepare(agent.weights)
        self.left, self.integral = lag_terms(given["lag"], agent.step)
        index = agent.step * agent.step * (given["Q"] / given["R"]) ** 0.5
        self.to_position, self.to_velocity = filter_gains(index, agent.step)
        self.velocity, self.acceleration = agent.velocity, 0.0 * self.estimate

    def send(self, shared: Number) -> Any:
        return self._measured_or(shared, self.estimate), self._measured_or(self.agent.velocity, self.velocity)

    def step(self, own: Number, heard: Heard) -> Number:
        given, surprise = self.agent.parameters, own - self.estimate
        position = self._measured_or(own, self.estimate + self.to_position * surprise)
        velocity = self._measured_or(self.agent.velocity, self.velocity + self.to_velocity * surprise)
        weight, positions = heard.weigh(self.weights)
        velocities = heard.weigh_extra(self.weights, 1)
        control = given["kp"] * (positions - weight * position) + given["kv"] * (
            velocities - weight * velocity
        )
        self.estimate, self.velocity, self.acceleration = self._moved(
            (position, velocity, self.acceleration), control
        )
        return control

    def note_applied(self, asked: Number, applied: Number) -> None:
        position, velocity, acceleration = self._moved((0.0, 0.0, 0.0), applied - asked)
        self.estimate, self.velocity = self.estimate + position, self.velocity + velocity
        self.acceleration = self.acceleration + acceleration

    def _measured_or(self, measured: Number, estimated: Number) -> Number:
        return choose(self.agent.velocity == self.agent.velocity, measured, estimated)  # NaN equals nothing

    def _moved(self, motion: tuple[Number, Number, Number], control: Number) -> Any:
        lag = self.agent.parameters["lag"], self.left, self.integral
        return accelerated(motion, control, self.agent.step, lag)
