"""A built-in law follows signals by taking up each change of its filtered reading."""

from functools import cache

from minergy.model.laws import BUILT_IN, find_law
from minergy.model.laws.base import Heard, Number, Protocol, choose
from minergy.model.laws.declarations import Law

NOISE_KEY, DRIVE_KEY = "signal.R", "signal.Q"
"""The filter's weights stand among the law's parameters, under their keys in the scenario."""


class Following(Law):
    """The minimum-energy filter turns readings `r` into a level `r̂`, and the law takes up its change `Δ`:

        P <- P + h Q for each round since the last reading
        K  = P / (P + R/h);   Δ = K (r − r̂);   r̂ <- r̂ + Δ;   P <- K R/h

    `K` is 1 for the first reading, and where `R` is 0. `r̂` starts at the first estimate, so the first
    `Δ` takes the agent from wherever it starts to its signal.
    """

    def start(self) -> None:
        super().start()
        self.level = self.estimate
        self.level_covariance = self.read_until = 0.0 * self.estimate

    def step(self, own: Number, heard: Heard) -> Number:
        h, given = self.agent.step, self.agent.parameters
        noise, until = given[NOISE_KEY] / h, 0.0 * self.read_until + heard.round + 1
        covariance = self.level_covariance + (until - self.read_until) * h * given[DRIVE_KEY]
        filtering = (noise > 0) & (self.read_until > 0)
        gain = choose(filtering, covariance / choose(filtering, covariance + noise, 1.0), 1.0)
        change = gain * (self.agent.signal - self.level)
        self.level, self.level_covariance, self.read_until = self.level + change, gain * noise, until
        self.note_signal(change)
        return self.add_signal(change, own, super().step(own, heard))


def running_law(name: str, follows_signals: bool) -> type[Protocol]:
    """Return the class that runs. A plug-in reads `agent.signal` itself."""
    return _following(name) if follows_signals and name in BUILT_IN else find_law(name)


@cache
def _following(name: str) -> type[Law]:
    law = BUILT_IN[name]
    added = {
        "defaults": {**law.defaults, NOISE_KEY: 0.0, DRIVE_KEY: 0.0},
        "memory": (*(law.memory or ()), "level", "level_covariance", "read_until"),
    }
    return type(law.__name__, (Following, law), added)
