"""This module words predictions, tunings and comparisons."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from minergy.analysis.theory.figures import MEAN_LINKS, MEAN_SQUARE, SAMPLING, SIMULATION, THEORY, TYPICAL_RUN
from minergy.analysis.theory.perfect_links import own_figures
from minergy.analysis.tuning.tuner import is_slower
from minergy.common.phrases import amount, in_words, margin_in_words, number, shortened, without_residue
from minergy.outputs.verdict_text import LEFT, as_shown, floor_in_words, outcome_in_words
from minergy.recording.verdict.details import RUNAWAY
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR, SETTLING, SPLIT

TITLES = {
    "disagreement": "disagreement",
    "settling_time": "settling time (s)",
    "error": "error from average",
    "messages": "messages sent",
    "tracking_error": "tracking error (rms)",
}
TRAFFIC = {"bytes_per_second": "bytes per s", "airtime": "airtime"}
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
_SENSES = {MEAN_SQUARE: " in mean square", TYPICAL_RUN: " in a typical run", MEAN_LINKS: " on mean links"}
_MOST_STRETCHES = 12
_MOTION = {"tracking_error": TITLES["tracking_error"], "closest_approach": "closest approach"}
_DETAILS: dict[str, Callable[[dict[str, Any]], str]] = {
    "bound on the distance": lambda figures: number((figures["bound"] or {}).get("distance")),
    "modes: zero, decaying, growing": lambda figures: _modes(figures["spectrum"]),
}


def prediction_lines(prediction: dict[str, Any], *, continuous: bool = False) -> list[str]:
    """Word a verdict, the figures that exist and are not zero, and the notes."""
    resolution = prediction["resolution"] or 0.0
    prediction = _without_residues(own_figures(prediction), resolution)
    rows = [[title, _figure(prediction, key)] for key, title in _FIGURES.items()]
    if least := prediction["lower_bound"]:
        rows.insert(list(_FIGURES).index("disagreement") + 1, ["lower bound, for any law", number(least, 6)])
    if (floor := prediction["floor"]) and not prediction["signals"]:
        rows.append(["spread at the floor", f"{number(floor['spread'])}{_mark(prediction, 'floor')}"])
    if (margin := prediction.get("delay_margin")) is not None:
        rows.append(["delay margin (s)", f"{number(margin, 6)}{_mark(prediction, 'delay_margin')}"])
    if chain := prediction.get("string_stability"):
        rows += _string_rows(chain, _mark(prediction, "string_stability"))
    for key, title in _MOTION.items():
        if (found := (prediction["simulated"] or {}).get(key)) and found["mean"] is not None:
            mean, low, high = without_residue([found[end] for end in ("mean", "low", "high")], resolution)
            ends = None if low is None else [max(0.0, low), high]
            rows.append([title, f"{number(mean)}{margin_in_words(ends)} (by {SIMULATION})"])
    if prediction["signals"] and (error := prediction["tracking_error"]):
        rows.append(
            [
                "tracking error (peak)",
                f"{number(without_residue(error['peak'], resolution))} (by {SIMULATION})",
            ]
        )
    if least := prediction["tracking_bound"]:
        rows.append(["rms of one central filter", number(least)])
    rows += [[title, show(prediction)] for title, show in _DETAILS.items()]
    # Beside figures for links that are not perfect, the paper's would be a second, wrong answer.
    paper, modes = prediction["continuous"], prediction["spectrum"] or {}
    notes = [note for note in prediction["notes"] if note not in prediction["method"]]
    if continuous and not (paper and prediction["exact"] and modes.get("decaying") is not None):
        notes.append("there are no figures in continuous time for this law on these links")
    elif continuous:
        cells = {title: number(paper[key], 6) for key, title in _FIGURES.items()}
        cells |= {title: show(paper) for title, show in _DETAILS.items()}
        rows = [["", "discrete", "continuous"], *([*row, cells.get(row[0], "-")] for row in rows)]
    zeros = {
        title
        for key, title in _FIGURES.items()
        if key != "consensus"
        and not any(np.any(one[key]) for one in (prediction, continuous and paper) if one)
    }
    # What sampling alone leaves is as good as zero.
    if prediction["intervals"].get("drift") and not _drifts(prediction):
        zeros.add(_FIGURES["drift"])
    if (
        prediction["sources"].get("offset") == SIMULATION
        and floor
        and prediction["offset"] < floor["spread"] / 4
    ):
        zeros.add(_FIGURES["offset"])
    rows = [row for row in rows if set(row[1:]) != {"-"} and row[0] not in zeros]
    sent = prediction.get("traffic") or {}
    for key, title in TRAFFIC.items():
        if sent.get(key) is not None:
            rows.append(
                [title, amount(sent[key]) + _mark(prediction, "traffic"), ""][: len(rows[0]) if rows else 2]
            )
    return [_verdict(prediction), *aligned(rows), *(f"note: {note}" for note in notes)]


def _string_rows(chain: dict[str, Any], mark: str) -> Iterator[list[str]]:
    """Give a row to the verdict, and one to each stretch of followers with the same gain."""

    def in_figures(follower: dict[str, Any]) -> str:
        where = (
            f" at {number(follower['frequency'], 3)} Hz"
            if follower["frequency"]
            else ", or less for any sine"
        )
        return f"{number(follower['gain'], 4)}{where}"

    verdict = "yes" if chain["stable"] else "no: a disturbance grows on its way down"
    yield [
        "string stable",
        f"{verdict}; the last swings up to {number(chain['total'], 4)} times the leader{mark}",
    ]
    stretches = [
        (text, [one["agent"] for one in alike]) for text, alike in groupby(chain["followers"], in_figures)
    ]
    for text, (first, *others) in stretches[:_MOST_STRETCHES]:
        yield [shortened(f'gain of "{first}"' + "".join(f' to "{last}"' for last in others[-1:]), 60), text]
    if len(stretches) > _MOST_STRETCHES:
        yield ["gains of the others", "see --json"]


def _without_residues(figures: dict[str, Any], resolution: float) -> dict[str, Any]:
    least = dict.fromkeys(("consensus", "error", "offset", "drift"), resolution)
    least |= dict.fromkeys(("disagreement", "wander"), resolution * resolution)
    shown = figures | {key: without_residue(figures[key], size) for key, size in least.items()}
    if shown["consensus"]:
        shown["consensus"] = as_shown(shown["consensus"], figures.get("wrap"), 6)
    if paper := figures.get("continuous"):
        shown["continuous"] = _without_residues(paper, resolution)
    if intervals := figures.get("intervals"):
        shown["intervals"] = {key: without_residue(ends, least.get(key)) for key, ends in intervals.items()}
    return shown


def _figure(prediction: dict[str, Any], key: str) -> str:
    value, ends = prediction[key], prediction["intervals"].get(key)
    if value is None:
        return number(value)
    sense = _SENSES.get(prediction["sense"], "") if key == "rate" else ""
    if prediction["sources"][key] == THEORY:
        return f"{number(value, 6)}{sense}"
    if isinstance(value, list):
        ends = max(filter(None, ends or ()), key=lambda pair: pair[1] - pair[0], default=None)
    return f"{number(value)}{margin_in_words(ends)}{sense}{_mark(prediction, key)}"


def _mark(prediction: dict[str, Any], *keys: str) -> str:
    sources = dict.fromkeys(prediction["sources"].get(key, THEORY) for key in keys)
    sources.pop(THEORY, None)
    return f" (by {in_words(list(sources))})" if sources else ""


def _verdict(prediction: dict[str, Any]) -> str:
    rate, value, floor = prediction["rate"], prediction["consensus"], prediction["floor"]
    if prediction["stable"] is None:
        return "Stability could not be decided."
    if not prediction["stable"]:
        growth = f": a disturbance grows at {number(-rate, 3)} per second" if rate else ""
        growth = ": a disturbance never dies out" if rate == 0 else growth
        return f"Unstable{_SENSES.get(prediction['sense'], '')}{growth}{_mark(prediction, 'stable', 'rate')}."
    if prediction["outcome"] == SPLIT and prediction["groups"] < 2:
        return f"Split: {LEFT[prediction['groups']]}."
    if prediction["groups"] != 1:
        return f"Stable, but its {prediction['groups']:,} groups cannot agree{_mark(prediction, 'stable')}."
    digits = 6 if prediction["sources"].get("consensus") == THEORY else 3
    when = "" if prediction["settling_time"] is None else f" after {number(prediction['settling_time'], 3)} s"
    if prediction["signals"] and (prediction["detail"] or prediction["outcome"] == AGREED):
        verdict = (
            f"Stable, but {outcome_in_words(prediction)}"
            if prediction["detail"]
            else f"Stable: the agents follow the signals' mean{when}"
        )
    elif prediction["outcome"] == AT_FLOOR:
        held = outcome_in_words(
            prediction | {"detail": None} if prediction["detail"] == RUNAWAY else prediction
        )
        verdict = f"Stable, but {held}{when}" + (f", near {number(value, digits)}" if value else "")
    elif prediction["outcome"] == AGREED:
        verdict = "Stable: the agents agree" + (f" on {number(value, digits)}" if value else "") + when
    else:
        verdict = "Stable" + (f", but {SETTLING} at the end" if prediction["outcome"] == SETTLING else "")
    if floor:
        verdict += f"; {floor_in_words(floor, prediction['tolerance'], prediction['signals'])}"
    verdict += f"{_mark(prediction, 'stable', 'consensus', 'settling_time', 'floor')}."
    if prediction["detail"] == RUNAWAY:
        verdict += " But they run away together: a steady push keeps them gathering speed."
    elif _drifts(prediction):
        moves = "They move together at" if prediction.get("vehicles") else "The value drifts by"
        verdict += f" {moves} {number(prediction['drift'], 3)} per second."
    return verdict


def _drifts(prediction: dict[str, Any]) -> bool:
    """Tell whether it is twice its interval's reach from zero, which a wandering mean hardly ever is."""
    drift = prediction["drift"] or []
    ends = prediction["intervals"].get("drift") or [None] * len(drift)
    return any(
        abs(speed) > (pair[1] - pair[0] if pair else 0) for speed, pair in zip(drift, ends, strict=True)
    )


