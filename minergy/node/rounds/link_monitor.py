"""The link monitor notices links that have gone silent, and connects them anew."""

from collections.abc import Callable, Container

from minergy.transport.neighbours import Neighbours


class LinkMonitor:
    def __init__(
        self, neighbours: Neighbours, links: int, silent_after: float, reconnect_after: float
    ) -> None:
        self._neighbours = neighbours
        self._silent_after, self._reconnect_after = silent_after, reconnect_after
        self.heard = [False] * links
        """Set when a link delivers anything valid."""
        self.silent: list[int] = []
        self._expected_since = [0.0] * links
        self._tried = [0.0] * links
        """When each last delivered, or was last connected."""

    def begin(self, clock: float) -> None:
        self._expected_since, self._tried = [clock] * len(self.heard), [clock] * len(self.heard)

    def check(
        self,
        clock: float,
        is_up: Callable[[int], bool],
        is_expected: Callable[[int], bool],
        intermittent: Container[int],
    ) -> None:
        """Update the silent links. A sender that is up by the script may play though it is not expected.

        Silence says nothing about the `intermittent` links, whose senders' laws choose when to speak.
        """
        for link, delivered in enumerate(self.heard):
            if delivered or link in intermittent:
                self.heard[link] = False
                self._expected_since[link] = self._tried[link] = clock
                if link in self.silent:
                    self.silent.remove(link)
            elif not is_up(link):
                self._expected_since[link] = self._tried[link] = clock
            elif not self._neighbours.waiting():  # else its message may only be unread
                if not is_expected(link):
                    self._expected_since[link] = clock
                elif clock > self._expected_since[link] + self._silent_after and link not in self.silent:
                    self.silent.append(link)
                if clock > self._tried[link] + self._reconnect_after:
                    self._tried[link] = clock
                    self._neighbours.reconnect(self._neighbours.place.senders[link])
