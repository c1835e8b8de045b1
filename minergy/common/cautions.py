"""A warning travels as a code with its facts. `outputs/warning_text.py` has the words for each code."""

from collections.abc import Callable


class Caution:
    def __init__(self, code: str, **facts: object) -> None:
        self.code, self.facts = code, facts

    def __repr__(self) -> str:
        return f"{self.code} {self.facts}"


Words = Callable[[Caution], str]
"""What is handed to the folders below `outputs/` that must store a warning as text."""
