"""Figures that hold only for perfect links. JSON gives them, marked, in place of a null."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from minergy.analysis.theory.linearisation import unimpaired
from minergy.common.phrases import in_words
from minergy.model.plan import Plan

PERFECT = "perfect links"
"""As a figure's source."""
_MEANING = "for perfect links, with no events, plant or decay"


def with_perfect_links(plan: Plan) -> Plan:
    """A link that loses everything is no link."""
    perfect = unimpaired(plan)
    return replace(perfect, links=replace(perfect.links, loss=(plan.links.loss == 1) * 1.0))


def marked(figures: dict[str, Any], perfect: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    """With those `names` from `perfect`, and a source and a note that say so."""
    taken = {name: value for name, value in perfect.items() if name in names and value is not None}
    note = f"{in_words(list(taken))} {'is' if len(taken) == 1 else 'are'} {_MEANING}" if taken else None
    sources = figures.get("sources", {}) | dict.fromkeys(taken, PERFECT)
    return {**figures, **taken, "sources": sources, "notes": [*figures["notes"], *filter(None, [note])]}


def own_figures(figures: dict[str, Any] | None) -> dict[str, Any]:
    """Without the marked ones, which beside a run's results would be a wrong answer."""
    if not (figures and figures.get("sources")):
        return figures or {}
    hidden = dict.fromkeys(name for name, source in figures["sources"].items() if source == PERFECT)
    return {**figures, **hidden, "notes": [note for note in figures["notes"] if not note.endswith(_MEANING)]}
