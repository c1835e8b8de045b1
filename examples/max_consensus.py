"""A law of your own: every agent takes up the largest value in the network."""

import minergy


class MaxConsensus(minergy.Protocol):
    """Each round, close `share` of the gap to the largest value at hand."""

    defaults = {"share": 1.0}  # noqa: RUF012 - the keys that [protocol] may set

    def step(self, own, heard):
        """`heard` maps a neighbour's name to its measurement, and lacks those whose message was lost."""
        self.estimate = max([own, *heard.values()])
        return self.agent.parameters["share"] * (self.estimate - own) / self.agent.step
