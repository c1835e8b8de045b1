"""W-MSR, and an agent that tells each listener another lie."""

import minergy


class WMSR(minergy.Protocol):
    """Average the neighbourhood, less the `liars` highest values above one's own and the lowest below it.

    On a network that is knit well enough, the honest agents stay within the range that they began in.
    """

    defaults = {"liars": 1, "lie": 0.0}  # noqa: RUF012

    def send(self, shared):
        lie = self.agent.parameters["lie"]
        if not lie:
            return shared
        return {name: lie * self.agent.random.uniform(0.5, 1.5) for name in self.agent.listener_names}

    def step(self, own, heard):
        liars = self.agent.parameters["liars"]
        above = sorted((value for value in heard.values() if value >= own), reverse=True)[liars:]
        below = sorted(value for value in heard.values() if value < own)[liars:]
        self.estimate = (own + sum(above) + sum(below)) / (1 + len(above) + len(below))
        return (self.estimate - own) / self.agent.step
