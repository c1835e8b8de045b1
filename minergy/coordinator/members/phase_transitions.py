"""A member goes through these phases, by the transitions in one table."""

from enum import Enum, auto


class Phase(Enum):
    AWAITED = auto()
    JOINING = auto()
    QUEUED = auto()
    RUNNING = auto()
    STOPPED = auto()
    LOST = auto()


LINKED = (Phase.JOINING, Phase.QUEUED, Phase.RUNNING)
"""The phases in which an agent has rounds ahead of it, so that its links must be confirmed."""

TRANSITIONS: dict[tuple[Phase, Phase], str] = {
    (Phase.AWAITED, Phase.JOINING): "a process says hello",
    (Phase.JOINING, Phase.RUNNING): "it is ready and its links are confirmed, or it plays in real time",
    (Phase.JOINING, Phase.QUEUED): "it is ready to return to lock-step, after it was given up",
    (Phase.QUEUED, Phase.RUNNING): "all the others are held",
    **{(phase, Phase.STOPPED): "its plant has stopped, and all its batches are in" for phase in LINKED},
    (Phase.STOPPED, Phase.AWAITED): "the script kills it",
    (Phase.STOPPED, Phase.JOINING): "the successor of a process that was ordered to die says hello",
    **{(phase, Phase.LOST): "it dies, times out or leaves" for phase in Phase if phase is not Phase.LOST},
    (Phase.LOST, Phase.JOINING): "a new process says hello, or the old one is heard again",
}
"""Each legal change of phase, with its cause."""


class IllegalTransition(RuntimeError):
    """The coordinator has a bug: it tried a change of phase that the table lacks."""
