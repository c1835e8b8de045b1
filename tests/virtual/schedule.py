"""What one episode consists of, and how a seed picks all of it."""

import pprint
import random
from dataclasses import dataclass, field
from typing import NamedTuple

from tests.support import FIRST_ORDER, NOISE
from tests.virtual.plug_ins import CHOOSY, DEVICE

COORDINATOR = -1
"""Its place among the machines. Each agent has a machine of its own."""
TIMEOUT = 1.5
PATIENT = 20.0
"""A patience that no drawn outage outlasts."""
CALM_SECONDS = 9.0
"""After the last fault, all that can mend has mended within this."""


class Fault(NamedTuple):
    at: float
    """Seconds after the launch."""
    kind: str
    """A method of `Faults`."""
    machine: int = COORDINATOR
    seconds: float = 0.0
    amount: float = 0.0
    """From 0 to 1: how hard it strikes, or whom else."""


@dataclass
class Schedule:
    tables: dict
    """The scenario's."""
    faults: list = field(default_factory=list)
    seed: int = 0
    latency: float = 0.002
    devices: dict = field(default_factory=dict)
    """By machine, the seconds that "start", "step" and "stop" take, and whether they are "blocking"."""
    late: dict = field(default_factory=dict)
    """By machine, when it is switched on."""
    ppm: dict = field(default_factory=dict)
    """By machine, how far its clock runs wrong."""
    sealed: bool = False
    cramped: bool = False
    """Whether the window and the agents' memory are as tight as in a very large network."""

    wait: float | None = None
    """As --wait at both ends, for a slow link."""

    def __str__(self):
        return pprint.pformat(self, width=110, sort_dicts=False)


_KINDS = {
    # Whom it can befall, its longest duration, and its weight.
    "loss": ("any", 4.0, 3),
    "duplication": ("any", 4.0, 1),
    "reordering": ("any", 4.0, 1),
    "reset": ("any", 0.0, 4),
    "partition": ("any", 4.0, 3),
    "cut": ("agent", 4.0, 2),
    "freeze": ("any", 4.0, 3),
    "sleep": ("any", 4.0, 1),
    "crash": ("agent", 0.0, 3),
    "leave": ("agent", 3.0, 1),
    "power_cut": ("agent", 3.0, 1),
    "new_address": ("agent", 0.0, 1),
    "coordinator_death": ("coordinator", 3.0, 3),
    "full_disk": ("coordinator", 3.0, 1),
    "interrupt": ("coordinator", 0.0, 0.3),
}
GENTLE = {"duplication", "reordering", "reset"}
"""They cost no agent, however impatient."""
_FATAL = ("coordinator_death", "full_disk")  # unless the agents are autonomous


def drawn(seed):
    chance = random.Random(seed)
    agents, realtime = chance.choice([2, 3, 3, 4, 5]), chance.random() < 0.55
    step, storm = (0.25 if realtime else 0.1), chance.uniform(2, 5)
    calm = realtime and chance.random() < 0.4
    rounds = round((storm + CALM_SECONDS + 3 if calm else storm) / step)
    schedule = Schedule(
        _tables(chance, agents, {"mode": "realtime" if realtime else "lockstep", "step": step}, rounds),
        seed=seed,
        latency=chance.choice([0.0003, 0.003, 0.02]),
        ppm={at: round(chance.uniform(-3000, 3000)) for at in range(COORDINATOR, agents)},
        sealed=chance.random() < 0.3,
        cramped=chance.random() < 0.5,
    )
    if "plant" in schedule.tables:
        schedule.devices = {at: _device(chance, step, realtime) for at in range(agents)}
    elif not realtime:
        schedule.latency = 0.06  # or it would be over before the first fault
    if chance.random() < 0.3:
        schedule.late[agents - 1] = round(chance.uniform(0, storm), 2)

    kinds = sorted(GENTLE if chance.random() < 0.15 else _KINDS)
    if not schedule.tables["faults"]["autonomous"] and chance.random() < 0.85:
        kinds = [kind for kind in kinds if kind not in _FATAL]
    for _ in range(chance.randint(1, 7)):
        (kind,) = chance.choices(kinds, [_KINDS[one][2] for one in kinds])
        whom, longest, _ = _KINDS[kind]
        places = {"agent": range(agents), "any": range(COORDINATOR, agents), "coordinator": [COORDINATOR]}
        at = chance.uniform(0, storm + (0 if calm else 1.5))
        seconds = min(longest * chance.random(), storm + 1 - at if calm else longest)
        numbers = round(at, 3), round(seconds, 3), round(chance.random(), 3)
        schedule.faults.append(Fault(numbers[0], kind, chance.choice(places[whom]), *numbers[1:]))
    schedule.faults.sort()
    return schedule


def _tables(chance, agents, time, rounds):
    law, names = chance.choice([*FIRST_ORDER, CHOOSY]), [str(at) for at in range(agents)]
    two_way = law in ("metropolis", "filtered-admm")
    shape = chance.choice(
        ["ring", "complete", "star", "path", *["one-way ring", "one-way path"] * (not two_way)]
    )
    duration = rounds * time["step"]
    tables = {
        "seed": chance.randrange(1000),
        "transport": chance.choice(["zeromq", "udp"]),
        "network": {"graph": shape.split()[-1], "agents": agents, "directed": "one-way" in shape},
        "time": {**time, "duration": duration},
        "protocol": {"name": law},
        "noise": {"process": NOISE["process"], "sensor": NOISE["sensor"]} if law == "push-sum" else NOISE,
        "initial": {"state": {"uniform": [-10, 10], "dimension": chance.choice([1, 1, 2])}},
        "links": chance.choice([{}, {}, {"loss": 0.2}, {"delay": 0.3, "jitter": 0.2}]),
        "events": [],
        "faults": {
            "timeout": TIMEOUT,
            "patience": PATIENT if chance.random() < 0.8 else 3.0,
            "restart": chance.random() < 0.6,
            "autonomous": time["mode"] == "realtime" and chance.random() < 0.65,
            "optional": names[-1:] * (chance.random() < 0.3),
        },
    }
    if law == "laplacian":
        tables["protocol"]["gain"] = 0.4
    if chance.random() < 0.75:
        tables["plant"] = {"name": DEVICE}
    if chance.random() < 0.3:
        down, back = sorted(chance.sample(range(min(rounds, 20)), 2))
        victim = [chance.choice(names)]
        tables["events"].append({"at": down * time["step"], "kill": victim})
        tables["events"] += [{"at": back * time["step"], "restart": victim}] * (chance.random() < 0.8)
    return tables


def _device(chance, step, realtime):
    device = {} if realtime else {"step": chance.choice([0.0, step, step])}
    if chance.random() < 0.2:
        device[chance.choice(["start", "stop"])] = round(chance.uniform(0, 2.5 * TIMEOUT), 2)
        device["blocking"] = chance.random() < 0.3
    if realtime and chance.random() < 0.1:
        device["step"] = round(step * chance.uniform(0.2, 4), 3)
    return device
