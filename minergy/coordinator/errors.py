"""The caller's mistakes, a run's failures, and wording that the messages share."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the remedy."""


class RunFailure(RuntimeError):
    """A run cannot go on, through no fault in its input."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: its nearest match, or else the choices."""
    known = list(choices)
    by_case = [choice for choice in known if choice.casefold() == word.casefold()]
    nearest = by_case or difflib.get_close_matches(word, known[:5000], n=1)
    return f'did you mean "{nearest[0]}"?' if nearest else f"choose from {listing(known, 12)}"


def listing(names: Sequence[str], most: int = 6) -> str:
    """Quoted names, cut short when there are many."""
    shown = ", ".join(f'"{name}"' for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
