"""This module words a comparison."""

from collections.abc import Iterator

from minergy.analysis.comparison.variant import Variant
from minergy.analysis.comparison.varied import as_text
from minergy.analysis.monte_carlo.trials import TRACKING
from minergy.common.phrases import amount, number
from minergy.outputs.analysis_text import TITLES, TRAFFIC, aligned, interval_in_words, settings_in_words
from minergy.recording.verdict.following import OFF_TARGET
from minergy.recording.verdict.outcome import AT_FLOOR

_MOST_RANKED = 10


def title_of(measure: str) -> str:
    return TITLES.get(measure, measure)


def comparison_lines(variants: list[Variant], width: int = 80) -> list[str]:
    lines = [
        "Means over the seeds, with 95% confidence intervals:",
        *_fitted(table_of_means(variants), width),
    ]
    if paired := [one for one in variants if one.baseline]:
        against = "".join(
            f" from {key} = {as_text(variants[0].settings[key])}" for key in _contrasted(paired[0])
        )
        lines += [f"Differences{against}, seed by seed:", *_fitted(_table_of_differences(paired), width)]
    if variants[0].rank and len(variants) > 1:
        best = sorted(variants, key=lambda one: one.rank or 0)[:_MOST_RANKED]
        rows = [[f"{one.rank}.", one.label, _mean(one, TRACKING)] for one in best]
        lines += ["Ranked by the tracking error:", *aligned(rows)]
    tuned = [f"  {one.label} is tuned to {settings_in_words(one.tuned)}" for one in variants if one.tuned]
    return [*lines, *tuned]


def _contrasted(variant: Variant) -> list[str]:
    other = variant.baseline.settings if variant.baseline else {}
    return [key for key, value in other.items() if value != variant.settings[key]]


def table_of_means(variants: list[Variant]) -> list[list[str]]:
    """Return the titles, and a row for each variant."""
    names = list(variants[0].values)
    sent = [name for name in TRAFFIC if any(one.traffic[name] is not None for one in variants)]
    rows = [[*variants[0].settings, *map(title_of, names), *(TRAFFIC[name] for name in sent), "runs"]]
    for one in variants:
        means = [*(_mean(one, name) for name in names), *(amount(one.traffic[name]) for name in sent)]
        rows.append([*map(as_text, one.settings.values()), *means, _counts(one)])
    return rows


def _table_of_differences(paired: list[Variant]) -> list[list[str]]:
    names = [
        name for name in paired[0].values if any(one.shown(name, difference=True)["mean"] for one in paired)
    ]
    rows = [[*paired[0].settings, *map(title_of, names or ["disagreement"])]]
    for one in paired:
        found = (one.shown(name, difference=True) for name in names or ["disagreement"])
        cells = ("+" * ((each["mean"] or 0) > 0) + interval_in_words(each) for each in found)
        rows.append([*map(as_text, one.settings.values()), *cells])
    return rows


def missed_requirements(variants: list[Variant]) -> Iterator[str]:
    for variant in (one for one in variants if not one.met):
        for one in (one for one in variant.requirements if one["share"] < 1):
            unit, runs = " s" * (one["key"] == "agreed_by"), len(variant.outcomes)
            worst = "having no such figure" if one["by"] is None else f"by {number(one['by'], 3)}{unit}"
            yield (
                f"{variant.label}: require.{one['key']} = {one['required']:g} is missed in "
                f"{round((1 - one['share']) * runs):,} of {runs:,} runs, the worst {worst}; "
                f"{variant.share_met:.0%} meet all requirements, and require.share is {variant.share:.0%}"
            )


def _mean(variant: Variant, name: str) -> str:
    text = interval_in_words(variant.shown(name), whole=name == "messages")
    partial = 0 < variant.count(name) < len(variant.outcomes)
    unsteady = name == "disagreement" and variant.is_unsteady
    return text + f" ({variant.basis(name)})" * partial + " (not steady)" * unsteady


def _counts(variant: Variant) -> str:
    words, counts = (
        {AT_FLOOR: OFF_TARGET if variant.follows_signals else "at a floor"},
        variant.measured["outcomes"].items(),
    )
    return ", ".join(f"{count:,} {words.get(word, word)}" for word, count in counts if count)


def _fitted(rows: list[list[str]], width: int) -> list[str]:
    """Lay out a row for each variant if that fits `width`; else a column for each, as many abreast as fit."""

    def turned(some: list[list[str]]) -> list[str]:
        return aligned(list(zip(rows[0], *some, strict=True)))

    if max(map(len, lines := aligned(rows))) <= width:
        return lines
    blocks: list[list[list[str]]] = [[]]
    for row in rows[1:]:
        if blocks[-1] and max(map(len, turned([*blocks[-1], row]))) > width:
            blocks.append([])
        blocks[-1].append(row)
    return [line for block in blocks for line in ("", *turned(block))][1:]
