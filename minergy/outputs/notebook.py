"""A notebook shows an object as its `str` through these methods.

A class names them in its own body, since IPython prefers a `__repr__` there to any that it inherits.
"""

import html
from itertools import groupby
from typing import Any

from minergy.common.escaping import visible


def as_text(lines: list[str]) -> str:
    """Join lines as the terminal shows them, with control characters spelt out."""
    return "\n".join(map(visible, "\n".join(lines).split("\n")))


def repr_html(self: object) -> str:
    """Let sentences wrap and indented tables scroll. `pre` also keeps MathJax away from dollar signs."""
    blocks = []
    for is_table, lines in groupby(str(self).split("\n"), lambda line: line.startswith(" ")):
        style = "white-space: pre; overflow-x: auto" if is_table else "white-space: pre-wrap"
        text = html.escape("\n".join(lines))
        blocks.append(f'<pre style="margin: 0; word-break: normal; {style}">{text}</pre>')
    return f"<div>{''.join(blocks)}</div>"


def repr_pretty(self: object, printer: Any, _cycle: bool) -> None:
    """Print the `str`, or only the `repr` within a list or a dictionary."""
    nested = len(getattr(printer, "stack", ())) > 1
    printer.text(repr(self) if nested else str(self))
