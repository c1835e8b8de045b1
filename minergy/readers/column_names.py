"""This module matches the names of columns and attributes, whatever their case, spaces and unit."""

import re
from collections.abc import Sequence

BRACKETED = re.compile(r"[(\[]([^()\[\]]*+)[)\]]")


def name_key(name: str) -> str:
    """Strip a column's name of case, spaces, punctuation and a unit in brackets."""
    return re.sub(r"[\W_]+", "", BRACKETED.sub("", name) or name).casefold()


def name_words(name: str) -> list[str]:
    """Split a column's name into words, its unit included: `FromNodeId` gives from, node, id."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def has_column(titles: Sequence[str], name: str | None) -> bool:
    return name is not None and name_key(name) in map(name_key, titles)


def matches(name: str, titles: Sequence[str]) -> list[int]:
    """Find the titles that `name` may mean. A spelling that is closer, and picks just one, wins."""
    for spell in (str.strip, lambda text: text.strip().casefold(), name_key):
        found = [number for number, title in enumerate(titles) if spell(title) == spell(name)]
        if len(found) == 1:
            break
    return found


def sole_match(name: str, titles: Sequence[str]) -> str | None:
    found = matches(name, titles)
    return titles[found[0]] if len(found) == 1 else None
