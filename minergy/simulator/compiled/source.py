"""The kernel's source is kernel.c with a traced law. It holds no parameter, so one build serves all."""

import ctypes
import re
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from minergy.model.draws import COSINES
from minergy.tracer.c_code import Writer, block
from minergy.tracer.program import Program
from minergy.tracer.values import Value

_TYPES: dict[str, Any] = {
    "double": ctypes.c_double,
    "int64_t": ctypes.c_int64,
    "uint64_t": ctypes.c_uint64,
    "int32_t": ctypes.c_int32,
    "uint8_t": ctypes.c_bool,
}
_PART = "static void law_{}(const Run *run, int64_t c, real now, int64_t lo, int64_t hi)"


@cache
def _kernel() -> str:
    return files(__package__).joinpath("kernel.c").read_text(encoding="utf-8")


@cache
def _fields() -> dict[str, tuple[Any, bool]]:
    """Read the type of each field of the struct, and whether it is an array."""
    body = re.sub(r"/\*.*?\*/", "", _kernel().partition("typedef struct {")[2].partition("} Run;")[0])
    return {
        name.strip(" *"): (_TYPES[kind], "*" in name)
        for kind, names in re.findall(r"(\w+) ([^;]+);", body)
        for name in names.split(",")
    }


class _Struct(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_void_p if many else kind) for name, (kind, many) in _fields().items())


class Run:
    """This is the kernel's struct. It keeps alive the arrays that it points to."""

    def __init__(self) -> None:
        self._struct = _Struct()
        self._arrays: dict[str, Any] = {}
        self.address = ctypes.addressof(self._struct)

    def set(self, **fields: Any) -> None:
        """Set fields. An array that the kernel writes to must already be contiguous, and of its type."""
        for name, given in fields.items():
            kind, many = _fields()[name]
            if many:
                kept = self._arrays[name] = None if given is None else np.ascontiguousarray(given, kind)
                given = None if kept is None else kept.ctypes.data
            setattr(self._struct, name, given)


class Source(Writer):
    """Every variable, constant and total is a column, with a row for each agent or link."""

    def __init__(self, program: Program, *, single: bool = False) -> None:
        super().__init__(single=single)
        self.program = program
        named = {value.name: value for value in program.values() if value.name}
        widths = range(program.width)
        of_agents = ("own", "shared", "signal", "velocity", "control", "wanted", "squared", "leading")
        fixed = dict.fromkeys(of_agents, False)
        fixed |= {"came": True, "age": True, **{f"heard{at}": True for at in widths}}
        fixed |= {f"message{at}": program.sends_by_link for at in widths}
        self.named = {
            name: named[name] if name in named else Value(None, by_link, name=name)
            for name, by_link in fixed.items()
        }
        self.columns = {
            value: at for at, value in enumerate([*self.named.values(), *program.memory.values()])
        }
        self._used: dict[Value, None] = {}
        law = [line for name in program.parts for line in self._function(name)]
        places = {name.upper().removesuffix("0"): self.columns[value] for name, value in self.named.items()}
        places |= {"ESTIMATE": self.columns[program.memory["estimate"]], "VARIABLES": len(self.columns)}
        places |= {
            "WIDTH": program.width,
            "SENDS_BY_LINK": int(program.sends_by_link),
            "READS_AGE": int("age" in named),
            "ANGLES": len(COSINES),
        }
        head = block("enum", (f"{name} = {at}," for name, at in places.items()))
        text = _kernel().replace(" REAL ", " float " if single else " double ")
        self.text = text.replace("\nLAW\n", "\n".join(["", *head, ";", *law, ""]))

    def _function(self, name: str) -> list[str]:
        self._used = {}
        lines = self.statements(self.program.parts[name])
        head = [
            f"const real v{at} = *COLUMN({at});" if _is_shared(value) else f"real *v{at} = COLUMN({at});"
            for value, at in ((value, self.columns[value]) for value in self._used)
        ]
        own = ["const int64_t *first_link = run->first_link;", "const double *up = run->up;"]
        return block(_PART.format(name), [*own, *head, *lines])

    def place(self, value: Value) -> str:
        if value.name == "now":
            return "now"
        self._used[value] = None
        at = self.columns.setdefault(value, len(self.columns))
        return f"v{at}" if _is_shared(value) else f"v{at}[{'l' if value.by_link else 'i'}]"

    def store(self, variable: Value, new: str) -> str:
        """Let an agent that is down keep what it had."""
        if variable.name in self.named:
            return super().store(variable, new)
        return super().store(variable, f"choose(up[i], {new}, {self.place(variable)})")

    def for_agents(self, lines: list[str], *, with_links: bool) -> list[str]:
        return block("for (int64_t i = lo; i < hi; i++)" if with_links else "EACH(i, lo, hi)", lines)

    def for_links(self) -> str:
        return "for (int64_t l = first_link[i]; l < first_link[i + 1]; l++)"


def _is_shared(value: Value) -> bool:
    return value.known is not None and value.shape is None
