"""The faults and recoveries of a run, in words."""

from collections import defaultdict
from collections.abc import Iterable

from minergy.common.phrases import counted, first_few, number, shortened
from minergy.recording.files.event_log import ROUTINE, Event

_GOOD = ("released", "restarted", "resumed", "entered", "healed", "heard", "reopened")
_BAD = ("killed", "lost", "halted", "stalled")
_OF_LINKS = ("cut", "partitioned", "silent")


def incidents(events: Iterable[Event]) -> list[Event]:
    """In order of time; those from before the start come first."""
    unusual = [event for event in events if event["event"] not in ROUTINE]
    return sorted(unusual, key=lambda event: event.get("time") or 0.0)


def alike(events: Iterable[Event]) -> list[list[Event]]:
    """Gathers those of one kind, time and detail."""
    together: dict[tuple[float | None, str, str], list[Event]] = defaultdict(list)
    for event in events:
        together[event.get("time"), event["event"], detail(event)].append(event)
    return list(together.values())


def subject(event: Event) -> str:
    """The agent, links or groups that it befell."""
    if "groups" in event:
        return first_few(["{" + first_few(group) + "}" for group in event["groups"]])
    if event.get("links") == "all":
        return "all links"
    if "link" in event:
        return " → ".join(event["link"])
    return first_few([f"{one} – {other}" for one, other in event.get("links", [])]) or event.get("agent", "")


def detail(event: Event) -> str:
    if "rounds" in event:
        return f"missed {event['rounds']:,} rounds"
    return str(event.get("reason") or event.get("endpoint") or "")


def headline(events: list[Event]) -> str:
    """For events of one kind. A name is quoted, lest "4 killed" be read as a count."""
    first, kind = events[0], str(events[0]["event"])
    if "agent" in first:
        return f'agent "{first["agent"]}" {kind}' if len(events) == 1 else f"{len(events):,} agents {kind}"
    if "groups" in first:
        return f"network {kind}"
    if any(event.get("links") == "all" for event in events):
        return f"all links {kind}"
    if not (
        links := [link for event in events for link in event.get("links") or [event.get("link")] if link]
    ):
        return {"refused": "a node was refused", "reopened": "a new coordinator took over"}.get(kind, kind)
    if len(links) > 1:
        return f"{counted(len(links), 'link')} {kind}"
    (one, other), way = links[0], "→" if "link" in first else "–"
    return f'link "{one}" {way} "{other}" {kind}'


def timed_headline(events: list[Event]) -> str:
    return f"{shortened(headline(events), 48)} at {number(events[0]['time'])} s"


def tone(kind: str) -> str:
    return "good" if kind in _GOOD else "bad" if kind in _BAD else "link" if kind in _OF_LINKS else "plain"
