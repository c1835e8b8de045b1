"""What one chaotic run consists of. All of it follows from its seed."""

import random
from dataclasses import dataclass

AGENTS = 5
COORDINATOR = AGENTS
"""Its place among the hosts."""
TIMEOUT, PATIENCE = 2.0, 30.0
STEP = 0.02
ROUNDS = {"realtime": 1500, "lockstep": 1400}
STORM_SECONDS = 16.0
"""Faults last until this long after the start. Then it is calm until the ending, so that links can heal."""
_PHASES = {"launch": (4.0, 6), "run": (STORM_SECONDS, 50), "ending": (4.0, 8)}  # seconds, and attempts
_KINDS = {
    # The host that it can befall, what it occupies there, its longest duration, and its weight.
    "kill": ("agent", "process", 0.0, 2),
    "freeze": ("agent", "process", 4.0, 2),
    "sleep": ("any", "process", 4.0, 2),
    "pause": ("coordinator", "process", 6.0, 1),
    "crash": ("coordinator", "process", 4.0, 1),
    "reset": ("any", "connections", 0.0, 4),
    "partition": ("any", "switch", 4.0, 2),
    "readdress": ("agent", "address", 3.0, 2),
    "slow start": ("agent", "device", 6.0, 1),
    "slow stop": ("agent", "device", 6.0, 1),
}
_HARMLESS = ("pause", "reset", "slow start", "slow stop")


@dataclass(frozen=True)
class Fault:
    phase: str
    at: float
    """Seconds into the phase."""
    kind: str
    host: int
    seconds: float
    other: int
    """For a reset, the far end; for a partition, a second host on the same side."""

    @property
    def occupies(self):
        thing = _KINDS[self.kind][1]
        return thing, None if thing == "switch" else self.host


class Schedule:
    def __init__(self, seed, transport):
        chance = random.Random(seed)
        self.seed, self.mode = seed, ("realtime", "lockstep")[seed % 2]
        self.transport = transport
        self.harmless = self.mode == "lockstep" and seed % 8 == 7
        """Then no agent may be lost, and the run must equal its simulation."""
        self.autonomous = self.mode == "realtime" and seed % 8 != 6
        self.restart = chance.random() < 0.7
        self.optional = [str(AGENTS - 1)] * (not self.harmless and chance.random() < 0.3)
        self.script = [{"at": 3.0, "kill": ["1"]}, {"at": 6.0, "restart": ["1"]}] * (chance.random() < 0.4)
        self.links = chance.choice([{}, {"loss": 0.1}, {"delay": 0.03, "jitter": 0.02}])
        self.ppm = [chance.uniform(-500, 500) for _ in range(AGENTS + 1)]
        self.faults = []
        for phase, (length, attempts) in _PHASES.items():
            for _ in range(attempts):
                self._try(self._draw(chance, phase, length))
        if not (self.autonomous or self.harmless) and chance.random() < 0.2:  # this ends the run
            self.faults.append(
                Fault(chance.choice(list(_PHASES)), chance.uniform(0, 3), "crash", COORDINATOR, 0, 0)
            )

    def __str__(self):
        settings = {name: value for name, value in vars(self).items() if name not in ("faults", "ppm")}
        ordered = sorted(self.faults, key=lambda fault: (list(_PHASES).index(fault.phase), fault.at))
        return "\n".join(map(str, [settings, *ordered]))

    def _draw(self, chance, phase, length):
        kinds = _HARMLESS if self.harmless else [one for one in _KINDS if one != "crash" or self.autonomous]
        (kind,) = chance.choices(kinds, [_KINDS[one][3] for one in kinds])
        where, _, longest, _ = _KINDS[kind]
        host = {"agent": chance.randrange(AGENTS), "any": chance.randrange(AGENTS + 1)}.get(
            where, COORDINATOR
        )
        at = round(chance.uniform(0, length), 2)
        seconds = round(min(longest * chance.random() ** 2, longest if "slow" in kind else length - at), 2)
        return Fault(phase, at, kind, host, seconds, chance.randrange(AGENTS + 1))

    def _try(self, new):
        if new.kind == "kill" and not self.restart and new.host < 3:  # some must be left to play
            return
        for old in self.faults:
            overlap = old.at <= new.at + new.seconds and new.at <= old.at + old.seconds
            if overlap and (old.phase, old.occupies) == (new.phase, new.occupies):
                return
        self.faults.append(new)
