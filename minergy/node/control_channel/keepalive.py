"""An agent times its coordinator's silence, and backs off between attempts to reconnect."""

from minergy.transport.pace import REOPEN_SECONDS, Pace


class Keepalive:
    def __init__(self, pace: Pace, now: float) -> None:
        self._interval = pace.interval
        self.answered = self._reopened = self._checked = now
        self._backoff = self._shortest_backoff = min(REOPEN_SECONDS, pace.timeout / 3)

    def discount_stall(self, now: float) -> None:
        """Leave out of the silence any time for which this process stood still."""
        if now - self._checked > 1.0 + self._interval:
            self.answered += now - self._checked
        self._checked = now

    def hear(self, now: float) -> None:
        self.answered, self._backoff = now, self._shortest_backoff

    def has_expired(self, now: float) -> bool:
        return now - max(self.answered + self._interval, self._reopened) > self._backoff

    def back_off(self, now: float) -> None:
        """Record a new connection, and give it longer than the last: a lossy handshake needs time."""
        self._reopened, self._backoff = now, min(REOPEN_SECONDS, 2 * self._backoff)
