"""A law, an impairment or a noise declares which figures of the linear theory it spoils."""

from dataclasses import dataclass

SPREAD = frozenset({"floor", "settling_time"})
NOISE = SPREAD | {"disagreement", "offset", "drift", "wander", "bound"}
VALUE = frozenset({"consensus", "error"})
EVERYTHING = NOISE | VALUE | {"stable", "rate", "spectrum"}


@dataclass(frozen=True)
class Omission:
    """An omission is something in a scenario that the theory leaves out. The defaults claim nothing."""

    noun: str
    """For users, after "the theory leaves out"."""
    spoils: frozenset[str] = EVERYTHING
    averages_out: bool = False
    """Whether theory on the links' mean behaviour is a fair guide all the same."""
    may_destabilise: bool = True
    """Whether it can upset even a network in which no agent amplifies what it hears."""
