"""Sizes above these limits are refused before anything is allocated. docs/scenario.md lists them."""

from minergy.common.errors import InputError

FILE_BYTES = 256 * 2**20
NESTING = 64
AGENTS = 1_000_000
LINKS = 20_000_000
DIMENSION = 1_000
VALUES = 50_000_000  # (agents + links) × dimension, and what a delay keeps in flight
ROUNDS = 1_000_000_000
PROCESSES = 2_000


def refuse_above(limit: int, count: float, what: str, where: str, remedy: str = "") -> None:
    """Raise if `count` of `what` is past `limit`; `where` names the file or key."""
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else "more than 1e15"
        raise InputError(f"{where}: {shown} {what} is above the limit of {limit:,}; {remedy or 'use fewer'}")
