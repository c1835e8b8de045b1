"""The attributes of a network that impair its links."""

from collections.abc import Iterable
from dataclasses import dataclass

from minergy.readers.column_names import sole_match

LINK_QUALITIES = ("delivery", "loss", "delay")


@dataclass(frozen=True)
class Qualities:
    """The attributes from which a scenario takes the delivery, loss and delay of its links."""

    delivery: str = "delivery"
    """A zero here is no link."""
    others: tuple[str, ...] = ("loss", "delay")

    def among(self, attributes: Iterable[str]) -> "Qualities":
        """With the names that the user gave spelt as the network has them."""
        titles = list(attributes)
        spelt = [
            name if name in LINK_QUALITIES else sole_match(name, titles) or name
            for name in (self.delivery, *self.others)
        ]
        return Qualities(spelt[0], tuple(spelt[1:]))

    def __contains__(self, name: object) -> bool:
        return name == self.delivery or name in self.others


AS_NAMED = Qualities()
