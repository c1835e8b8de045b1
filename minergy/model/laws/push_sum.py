"""This is push-sum in the running-sum form of Hadjicostis, Vaidya and Domínguez-García."""

from collections.abc import Sequence

from minergy.model.laws.base import Heard, Number, choose
from minergy.model.laws.declarations import Law
from minergy.model.plan import Plan

# Below this weight the ratio is mostly the rounding error of the running sums.
_LEAST_WEIGHT = 1e-6


class PushSum(Law):
    """Each round an agent splits a mass and a weight evenly between itself and its listeners.

    It sends the totals that it has ever given, so the next message makes up for a lost one. On a strongly
    connected graph mass / weight tends to the average of the first estimates, and the state follows it.
    """

    extras = 1
    memory = (
        *("estimate", "mass", "weight"),
        *("mass_given", "weight_given", "mass_taken", "weight_taken", "masses_seen", "weights_seen"),
    )
    follows_leader = False
    reaches_agreement = needs_strong_connection = keeps_mean_under_loss = True

    @classmethod
    def divergence_cause(cls, plan: Plan) -> str:
        return "push-sum divides by small weights, which magnifies link noise and quantisation"

    @classmethod
    def mean_spoiler(cls, plan: Plan) -> str | None:
        if not plan.agents.up.all():
            return "while an agent is down"
        stuck = not plan.impairments.working(plan.impairments.cuts.intact[:, -1]).all()
        return "where a link stays dead" if stuck else None

    def start(self) -> None:
        agent, zero = self.agent, 0.0 * self.estimate
        self.share = 1 / (1 + agent.listeners)
        self.mass, self.weight = self.estimate, zero + 1
        self.mass_given = self.weight_given = self.mass_taken = self.weight_taken = zero
        self.masses_seen = agent.prepare(agent.on_links(0.0))
        self.weights_seen = agent.prepare(agent.on_links(0.0))

    def send(self, shared: Number) -> Sequence[Number]:
        return self.mass_given + self.share * self.mass, self.weight_given + self.share * self.weight

    def step(self, own: Number, heard: Heard) -> Number:
        self.mass_given, self.weight_given = self.send(own)
        mass_taken, weight_taken = heard.hold(self.masses_seen, 0), heard.hold(self.weights_seen, 1)
        self.mass = self.share * self.mass + (mass_taken - self.mass_taken)
        self.weight = self.share * self.weight + (weight_taken - self.weight_taken)
        self.mass_taken, self.weight_taken = mass_taken, weight_taken
        return self._control(own)

    def add_signal(self, change: Number, own: Number, control: Number) -> Number:
        self.mass = self.mass + change
        return self._control(own)

    def _control(self, own: Number) -> Number:
        enough = self.weight > _LEAST_WEIGHT
        self.estimate = choose(enough, self.mass / choose(enough, self.weight, 1.0), self.estimate)
        return (self.estimate - own) / self.agent.step
