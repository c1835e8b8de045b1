"""This module tracks which robots are being commanded zero, from what their plants say."""

from minergy.common.event_kinds import Event, kind_of
from minergy.model.plants.robot import FOR_GOOD


def is_permanent_halt(event: Event) -> bool:
    """Tell whether a robot is halted for good.

    An agent's report and a stored event have only the reason's text, so it is matched here and nowhere else.
    """
    return event.get("reason", "").endswith(FOR_GOOD)


class Halts:
    def __init__(self, names: list[str]) -> None:
        self._names = names
        self.current: dict[str, Event] = {}
        """The halt of each robot that stands still now."""
        self.ever: dict[str, None] = {}
        self._known_to: dict[str, int] = {}

    @property
    def permanent(self) -> list[str]:
        return [name for name, halt in self.current.items() if is_permanent_halt(halt)]

    def event(self, now: int, agent: int, reason: str | None) -> Event | None:
        """Return the event to log for a report, or None if that only repeats what is known."""
        name = self._names[agent]
        before = self.current[name]["reason"] if name in self.current else None
        if now <= self._known_to.get(name, -1) or reason == before:
            return None
        if reason:
            return {"event": "halted", "reason": reason, "agent": name, "round": now}
        return {"event": "released", "agent": name, "round": now}

    def on_event(self, event: Event) -> None:
        if kind_of(event).concerns == "motion":
            self._known_to[event["agent"]] = event["round"]
            self.current.pop(event["agent"], None)
            if "reason" in event:
                self.current[event["agent"]] = event
                self.ever[event["agent"]] = None
