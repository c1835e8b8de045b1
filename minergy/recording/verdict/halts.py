"""Which robots are being commanded zero, from what their plants say."""

from typing import Any

from minergy.model.plants.robot import FOR_GOOD


class Halts:
    def __init__(self, names: list[str]) -> None:
        self._names = names
        self.reasons: dict[str, str] = {}
        """Of those that stand still now."""
        self.ever: dict[str, None] = {}
        self._known_to: dict[str, int] = {}

    @property
    def for_good(self) -> list[str]:
        return [name for name, reason in self.reasons.items() if reason.endswith(FOR_GOOD)]

    def event(self, now: int, agent: int, reason: str | None) -> dict[str, Any] | None:
        """For the log, if it is news. Reports repeat themselves."""
        name = self._names[agent]
        if now <= self._known_to.get(name, -1) or reason == self.reasons.get(name):
            return None
        details = {"event": "halted", "reason": reason} if reason else {"event": "released"}
        return {**details, "agent": name, "round": now}

    def on_event(self, event: dict[str, Any]) -> None:
        if event["event"] in ("halted", "released"):
            self._known_to[event["agent"]] = event["round"]
            self.reasons.pop(event["agent"], None)
            if "reason" in event:
                self.reasons[event["agent"]] = event["reason"]
                self.ever[event["agent"]] = None
