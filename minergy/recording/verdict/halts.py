"""This module tracks which robots are being commanded zero, from what their plants say."""

from minergy.recording.event_kinds import Event, is_permanent_halt, kind_of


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
