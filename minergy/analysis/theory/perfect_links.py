"""Some figures hold only for perfect links. JSON gives them, marked, in place of a null."""

from collections.abc import Collection
from typing import Any

from minergy.analysis.theory.simplified_plans import unimpaired
from minergy.common.phrases import in_words
from minergy.model.noise.size import sources_in_use
from minergy.model.omission import NOISE, VALUE
from minergy.model.plan import Plan

PERFECT = "perfect links"
"""As a figure's source."""
_MEANING = "for perfect links, with no events, plant or decay"


def with_perfect_links(plan: Plan) -> Plan:
    """Make every link perfect, but for those that lose everything, which are no links."""
    return unimpaired(plan).with_dead_links(plan.impairments.loss.total)


def marked(
    plan: Plan, figures: dict[str, Any], perfect: dict[str, Any], names: Collection[str]
) -> dict[str, Any]:
    """Add those `names` from `perfect`, with a source and a note that say so."""
    if not all(source.has_spectrum for _, source in sources_in_use(plan)):  # no links make those known
        names = set(names) - NOISE - VALUE
    taken = {name: value for name, value in perfect.items() if name in names and value is not None}
    sources = figures.get("sources", {}) | dict.fromkeys(taken, PERFECT)
    return {**figures, **taken, "sources": sources, "notes": [*figures["notes"], *_note(list(taken))]}


def own_figures(figures: dict[str, Any] | None) -> dict[str, Any]:
    """Leave out the marked ones and their note, which beside a run's results would be a wrong answer."""
    if not (figures and figures.get("sources")):
        return figures or {}
    hidden = [name for name in figures if figures["sources"].get(name) == PERFECT]
    notes = [note for note in figures["notes"] if note not in _note(hidden)]
    return {**figures, **dict.fromkeys(hidden), "notes": notes}


def _note(names: list[str]) -> list[str]:
    return [f"{in_words(names)} {'is' if len(names) == 1 else 'are'} {_MEANING}"] if names else []
