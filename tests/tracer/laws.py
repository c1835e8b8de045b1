"""Plug-ins that opt in."""

import numpy as np

import minergy


class Traced(minergy.Protocol):
    traceable = True


class Saturated(Traced):
    """Functions of numpy's, a key that is text, and a branch on it."""

    defaults = {"shape": "tanh", "speed": 1.0}  # noqa: RUF012
    link_defaults = {"trust": 1.0}  # noqa: RUF012

    def step(self, own, heard):
        agent = self.agent
        values, came = heard.by_link(agent.on_links(own))
        gaps = values - own
        pulls = np.tanh(gaps) if agent.parameters["shape"] == "tanh" else np.clip(gaps, -1, 1)
        self.estimate = own
        count = np.maximum(agent.total(came * agent.weights), 1)
        return agent.parameters["speed"] * np.sum(pulls * agent.link_parameters["trust"]) / count


class Momentum(Traced):
    """Memory by agent and by link, a message with an extra, totals that wait for totals, and the time."""

    extras = 1

    def start(self):
        self.speed, self.sent, self.was_ahead = 0.0, 0, False
        self.speeds = self.agent.prepare(np.zeros_like(self.agent.weights))
        self.ages = 0.0 * self.agent.weights

    def send(self, shared):
        self.sent += 1
        return shared, self.speed

    def step(self, own, heard):
        agent = self.agent
        weight, weighted = heard.weigh(agent.weights)
        mean = (weighted + own) / (weight + 1)
        values, came = heard.by_link(agent.on_links(mean))
        self.ages = np.where(~came, self.ages + 1, 0)
        scatter = agent.total((values - mean) ** 2 / (1 + self.ages))
        near, close = heard.weigh(1 / (1 + scatter + abs(values - own)))
        pull = (mean - own) + 0.2 * (close - near * own) + 0.02 * heard.hold(self.speeds, 1)
        self.speed = np.where(self.was_ahead, 0.4, 0.5) * self.speed + pull * (1 + (self.sent % 3 == 0)) / 2
        self.was_ahead = (own > mean) & (heard.round % 2 == 1)
        self.estimate = mean
        return self.speed / (1 + 0.01 * agent.time)

    def note_applied(self, asked, applied):
        self.speed = self.speed * np.where(abs(applied) < abs(asked), 0.5, 1)


class ByListener(Traced):
    def send(self, shared):
        return self.agent.to_each(shared + 0.01 * self.agent.neighbour_degrees)

    def step(self, own, heard):
        weight, weighted = heard.weigh(self.agent.weights)
        return 0.5 * (weighted - weight * own)


class Arithmetic(Traced):
    """Every function that has a form in C."""

    def step(self, own, heard):
        size = abs(own) + 1
        of_size = (np.sqrt, np.cbrt, np.log, np.log1p, np.square)
        of_any = (np.sin, np.cos, np.tanh, np.arctan, np.floor, np.ceil, np.round, np.sign, np.negative)
        terms = [*(one(size) for one in of_size), *(one(own) for one in of_any)]
        terms += [np.exp(-size), np.expm1(-size), np.tan(1 / size), np.hypot(own, 2), np.arctan2(own, 2)]
        terms += [size**1.5, 2 ** (1 / size), own % 3, own % -3, np.fmod(own, 3), np.round(own, 2), 1 - -own]
        terms += [np.minimum(own, 1), np.clip(own, None, 0), own >= 0, own <= 1, own != 0, +own, own // -3]
        terms += [np.logical_not(own > 0), (own > 1) | (own < -1), np.logical_and(own, own > 2)]
        self.estimate = sum((1 + at / 10) * term for at, term in enumerate(terms))
        return np.sin(self.agent.time) * 5 - own / 2