def _modes(spectrum: dict[str, Any] | None) -> str:
    if not spectrum or spectrum["decaying"] is None:
        return "-"
    return ", ".join(str(spectrum[kind]) for kind in ("zero", "decaying", "growing"))


def tuning_lines(tuning: dict[str, Any], asked: float) -> list[str]:
    mark = "" if tuning["source"] == THEORY else f" (by {tuning['source']})"
    key, name = ("tracking_error", "tracking error") if "tracking_error" in tuning else ("disagreement",) * 2
    rows = [
        [when, _objective(one["rate"], one[key], name, asked)]
        for when, one in (("before", tuning["before"]), ("after", tuning))
    ]
    if margin := tuning["margin"]:
        rows.append(
            ["margin", f"still stable with {' or '.join(tuning['margin_of'])} {margin:.0%} higher or lower"]
        )
    if tuning["simulated"] and tuning["simulated"]["high"] is not None:
        rows.append(["simulated", f"{name} {interval_in_words(tuning['simulated'])}"])
    if tuning["delay_margin"] is not None:
        rows.append(["delay margin", f"{number(tuning['delay_margin'], 6)} s"])
    rows += [
        ["parameters", settings_in_words(tuning["parameters"])],
        ["step", f"{tuning['step']:g} s, for all these figures"],
        ["file", tuning["file"]],
    ]
    reached = f"a decay rate of {number(tuning['rate'])} per second{mark}"
    if tuning["rate"] is None:
        return [f"{name.capitalize()} {number(tuning[key])}{mark}.", *aligned(rows)]
    if tuning[key] is None:
        return [f"Tuned to {reached}; its {name} could not be found.", *aligned(rows)]
    sampled = tuning["source"] == SAMPLING and tuning["interval"]
    size = interval_in_words(tuning["interval"]) if sampled else number(tuning[key])
    return [f"{name.capitalize()} {size} at {reached}.", *aligned(rows)]


def _objective(rate: float | None, size: float | None, name: str, asked: float) -> str:
    if rate is not None and rate <= 0:
        return "unstable"
    if rate is None:
        return "no decay rate could be found" if size is None else f"{name} {number(size)}"
    slow = ", which is too slow" if is_slower(rate, asked) else ""
    return f"{name} {number(size)} at " * (size is not None) + f"a rate of {number(rate)}{slow}"


def settings_in_words(parameters: dict[str, float]) -> str:
    return ", ".join(f"{key} = {value:g}" for key, value in parameters.items())


def interval_in_words(interval: dict[str, Any], *, whole: bool = False) -> str:
    ends = None if interval["high"] is None else [interval["low"], interval["high"]]
    mean = interval["mean"]
    shown = f"{mean:,.0f}" if mean is not None and 1e3 <= mean < 1e12 and whole else number(mean)
    return f"{shown}{margin_in_words(ends)}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
