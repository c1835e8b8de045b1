"""A warning travels as a code with its facts. `outputs/warning_text.py` has the words for each code."""

from collections.abc import Callable, Iterable
from typing import Any


class Caution:
    def __init__(self, code: str, **facts: object) -> None:
        self.code, self.facts = code, facts

    def __repr__(self) -> str:
        return f"{self.code} {self.facts}"


Words = Callable[[Caution], str]
"""What is handed to the folders below `outputs/` that must store a warning as text."""


class Doubt(str):
    """This note says that a file may have been misread, so it is also shown as a warning."""

    untried: tuple[Any, ...] = ()
    """The remedies that its reader proposes, until `readers/remedies.py` has tried them."""


def doubts_among(notes: Iterable[str]) -> list[str]:
    return [note for note in dict.fromkeys(notes) if isinstance(note, Doubt)]
