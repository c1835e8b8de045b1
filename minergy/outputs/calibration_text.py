"""This module words a calibration, and writes it as the TOML that a scenario takes."""

from typing import Any

import tomli_w

from minergy.analysis.calibration.findings import Findings
from minergy.common.escaping import visible
from minergy.common.phrases import counted, number
from minergy.scenario.editing.dotted_keys import Tables

_MOST_LINKS = 24
_COLUMNS = {"loss": "loss", "burst": "burst", "delay": "delay (s)", "jitter": "jitter (s)"}


def lines(found: Findings) -> list[str]:
    return _sensor_lines(found) if found.links is None else _link_lines(found, found.links)


def as_toml(tables: Tables) -> str:
    """Lay tables out as in the manual, with a line for each key or source of noise."""
    sections = []
    for name, content in tables.items():
        heading = f"[[{name}]]" if isinstance(content, list) else f"[{name}]"
        for table in content if isinstance(content, list) else [content]:
            sections.append(
                "\n".join([heading, *(f"{key} = {_inline(value)}" for key, value in table.items())])
            )
    return "\n\n".join(sections) + "\n"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list) and isinstance(value[0], dict):
        return "[\n" + "".join(f"    {_inline(item)},\n" for item in value) + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")


def _with_interval(found: Findings, name: str, unit: str = "") -> str:
    shown = number(getattr(found, name), 3) + unit
    if ends := found.intervals.get(name):
        shown += f" (95%: {number(ends[0], 3)} to {number(ends[1], 3)})"
    return shown


def _sensor_lines(found: Findings) -> list[str]:
    spacing = f", one every {number(found.period, 3)} s" if found.period else ""
    rows = {
        "deviation": _with_interval(found, "sensor_std") if found.sensor_std else "hidden by the motion",
        "correlation": _with_interval(found, "correlation_time", " s")
        if found.correlation_time
        else "none found",
        "outliers": "none found",
        "bias": "unknown without --truth" if found.bias is None else _with_interval(found, "bias"),
        "process": "no random walk found",
    }
    if spikes := found.outliers:
        rows["outliers"] = (
            f"{spikes['count']:,} found: probability {number(spikes['probability'], 3)}, "
            f"scale {number(spikes['scale'], 3)}, tail {number(spikes['tail'], 3)}"
        )
    if found.process_intensity:
        rows["process"] = f"intensity {_with_interval(found, 'process_intensity')}"
    headline = (
        f"{counted(found.readings or 0, 'reading')} {'in motion' if found.moving else 'at rest'}{spacing}."
    )
    return [headline, *(f"  {name:<14}{text}" for name, text in rows.items())]


def _link_lines(found: Findings, links: list[dict[str, Any]]) -> list[str]:
    unlike = {tuple(override["link"]) for override in found.tables.get("override", [])}
    ordered = sorted(links, key=lambda link: (link["source"], link["target"]) not in unlike)
    cells = [["link", "messages", *_COLUMNS.values(), ""]]
    for link in ordered[:_MOST_LINKS]:
        ends = link["source"], link["target"]
        figures = [number(link[name], 3) for name in _COLUMNS]
        cells.append(
            [visible(" -> ".join(ends)), f"{link['messages']:,}", *figures, "differs" * (ends in unlike)]
        )
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    alike = len(links) - sum("loss" in override["links"] for override in found.tables.get("override", []))
    which = f"{alike:,} of " * (alike < len(links)) + counted(len(links), "link")
    return [
        f"Loss {_with_interval(found, 'loss')} on {which}, at a step of {found.step:g} s.",
        *(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in cells),
        *[f"  and {len(links) - _MOST_LINKS:,} more, which --json lists"] * (len(links) > _MOST_LINKS),
    ]
