"""Bodies with mass, and a law that needs the whole vector to limit their thrust."""

import numpy as np

import minergy


class Body(minergy.Plant):
    """The control is its acceleration."""

    def start(self):
        self.place = np.array(self.initial)
        self.velocity = np.zeros_like(self.place)

    def sense(self):
        return self.place

    def actuate(self, control):
        self.velocity = self.velocity + self.step * np.array(control)
        self.place = self.place + self.step * self.velocity


class SpringAndDamper(minergy.Protocol):
    defaults = {"damping": 2.0, "most_thrust": 3.0}  # noqa: RUF012
    whole_vectors = True

    def step(self, own, heard):
        given = self.agent.parameters
        velocity, self.estimate = (own - self.estimate) / self.agent.step, own
        thrust = sum(place - own for place in heard.values()) - given["damping"] * velocity
        return thrust / max(1.0, np.linalg.norm(thrust) / given["most_thrust"])
