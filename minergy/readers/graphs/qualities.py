"""This module names the attributes of a network that impair its links."""

from collections.abc import Iterable
from dataclasses import dataclass

from minergy.readers.column_names import sole_match

LINK_QUALITIES = ("delivery", "loss", "delay")


@dataclass(frozen=True)
class Qualities:
    """A scenario takes the delivery, loss and delay of its links from these attributes."""

    delivery: str = "delivery"
    """The attribute in which a zero means that there is no link."""
    others: tuple[str, ...] = ("loss", "delay")

    def among(self, attributes: Iterable[str]) -> "Qualities":
        """Respell the names that the user gave as the network has them."""
        titles = list(attributes)
        asked = (self.delivery, *self.others)
        spelt = [name if name in LINK_QUALITIES else sole_match(name, titles) or name for name in asked]
        return Qualities(spelt[0], tuple(spelt[1:]))

    def __contains__(self, name: object) -> bool:
        return name == self.delivery or name in self.others


AS_NAMED = Qualities()
