"""A law that speaks to one listener at a time, chosen at random."""

import minergy


class Gossip(minergy.Protocol):
    """Push-sum by gossip: half of a mass and of a weight go to one listener. Their ratio finds the average.

    What a lost message carried is lost for good; the built-in push-sum makes up for it.
    """

    extras = 1

    def start(self):
        self.mass, self.weight = self.estimate, 1.0

    def send(self, shared):
        if not self.agent.listener_names:
            return None
        self.mass, self.weight = self.mass / 2, self.weight / 2
        return {self.agent.random.choice(self.agent.listener_names): (self.mass, self.weight)}

    def step(self, own, heard):
        for name, mass in heard.items():
            self.mass, self.weight = self.mass + mass, self.weight + heard.extras(name)[0]
        self.estimate = self.mass / self.weight
        return (self.estimate - own) / self.agent.step
