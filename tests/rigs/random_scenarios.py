"""Small scenarios with any law, noise, impairment and event, each picked by a seed."""

import math
import random

from minergy.model.laws import BUILT_IN
from tests.support import FIRST_ORDER

SOURCES = {
    "gaussian": lambda r: {r.choice(["std", "intensity"]): r.uniform(0.01, 0.3)},
    "uniform": lambda r: {"bound": r.uniform(0.01, 0.3)},
    "bias": lambda r: {"value": r.uniform(-0.1, 0.1)},
    "sine": lambda r: {"amplitude": 0.2, "frequency": r.uniform(0.1, 3), "phase": r.choice([1, "random"])},
    "coloured": lambda r: {"std": 0.2, "tau": r.uniform(0.1, 2)},
    "outliers": lambda r: {"probability": 0.05, "scale": r.uniform(0.1, 1)},
    "recorded": lambda r: {"values": [r.gauss(0, 0.2) for _ in range(r.randint(2, 9))]},
}
IMPAIRMENTS = {
    "loss": lambda r: r.uniform(0, 0.6),
    "delivery": lambda r: r.uniform(0.7, 1),
    "burst": lambda r: r.uniform(1, 6),
    "delay": lambda r: r.choice([0.1, 0.3, r.uniform(0, 0.4)]),
    "jitter": lambda r: r.uniform(0, 0.3),
    "quantum": lambda r: r.choice([0.5, r.uniform(0.01, 0.3)]),
    "trace": lambda r: {"delays": [0.05, *(r.choice([math.nan, r.uniform(0, 0.3)]) for _ in range(6))]},
    "range": lambda r: r.uniform(8, 20),
}


def _noise(r):
    def source():
        kind = r.choice(["gaussian", "gaussian", *SOURCES])
        return {"kind": kind, **SOURCES[kind](r)}

    roles = [role for role in ("process", "sensor", "link") if r.random() < 0.7]
    return {role: [source() for _ in range(r.randint(1, 3))] for role in roles}


def _links(r, share):
    links = {key: make(r) for key, make in IMPAIRMENTS.items() if r.random() < share}
    return links | ({"reliable_range": r.uniform(2, 8)} if "range" in links and r.random() < 0.6 else {})


def _events(r, names, seconds):
    first, second, third = sorted(r.uniform(0, seconds) for _ in range(3))
    killed = r.sample(names, r.randint(1, 2))
    scripts = [
        [{"at": r.choice([0, first]), "kill": killed}, {"at": second + 0.3, "restart": killed[:1]}],
        [{"at": first, "cut": "all"}, {"at": second + 0.3, "heal": True}],
        [{"at": third, "partition": r.sample(names, 2)}],
    ]
    return [event for script in scripts if r.random() < 0.3 for event in script]


def random_tables(seed):
    r = random.Random(seed)
    law, agents, dimension = FIRST_ORDER[seed % len(FIRST_ORDER)], r.randint(4, 19), r.choice([1, 1, 2, 3])
    names, step, rounds = [*map(str, range(agents))], r.choice([0.05, 0.1]), r.randint(30, 150)
    directed = not BUILT_IN[law].sends_by_link and r.random() < 0.4
    pairs = {(at, (at + 1) % agents) for at in range(agents)}
    pairs |= {tuple(r.sample(range(agents), 2)) for _ in range(r.randint(0, 2 * agents))}
    pairs = sorted(pairs if directed else {tuple(sorted(pair)) for pair in pairs})
    edges = [[names[a], names[b], r.choice([1, r.uniform(0.2, 1)])] for a, b in pairs]
    own = {key: r.uniform(0.5, 1) for key in ("gain", "R", "Xi", "decay") if key in BUILT_IN[law].defaults}
    own = {key: value for key, value in own.items() if r.random() < 0.5}
    shared = {"forget": 5 * step} if "forget" in BUILT_IN[law].defaults and r.random() < 0.5 else {}
    shared |= {"max_speed": r.uniform(0.5, 5)} if r.random() < 0.2 else {}
    tables = {
        "seed": r.randrange(2**63),
        "network": {"edges": edges, "directed": directed},
        "time": {"step": step, "duration": rounds * step},
        "initial": {
            "state": {"uniform": [-10, 10], "dimension": dimension},
            "estimate": r.choice(["state", "measurement", {"uniform": [-10, 10]}]),
        },
        "protocol": {"name": law, **shared},
        "noise": {**_noise(r), "share": r.choice(["state", "measurement"])},
        "links": _links(r, r.choice([0, 0.2, 0.5])),
        "events": _events(r, names, rounds * step - 0.5),
        "override": [
            {"agent": r.choice(names), "protocol": own, "noise": _noise(r), "links": _links(r, 0.1)}
            for _ in range(r.randint(0, 2))
        ],
    }
    if r.random() < 0.2:
        tables["formation"] = {"offsets": {"uniform": [-2, 2]}}
    if BUILT_IN[law].follows_leader and r.random() < 0.2:
        corners = [[r.uniform(-3, 3) for _ in range(dimension)] for _ in range(2)]
        way = r.choice([{"velocity": corners[0]}, {"waypoints": corners, "speed": 2, "loop": True}])
        tables["leader"] = {"agent": r.choice(names), **way}
    if r.random() < 0.2:
        access, broadcast = r.choice(["tdma", "aloha", "csma"]), r.random() < 0.7
        tables["radio"] = {
            "bitrate": 8e4,
            "overhead": 40,
            "value_bytes": 1,
            "access": access,
            "broadcast": broadcast,
        }
    return tables
