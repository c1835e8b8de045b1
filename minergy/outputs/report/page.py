"""Fills in the report: one HTML page that needs no script, no network and no other file."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from minergy.analysis.theory.perfect_links import own_figures
from minergy.common.escaping import visible
from minergy.common.phrases import number, shortened
from minergy.outputs import summary_text
from minergy.outputs.report import canvas, figures, listings
from minergy.outputs.report.history import History
from minergy.outputs.report.link_quality import link_quality
from minergy.outputs.summary_text import approach_in_words, disagreement_in_words, setting_in_words, verdict
from minergy.recording.files.folder import OFFSETS, REPORT
from minergy.recording.files.output_files import check_output, output_file
from minergy.recording.summary import Summary

_FIGURE_BYTES = {canvas.WIDTH: 480_000, canvas.NARROW_WIDTH: 220_000}  # so that a page stays under 5 MB
_RESOLUTIONS = (170, 110, 70, 40)
_SCENARIO_CHARACTERS, _TABLE_LINES = 60_000, 400
_MOST_REMARKS = 40


def write_page(history: History, path: Path | None, *, overwrite: bool) -> Path:
    """Without a path, the page is the run's own, which is always replaced."""
    if path is None:
        path, overwrite = history.recording.folder / REPORT, True
    check_output(path, overwrite=overwrite)
    page = _page(history).encode("utf-8", "backslashreplace")
    with output_file(path, overwrite=overwrite) as file:
        file.write(page)
    return path


@cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(visible=visible, shortened=shortened)
    return templates.get_template("page.html.jinja")


def _page(history: History) -> str:
    recording, summary = history.recording, history.summary
    predicted = own_figures(summary.get("predicted"))
    return _template().render(
        summary=summary,
        setting=setting_in_words(summary),
        verdict=verdict(summary),
        facts=_facts(summary, predicted),
        warnings=_first([*dict.fromkeys([*recording.damage, *summary["warnings"]])]),
        notes=_first(summary["notes"]),
        predicted=predicted,
        prediction_notes=_first(predicted.get("notes") or []),
        formation=(recording.folder / OFFSETS).exists(),
        dimensions_drawn=history.dimensions,
        clocked=link_quality(recording).clocked,
        figures={
            kind: [_svg(history, kind, width) for width in _FIGURE_BYTES]
            for kind in figures.kinds(history)
            if kind != "convergence"
        },
        agents=listings.agents(history),
        links=listings.links(recording),
        incidents=listings.incidents(recording),
        scenario=_abridged(recording.scenario_text),
    )


def _facts(summary: Summary, predicted: dict[str, Any]) -> list[tuple[str, str, str]]:
    """A title, a value and a remark for each box under the verdict."""

    length, squares = partial(summary_text.length, summary), partial(disagreement_in_words, summary)

    def expected(key: str, word: Callable[[Any], str]) -> str:
        return "" if predicted.get(key) is None else f"predicted {word(predicted[key])}"

    final, messages, rate = summary["final"], summary["messages"], summary["timing"]["rounds_per_second"]
    whole = summary["rounds"] == summary["planned_rounds"]
    pace = f"{rate:,.0f} per second" if rate else ""
    if realtime := summary.get("realtime"):
        pace = f"{realtime['overrun_share']:.1%} overran"
    floor, tolerance = summary["floor"], f"tolerance {number(summary['tolerance'], 3)}"
    settled = summary["settling_time"]
    facts = [
        ("Settling time", "-" if settled is None else f"{number(settled)} s", summary["outcome"] or ""),
        ("Final mean", length(final["mean"] or None), expected("consensus", length)),
        ("Noise floor", length(floor["spread"], 3), tolerance)
        if floor
        else ("Final spread", length(final["spread"], 3), tolerance),
        (
            "Steady disagreement",
            squares(summary["steady"]["disagreement"]),
            expected("disagreement", squares),
        ),
        ("Rounds", f"{summary['rounds']:,}", pace if whole else f"of {summary['planned_rounds']:,} planned"),
        (
            "Messages lost",
            f"{number(100 * messages['lost'] / max(1, messages['sent']), 3)}%",
            f"of {messages['sent']:,}" + (f"; {messages['late']:,} late" if messages["late"] else ""),
        ),
    ]
    if error := summary.get("tracking_error"):
        facts.append(("Tracking error", length(error["rms"], 3), f"at most {length(error['peak'], 3)}"))
    if closest := summary.get("closest_approach"):
        where = shortened(visible(approach_in_words(closest)), 120)
        facts.append(("Closest approach", length(closest["distance"], 3), where))
    if realtime and realtime["latency_median"] is not None:
        median, tail = (number(1000 * realtime[key], 3) for key in ("latency_median", "latency_p99"))
        facts.append(("Median latency", f"{median} ms", f"99% within {tail} ms"))
    return facts


def _svg(history: History, kind: str, width: float) -> Markup:
    """Dense curves are bitmaps inside the SVG, and get coarser if noise makes them too large."""
    figure = figures.draw(history, kind, width=width)
    for dpi in _RESOLUTIONS:
        if len(content := canvas.rendered(figure, "svg", dpi=dpi, live_text=True)) <= _FIGURE_BYTES[width]:
            break
    text = content.decode()
    return Markup(text[text.index("<svg") :])  # matplotlib has escaped the text within


def _first(remarks: list[str]) -> list[str]:
    rest = len(remarks) - _MOST_REMARKS
    shown = [shortened(remark, 1000) for remark in remarks[:_MOST_REMARKS]]
    return shown + [f"and {rest:,} more in summary.json"] * (rest > 0)


def _abridged(scenario: str) -> str:
    """Long lists of values give way, so that the tables after them still show."""
    blocks = []
    for block in scenario.split("\n\n"):
        lines = block.split("\n")
        if (excess := len(lines) - _TABLE_LINES) > 0:
            lines[20:-20] = [f"    # ... {excess + _TABLE_LINES - 40:,} more lines in scenario.toml"]
        blocks.append("\n".join(lines))
    text = "\n\n".join(blocks)
    if len(text) > _SCENARIO_CHARACTERS:
        return text[:_SCENARIO_CHARACTERS].rpartition("\n")[0] + "\n# ... the rest is in scenario.toml"
    return text
