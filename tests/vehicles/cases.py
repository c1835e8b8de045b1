"""Scenarios and plug-ins that the tests of vehicles share."""

import random

import numpy as np

import minergy

SECOND_ORDER = {"name": "second-order"}
PUSHED = {"process": {"kind": "gaussian", "intensity": 1.0}}
DAMPED, COMPASS, SLED = (f"{__name__}:{name}" for name in ("Damped", "Compass", "Sled"))


def one_way_ring(agents):
    return {"graph": "ring", "agents": agents, "directed": True}


def platoon(cars, duration=60.0, step=0.1, speed=20.0, also_leader=False, **tables):
    """Cars 10 apart that cruise behind their leader, each hearing the one ahead."""
    places = [-10.0 * at for at in range(cars)]
    edges = [[at - 1, at] for at in range(1, cars)] + [[0, at] for at in range(2, cars) if also_leader]
    return {
        "network": {"edges": edges, "directed": True},
        "initial": {"state": places},
        "formation": {"offsets": places},
        "leader": {"agent": "0", "velocity": speed},
        "time": {"step": step, "duration": duration},
        "protocol": SECOND_ORDER,
        **tables,
        "plant": {"name": "vehicle", "velocity": speed, **tables.get("plant", {})},
    }


def random_vehicles(seed):
    """Directed links with lag, delay and loss, and gains on both sides of the stability limit."""
    r = random.Random(seed)
    agents, step = r.randint(3, 8), r.choice([0.05, 0.1])
    pairs = {(at, (at + 1) % agents) for at in range(agents)}
    pairs |= {tuple(r.sample(range(agents), 2)) for _ in range(r.randint(0, agents))}
    plant = {"name": "vehicle", "lag": r.uniform(0.02, 0.3)}
    if r.random() < 0.7:
        law = {
            **SECOND_ORDER,
            "kp": r.uniform(0.2, 2),
            "kv": r.uniform(0.5, 2.5),
            "extrapolate": r.random() < 0.7,
        }
        plant["measures"] = r.choice(["both", "position"])
    else:
        law = {"name": r.choice(["laplacian", "minimum-energy"]), "gain": r.uniform(0.5, 5)}
        plant["control"] = "speed"
    return {
        "seed": seed,
        "network": {"edges": [[*pair, r.uniform(0.5, 1)] for pair in sorted(pairs)], "directed": True},
        "time": {"step": step},
        "protocol": law,
        "plant": plant,
        "noise": {
            **{
                role: {"kind": "gaussian", "intensity": 10 ** r.uniform(-3, -1)}
                for role in ("sensor", "link")
            },
            "process": {"kind": "gaussian", "intensity": 10 ** r.uniform(-2, 0)},
            "share": r.choice(["state", "measurement"]),
        },
        "links": {"loss": r.uniform(0.05, 0.4), "delay": r.randint(1, 3) * step},
    }


class Damped(minergy.Protocol):
    """It hears positions alone, and damps its own velocity."""

    defaults = {"damping": 2.0}  # noqa: RUF012
    traceable = wraps = True

    def start(self):
        self.weights = self.agent.prepare(self.agent.weights)

    def step(self, own, heard):
        weight, weighted = heard.weigh(self.weights)
        return weighted - weight * own - self.agent.parameters["damping"] * self.agent.velocity


class Compass(minergy.Plant):
    """It turns at the commanded rate, and reads from −180 to 180."""

    def start(self):
        self.heading = self.initial

    def sense(self):
        return (self.heading + 180) % 360 - 180

    def actuate(self, control):
        self.heading += self.step * control


class Sled(minergy.Plant):
    """A mass that may measure its velocity."""

    defaults = {"measures": True, "velocity": 0.0}  # noqa: RUF012

    def start(self):
        self.place, self.velocity = (
            np.array(self.initial),
            0 * np.array(self.initial) + self.parameters["velocity"],
        )

    def sense(self):
        return self.place

    def sense_velocity(self):
        return self.velocity if self.parameters["measures"] else np.nan * self.velocity

    def actuate(self, control):
        self.place = self.place + self.step * self.velocity + self.step**2 / 2 * np.array(control)
        self.velocity = self.velocity + self.step * np.array(control)
