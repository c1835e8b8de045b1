"""Filtered DeGroot averages references, on any network."""

from typing import Any

from minergy.model.laws.base import Heard, Number, choose
from minergy.model.laws.filtered import Filtered


class FilteredDeGroot(Filtered):
    """Agents average in discrete time. With link weights `a`, and sums over the neighbours at hand:

    send    z, to everyone
    agree   z <- z + α [(1 − leak) Σ a_j m_j / Σ a_j + leak s − z],   or z stays if none is heard
    """

    design_rule = "minergy.linear.filtered_rule:DeGrootRule"
    wraps = True

    def start(self) -> None:
        super().start()
        self.weights = self.agent.prepare(self.agent.weights)

    def send(self, shared: Number) -> Any:
        return (self.reference,)

    def agree(self, reference: Number, heard: Heard) -> Number:
        alpha, leak = self.agent.parameters["alpha"], self.agent.parameters["leak"]
        weight, weighted = heard.weigh(self.weights)
        target = (1 - leak) * weighted / choose(weight > 0, weight, 1.0) + leak * self.origin
        return choose(weight > 0, reference + alpha * (target - reference), reference)

    def add_signal(self, change: Number, own: Number, control: Number) -> Number:
        self.take_up(change)
        return super().add_signal(change, own, control)

    def note_leading(self, leading: Any) -> None:
        """Put a leader's reference wherever its route has taken it."""
        self.reference = choose(leading, self.estimate, self.reference)
