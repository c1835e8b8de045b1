"""The measurements that one agent has at hand in one round."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any


class Heard(Mapping[str, float]):
    """Neighbour's name to its measurement. A neighbour from which nothing arrived is left out."""

    __slots__ = ("_links", "_messages", "_names", "_part", "_values", "round")

    def __init__(self, names: Sequence[str], part: slice) -> None:
        """`part` is this coordinate's place in a message. The agent fills in the rest, round by round."""
        self._names, self._part = names, part
        self.round = 0
        self._links: Sequence[int] = ()
        self._values: Sequence[float] = ()
        self._messages: Sequence[Sequence[float]] = ()

    def __len__(self) -> int:
        return len(self._links)

    def __iter__(self) -> Iterator[str]:
        return (self._names[link] for link in self._links)

    def __getitem__(self, name: str) -> float:
        return self._values[self._place(name)]

    def extras(self, name: str) -> Sequence[float]:
        """What that neighbour's `send` added to its first value."""
        return self._messages[self._place(name)][self._part][1:]

    def weigh(self, coefficients: Any) -> tuple[Any, Any]:
        """`Σ c_j` and `Σ c_j y_j` over the neighbours at hand, from one coefficient per neighbour."""
        total = weighted = 0.0
        at = 0
        for link in self._links:
            coefficient = coefficients[link]
            total += coefficient
            weighted += coefficient * self._values[at]
            at += 1  # noqa: SIM113 - an enumerate or zip costs more than a short neighbourhood's arithmetic
        return total, weighted

    def hold(self, held: Any, part: int) -> Any:
        """Overwrite `held` with that part of each message at hand; return its sum over all neighbours."""
        for link, value, message in zip(self._links, self._values, self._messages, strict=True):
            held[link] = message[self._part][part] if part else value
        total = 0.0
        for value in held:  # not sum(), whose rounding differs between Python versions
            total += value
        return total

    def _place(self, name: str) -> int:
        try:
            return self._links.index(self._names.index(name))
        except ValueError:
            raise KeyError(name) from None
