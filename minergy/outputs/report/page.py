"""The report is one HTML page that needs no script, no network and no other file."""

from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup

from minergy.analysis.theory.perfect_links import own_figures
from minergy.common.escaping import visible
from minergy.common.phrases import shortened
from minergy.outputs.report import canvas, figures, listings
from minergy.outputs.report.history import History
from minergy.outputs.report.link_quality import link_quality
from minergy.outputs.summary_text import setting_in_words, summary_boxes
from minergy.outputs.verdict_text import verdict
from minergy.recording.files.folder import OFFSETS, REPORT
from minergy.recording.files.output_files import check_output, output_file

_FIGURE_BYTES = {canvas.WIDTH: 480_000, canvas.NARROW_WIDTH: 220_000}  # so that a page stays under 5 MB
_RESOLUTIONS = (170, 110, 70, 40)
_SCENARIO_CHARACTERS, _TABLE_LINES = 60_000, 400
_MOST_REMARKS = 40


def write_page(history: History, path: Path | None, *, overwrite: bool) -> Path:
    """Write the report. Without a path it is the run's own, which is always replaced."""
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
        facts=summary_boxes(summary),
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


def _svg(history: History, kind: str, width: float) -> Markup:
    """Render a figure. Dense curves are bitmaps inside it, and get coarser if noise makes them too large."""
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
    """Shorten long lists of values, so that the tables after them still show."""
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
