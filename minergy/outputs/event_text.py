"""This module words the faults and recoveries of a run."""

from collections import defaultdict
from collections.abc import Iterable

from minergy.common.event_kinds import Event, EventName, kind_of
from minergy.common.phrases import counted, first_few, number, shortened

# Any other kind is worded from its name and its fields, and coloured by its row in EVENT_KINDS.
_HEADLINES: dict[EventName, str] = {
    "refused": "a node was refused",
    "reopened": "a new coordinator took over",
}
_TONES: dict[EventName, str] = {"left": "plain"}


def incidents(events: Iterable[Event]) -> list[Event]:
    """Sort the events that are not routine by time; those from before the start come first."""
    unusual = [event for event in events if not kind_of(event).routine]
    return sorted(unusual, key=lambda event: event.get("time") or 0.0)


def alike(events: Iterable[Event]) -> list[list[Event]]:
    """Group the events of one kind, time and detail."""
    together: dict[tuple[float | None, str, str], list[Event]] = defaultdict(list)
    for event in events:
        together[event.get("time"), event["event"], detail(event)].append(event)
    return list(together.values())


def subject(event: Event) -> str:
    """Name the agent, links or groups that an event concerns."""
    if "groups" in event:
        return first_few(["{" + first_few(group) + "}" for group in event["groups"]])
    if (links := event.get("links", [])) == "all":
        return "all links"
    if "link" in event:
        return " → ".join(event["link"])
    return first_few([" – ".join(link) for link in links]) or event.get("agent", "")


def detail(event: Event) -> str:
    if "rounds" in event:
        return f"missed {event['rounds']:,} rounds"
    return str(event.get("reason") or event.get("endpoint") or "")


def headline(events: list[Event]) -> str:
    """Word events of one kind. A name is quoted, lest "4 killed" be read as a count."""
    first, kind = events[0], events[0]["event"]
    if "agent" in first:
        return f'agent "{first["agent"]}" {kind}' if len(events) == 1 else f"{len(events):,} agents {kind}"
    if "groups" in first:
        return f"network {kind}"
    if any(event.get("links") == "all" for event in events):
        return f"all links {kind}"
    links = [link for event in events for link in event.get("links") or [event.get("link", [])] if link]
    if not links:
        return _HEADLINES.get(kind, kind)
    if len(links) > 1:
        return f"{counted(len(links), 'link')} {kind}"
    return f'link "{links[0][0]}" {"→" if "link" in first else "–"} "{links[0][1]}" {kind}'


def timed_headline(events: list[Event]) -> str:
    return f"{shortened(headline(events), 48)} at {number(events[0]['time'])} s"


def tone(event: Event) -> str:
    """Return the class by which the live page colours an event."""
    kind = kind_of(event)
    trouble = "link" if kind.concerns in ("link", "network") else "bad"
    return _TONES.get(event["event"], {None: "plain", "ends": "good"}.get(kind.trouble, trouble))
