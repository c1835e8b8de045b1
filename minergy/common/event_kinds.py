"""An event of a run's log has these fields, and one table says what each kind of event means.

A new kind needs its name and its row here, and its wording in outputs/event_text.py. One that blames an
agent also needs a warning of its name in outputs/warning_text.py.
"""

from typing import Literal, NamedTuple, TypedDict

EventName = Literal[
    "joined", "refused", "started", "ended", "reopened", "moved",
    "killed", "restarted", "lost", "resumed", "left", "entered", "stalled", "halted", "released",
    "silent", "heard", "cut", "partitioned", "healed", "misread", "recovered",
]  # fmt: skip
Subject = Literal["run", "agent", "motion", "signal", "link", "network"]


class EventDetails(TypedDict, total=False):
    """docs/recording.md says which kind has which fields."""

    round: int
    time: float
    elapsed: float
    agent: str
    link: list[str]
    links: list[list[str]] | Literal["all"]
    groups: list[list[str]]
    reason: str
    rounds: int
    pid: int
    host: str
    program: bool
    endpoint: str
    started_at: str
    status: str
    damage: list[str]


class Event(EventDetails):
    event: EventName


class EventKind(NamedTuple):
    concerns: Subject = "run"
    trouble: Literal["begins", "ends", "passes"] | None = None
    """Trouble that begins lasts until an event ends it. Trouble that passes is over when it is logged."""
    routine: bool = False
    """Whether every run has it, so that it is no incident."""
    scripted: bool = False
    """Whether a scenario's script can cause it."""
    replayed: bool = False
    """Whether a replay copies it, unless the script caused it."""
    blames: Literal["lost_agents", "stalled_agents", "halted_agents", "misread_agents"] | None = None
    """The summary's list that names its agent."""


EVENT_KINDS: dict[EventName, EventKind] = {
    "joined": EventKind("agent", routine=True),
    "refused": EventKind(),
    "started": EventKind(routine=True),
    "ended": EventKind(routine=True),
    "reopened": EventKind("run", "ends"),
    "moved": EventKind("agent"),
    "killed": EventKind("agent", "begins", scripted=True),
    "restarted": EventKind("agent", "ends", scripted=True, replayed=True),
    "lost": EventKind("agent", "begins", replayed=True, blames="lost_agents"),
    "resumed": EventKind("agent", "ends", replayed=True),
    "left": EventKind("agent", "begins", replayed=True),
    "entered": EventKind("agent", "ends", replayed=True),
    "stalled": EventKind("agent", "passes", replayed=True, blames="stalled_agents"),
    "halted": EventKind("motion", "begins", blames="halted_agents"),
    "released": EventKind("motion", "ends"),
    "misread": EventKind("signal", "begins", replayed=True, blames="misread_agents"),
    "recovered": EventKind("signal", "ends", replayed=True),
    "silent": EventKind("link", "begins", replayed=True),
    "heard": EventKind("link", "ends", replayed=True),
    "cut": EventKind("network", "begins", scripted=True),
    "partitioned": EventKind("network", "begins", scripted=True),
    "healed": EventKind("network", "ends", scripted=True),
}
_UNKNOWN = EventKind()


def kind_of(event: Event) -> EventKind:
    """Look up an event's kind. One that only a later release knows is a plain incident."""
    return EVENT_KINDS.get(event["event"], _UNKNOWN)


def is_scripted(event: Event) -> bool:
    """Tell whether the script caused an event. An unscripted restart names its new process."""
    return kind_of(event).scripted and "pid" not in event
