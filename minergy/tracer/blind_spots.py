"""Symbols cannot notice a test of their type, or state outside the instance. This module looks for both."""

import dis
import sys
from collections.abc import Iterator, Sized
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any

from minergy.common import packing
from minergy.tracer.values import Untraceable


def _own_classes(law: type) -> list[type]:
    return [one for one in law.__mro__[:-1] if not one.__module__.startswith(("minergy.", "abc"))]


def _own_code(law: type) -> Iterator[CodeType]:
    attributes = (one for base in _own_classes(law) for one in vars(base).values())
    return _with_inner(one.__code__ for one in attributes if isinstance(one, FunctionType))


def refuse_type_tests(law: type) -> None:
    for code in _own_code(law):
        for one, after in pairwise(dis.get_instructions(code)):
            asks_type = one.opname == "LOAD_GLOBAL" and one.argval in ("isinstance", "type")
            if asks_type or (isinstance(one.argval, bool) and after.opname == "IS_OP"):
                line = one.positions.lineno if one.positions else None
                place = f"{code.co_qualname}, line {line}"
                raise Untraceable(f"{place}: `isinstance`, `type` and `is` cannot tell what a value will be")


def _with_inner(codes: Iterator[CodeType]) -> Iterator[CodeType]:
    for code in codes:
        yield code
        yield from _with_inner(one for one in code.co_consts if isinstance(one, CodeType))


def outside_state(law: type) -> dict[str, Any]:
    """Return the variables of the law's classes and their modules, in a form that shows a change."""
    classes = _own_classes(law)
    spaces = [*map(vars, classes), *(vars(sys.modules.get(one.__module__, one)) for one in classes)]
    used = {name for code in _own_code(law) for name in code.co_names}
    return {name: _shown(space[name]) for space in reversed(spaces) for name in used if name in space}


def _shown(held: Any) -> Any:
    if isinstance(held, Iterator):
        return object()  # there is no telling how far it has gone
    if packing.can_pack(held):
        return packing.pack(held)
    return id(held), len(held) if isinstance(held, Sized) and not isinstance(held, type) else 0
