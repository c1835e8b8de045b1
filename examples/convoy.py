"""A formation law that keeps robots apart. It lessens the risk of a collision, and guarantees nothing."""

import numpy as np

import minergy


class KeepApart(minergy.Protocol):
    """A law sees positions less offsets, so each robot also sends its offset, from its parameter `place`."""

    defaults = {"gain": 1.0, "room": 0.7, "push": 3.0, "place": None}  # noqa: RUF012
    whole_vectors = True
    extras = 1

    def send(self, shared):
        return shared, np.array(self.agent.parameters["place"])

    def step(self, own, heard):
        given, self.estimate = self.agent.parameters, own
        pull = given["gain"] * sum((other - own for other in heard.values()), np.zeros(2))
        control = pull / max(1.0, np.linalg.norm(pull))  # bounded, so that a push can outweigh it
        for name, other in heard.items():
            away = (own + given["place"]) - (other + heard.extras(name)[0])
            distance = max(np.linalg.norm(away), 1e-6)
            if distance < given["room"]:
                sideways = np.array([-away[1], away[0]])  # so that two that meet head-on pass each other
                control = (
                    control + given["push"] * (given["room"] / distance - 1) * (away + sideways) / distance
                )
        return control
