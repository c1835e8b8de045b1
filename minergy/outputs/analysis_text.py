"""Predictions and comparisons in words."""

from collections.abc import Sequence
from typing import Any

from minergy.analysis.comparison import Variant, as_text
from minergy.common.phrases import number

TITLES = {"disagreement": "disagreement", "settling_time": "settling time (s)", "error": "error from average"}
_FIGURES = {
    "rate": "decay rate (1/s)",
    "settling_time": TITLES["settling_time"],
    "consensus": "agreed value",
    "error": TITLES["error"],
    "disagreement": TITLES["disagreement"],
    "drift": "drift (per s)",
    "offset": "offset by bias",
    "wander": "wander (variance per s)",
}


def prediction_lines(prediction: dict[str, Any]) -> list[str]:
    """A verdict, the figures that exist, and the notes."""
    columns = {"discrete": prediction}
    if prediction["continuous"]:
        columns["continuous"] = prediction["continuous"]
    rows = [[title, *(number(one[key], 6) for one in columns.values())] for key, title in _FIGURES.items()]
    rows.append(
        ["bound on the distance", *(number((one["bound"] or {}).get("distance")) for one in columns.values())]
    )
    rows.append(["modes: zero, decaying, growing", *(_modes(one["spectrum"]) for one in columns.values())])
    lines = [_verdict(prediction)]
    if rows := [row for row in rows if set(row[1:]) != {"-"}]:
        lines += _table([["", *columns], *rows])
    if simulated := prediction["simulated"]:
        lines.append(f"Simulated, with 95% confidence intervals; {_counts(simulated)}:")
        lines += _table([[title, _interval(simulated[key])] for key, title in TITLES.items()])
    return [*lines, *(f"note: {note}" for note in prediction["notes"])]


def _verdict(prediction: dict[str, Any]) -> str:
    rate, value = prediction["rate"], prediction["consensus"]
    if prediction["stable"] is None:
        verdict = "Stability could not be decided"
    elif not prediction["stable"]:
        verdict = "Unstable" + (f": disagreement grows at {number(-rate, 3)} per second" if rate else "")
    elif prediction["groups"] > 1:
        verdict = f"Stable, but its {prediction['groups']:,} groups cannot agree"
    else:
        verdict = "Stable" + (f": the agents agree on {number(value, 6)}" if value else "")
    return f"{verdict}." if prediction["exact"] else f"{verdict} (not exact; see the notes)."


def _modes(spectrum: dict[str, Any] | None) -> str:
    if not spectrum or spectrum["decaying"] is None:
        return "-"
    return ", ".join(str(spectrum[kind]) for kind in ("zero", "decaying", "growing"))


def comparison_lines(variants: list[Variant]) -> list[str]:
    rows = [[*variants[0].settings, *TITLES.values(), "runs"]]
    for variant in variants:
        figures = [_interval(variant.measured[key]) for key in TITLES]
        rows.append([*map(as_text, variant.settings.values()), *figures, _counts(variant.measured)])
    tuned = [f"  {one.label} is tuned to {settings_in_words(one.tuned)}" for one in variants if one.tuned]
    return ["Means over the seeds, with 95% confidence intervals:", *_table(rows), *tuned]


def settings_in_words(parameters: dict[str, float]) -> str:
    return ", ".join(f"{key} = {value:g}" for key, value in parameters.items())


def _counts(measured: dict[str, Any]) -> str:
    diverged = f", {measured['diverged']:,} diverged" if measured["diverged"] else ""
    return f"{measured['converged']:,} of {measured['runs']:,} converged{diverged}"


def _interval(interval: dict[str, Any]) -> str:
    margin = (
        "" if interval["high"] is None else f" ± {float(number(interval['high'] - interval['mean'], 2)):g}"
    )
    return f"{number(interval['mean'])}{margin}"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
