"""This writer puts a traced law's variables in one agent's struct, and its constants in tables."""

import re
from dataclasses import dataclass

import numpy as np

from minergy.model.arrays import Floats, Integers
from minergy.outputs.generated_c import literals
from minergy.tracer.c_code import Writer, block
from minergy.tracer.program import Assignments, Program
from minergy.tracer.values import TOTAL, Value

_PLACES = {
    **dict.fromkeys(("own", "shared"), "self->own[c]"),
    **dict.fromkeys(("control", "wanted"), "self->control[c]"),
    "signal": "self->signal[c]",
    "velocity": "self->velocity[c]",
    "came": "self->came[l]",
    "now": "(real)self->round",
    "squared": "squared",
    "leading": "0",
}


@dataclass(frozen=True)
class Table:
    type: str
    name: str
    cells: list[str]

    @classmethod
    def of_counts(cls, name: str, counts: Integers) -> "Table":
        """Take the narrowest type. C has no empty array."""
        return cls(f"{np.min_scalar_type(counts.max(initial=0))}_t", name, [*map(str, counts)] or ["0"])


class OneAgent(Writer):
    def __init__(self, program: Program, *, single: bool) -> None:
        super().__init__(single=single)
        self._width = program.width
        self._tables: dict[tuple[str, ...], Table] = {}
        self._totals: dict[Value, str] = {}
        self.parts = {name: self._part(part) for name, part in program.parts.items()}

    @property
    def tables(self) -> list[Table]:
        return list(self._tables.values())

    def table(self, name: str, values: Floats) -> Table:
        return Table(
            "real", name, [literals.number(one, single=self.single) for one in values.ravel().tolist()]
        )

    def _part(self, part: Assignments) -> list[str]:
        self._totals = {}
        lines = self.statements(part)
        return [f"real {', '.join(self._totals.values())};", *lines] if self._totals else lines

    def place(self, value: Value) -> str:
        if value.code == TOTAL:
            return self._totals.setdefault(value, f"total{len(self._totals)}")
        if value.known is not None:
            return self._constant(value)
        if found := re.fullmatch(r"(heard|message)(\d+)", value.name):
            part = "c" if self._width == 1 else f"{self._width} * c + {found[2]}"
            return f"self->{found[1]}[{'l' if value.by_link else 0}][{part}]"
        return _PLACES.get(value.name) or f"self->{value.name}[c]{'[l]' * value.by_link}"

    def _constant(self, value: Value) -> str:
        """Write it in its place if it is the same everywhere. Else share a table with any that equals it."""
        table = self.table(f"constant{len(self._tables)}", np.asarray(value.known))
        if len(set(table.cells)) <= 1:
            return table.cells[0] if table.cells else "0"
        name = self._tables.setdefault(tuple(table.cells), table).name
        return f"{name}[{'FIRST + l' if value.by_link else 'self->agent'}]"

    def for_agents(self, lines: list[str], *, with_links: bool) -> list[str]:
        return block("", lines) if with_links else lines

    def for_links(self) -> str:
        return "for (long l = 0; l < LINKS; l++)"
