"""A symbolic value stands for a number of each agent, or of each link, and notes what is done to it."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from minergy.model.arrays import Floats, Integers

TOTAL = "total"
_ONLY_SUMS = "; over the links there is only the sum, agent.total"
_DEEPEST = 200  # operations in a row; the code that writes them out recurses
_COMPARISONS = {
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
    np.equal: "==",
    np.not_equal: "!=",
}
_LOGIC: dict[Any, str] = {
    np.logical_and: "(real)({} != 0 && {} != 0)",
    np.logical_or: "(real)({} != 0 || {} != 0)",
    np.logical_not: "(real)({} == 0)",
}
_BITWISE = {np.bitwise_and: np.logical_and, np.bitwise_or: np.logical_or, np.invert: np.logical_not}
_LIBRARY = ("sqrt", "cbrt", "exp", "expm1", "log", "log1p", "sin", "cos", "tan", "tanh", "floor", "ceil")
_RENAMED = {"rint": np.rint, "fabs": np.absolute, "atan": np.arctan}
_OF_TWO = {"pow": np.power, "fmod": np.fmod, "hypot": np.hypot, "atan2": np.arctan2}
_CODE: dict[Any, str] = {
    np.add: "{} + {}",
    np.subtract: "{} - {}",
    np.multiply: "{} * {}",
    np.divide: "{} / {}",
    np.negative: "-{}",
    np.where: "choose({}, {}, {})",
    **{function: f"(real)({{}} {sign} {{}})" for function, sign in _COMPARISONS.items()},
    **_LOGIC,
    **{getattr(np, name): f"{name}{{f}}({{}})" for name in _LIBRARY},
    **{function: f"{name}{{f}}({{}})" for name, function in _RENAMED.items()},
    **{function: f"{name}{{f}}({{}}, {{}})" for name, function in _OF_TWO.items()},
}
"""`{f}` ends the name of a function in single precision."""


class Untraceable(BaseException):
    """This says why a law's arithmetic cannot be followed. A law's own `except Exception` cannot hide it."""


@dataclass(frozen=True, eq=False)
class Shape:
    agents: int
    receivers: Integers


def refusing(reason: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any) -> NoReturn:
        raise Untraceable(reason)

    return refuse


def _operator(function: Any, *, reflected: bool = False) -> Callable[..., Any]:
    return lambda *operands: function(*operands[:: -1 if reflected else 1])


def _in_place(function: Any) -> Callable[..., Any]:
    def operate(value: "Value", other: Any) -> Any:
        if value.by_link:
            raise Untraceable("it changes an array in place; write a = a + b")
        return function(value, other)

    return operate


@dataclass(frozen=True, eq=False, repr=False)
class Value:
    """A value is a variable, which has a `name`; a constant, which is `known`; or `code` on `operands`."""

    shape: Shape | None
    """None for a constant that all agents share."""
    by_link: bool = False
    is_flag: bool = False
    name: str = ""
    known: Any = None
    code: str = ""
    operands: tuple["Value", ...] = ()
    depth: int = 0

    def __array_ufunc__(self, function: Any, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options or function.signature or function.nout > 1:
            raise Untraceable(f"this use of numpy's {function.__name__} has no form in C{_ONLY_SUMS}")
        return apply(function, *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function not in _FUNCTIONS or not set(options) <= {"decimals", "a_min", "a_max"}:
            raise Untraceable(f"this use of numpy's {function.__name__} has no form in C{_ONLY_SUMS}")
        return _FUNCTIONS[function](*operands, **options)

    def sum(self) -> "Value":
        """Add up each agent's links, in their order."""
        if not (self.by_link and self.shape):
            return self
        if self.known is not None:
            return Value(self.shape, known=np.bincount(self.shape.receivers, self.known, self.shape.agents))
        return Value(self.shape, code=TOTAL, operands=(self,), depth=self.depth + 1)

    def copy(self) -> "Value":
        return self

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise Untraceable(f".{name} has no form in C{_ONLY_SUMS}")

    __hash__ = object.__hash__
    __add__, __radd__, __iadd__ = _operator(np.add), _operator(np.add, reflected=True), _in_place(np.add)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)
    __mod__, __rmod__ = _operator(np.remainder), _operator(np.remainder, reflected=True)
    __isub__, __imul__, __itruediv__ = _in_place(np.subtract), _in_place(np.multiply), _in_place(np.divide)
    __floordiv__, __rfloordiv__ = _operator(np.floor_divide), _operator(np.floor_divide, reflected=True)
    __matmul__ = __rmatmul__ = _operator(np.matmul)
    __pos__, __ifloordiv__ = copy, _in_place(np.floor_divide)
    __ipow__, __imod__ = _in_place(np.power), _in_place(np.remainder)
    __iand__, __ior__ = _in_place(np.bitwise_and), _in_place(np.bitwise_or)
    __and__ = __rand__ = _operator(np.bitwise_and)
    __or__ = __ror__ = _operator(np.bitwise_or)
    __neg__, __abs__, __invert__ = _operator(np.negative), _operator(np.absolute), _operator(np.invert)
    __lt__, __le__, __eq__ = _operator(np.less), _operator(np.less_equal), _operator(np.equal)
    __gt__, __ge__, __ne__ = _operator(np.greater), _operator(np.greater_equal), _operator(np.not_equal)
    __bool__ = refusing("a branch depends on a value; use np.where, np.minimum or np.maximum")
    __float__ = __int__ = __index__ = __round__ = __array__ = refusing(
        "it needs a value as a plain number or array; use numpy's functions, as np.tanh or np.round"
    )
    __len__ = __iter__ = __getitem__ = __setitem__ = refusing(
        "it counts or picks links; compute on all of them at once, with agent.on_links and agent.total"
    )


def as_value(given: Any) -> Value:
    if isinstance(given, Value):
        return given
    if not is_number(given):
        raise Untraceable(f"it computes with a {type(given).__name__}, where a number is needed")
    return Value(None, is_flag=np.asarray(given).dtype == bool, known=np.float64(given))


def is_number(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim == 0 and given.dtype.kind in "biuf"
    return isinstance(given, Value | Real | np.bool_)


def constant(shape: Shape, column: Any, *, by_link: bool) -> Value:
    return Value(shape, by_link, known=np.asarray(column, np.float64))


def on_links(shape: Shape, given: Any) -> Value:
    value = as_value(given)
    if value.known is not None:
        return Value(shape, True, value.is_flag, known=_for_each_link(value, shape))
    return Value(shape, True, value.is_flag, code="{}", operands=(value,), depth=value.depth + 1)


def apply(function: Any, *given: Any) -> Any:
    """Apply one of numpy's functions to each agent or link: now if all is known, and else in C."""
    operands = tuple(map(as_value, given))
    shape = next((one.shape for one in operands if one.shape), None)
    by_link, all_flags = any(one.by_link for one in operands), all(one.is_flag for one in operands)
    # On truth values, Python and numpy do not agree about these.
    if (all_flags and function in (np.add, np.subtract)) or (function is np.invert and not by_link):
        raise Untraceable("it adds or inverts truth values; use np.where or np.logical_not")
    if function in _BITWISE and not all_flags:
        raise Untraceable("&, | and ~ are traced only on truth values")
    function = _BITWISE.get(function, function)
    is_flag = function in _COMPARISONS or function in _LOGIC or (all_flags and function is np.multiply)
    is_flag |= function is np.where and operands[1].is_flag and operands[2].is_flag
    if all(one.known is not None for one in operands):
        known = function(
            *(_for_each_link(one, shape) if by_link and shape else one.known for one in operands)
        )
        return Value(shape, by_link, is_flag or known.dtype == bool, known=np.asarray(known, np.float64))
    if function is np.power and operands[1].shape is None and float(operands[1].known) in _POWERS:
        return _POWERS[float(operands[1].known)](operands[0])
    if function in _COMPOSED:
        return _COMPOSED[function](*operands)
    if function not in _CODE:
        raise Untraceable(f"numpy's {function.__name__} has no form in C")
    if (depth := 1 + max(one.depth for one in operands)) > _DEEPEST:
        raise Untraceable(f"it has over {_DEEPEST} operations in a row")
    return Value(shape, by_link, is_flag, code=_CODE[function], operands=operands, depth=depth)


def _for_each_link(value: Value, shape: Shape) -> Floats:
    if value.shape is None:
        return np.full(len(shape.receivers), value.known)
    column: Floats = value.known if value.by_link else value.known[shape.receivers]
    return column


def _remainder(value: Any, divisor: Any) -> Any:
    """Give it the divisor's sign, as Python does."""
    rest = np.fmod(value, divisor)
    return np.where((rest != 0) & ((rest < 0) != (divisor < 0)), rest + divisor, rest)


def _round(value: Any, decimals: int = 0) -> Any:
    return np.rint(value * 10.0**decimals) / 10.0**decimals if decimals else np.rint(value)


def _clip(value: Any, a_min: Any, a_max: Any) -> Any:
    value = value if a_min is None else np.maximum(value, a_min)
    return value if a_max is None else np.minimum(value, a_max)


def _like(fill: float) -> Callable[[Value], Any]:
    return lambda value: on_links(value.shape, fill) if value.by_link and value.shape else fill


_POWERS: dict[float, Callable[[Any], Any]] = {2.0: np.square, 0.5: np.sqrt}
_COMPOSED: dict[Any, Callable[..., Any]] = {
    np.square: lambda value: value * value,
    np.sign: lambda value: np.where(value > 0, 1.0, np.where(value < 0, -1.0, value)),
    np.maximum: lambda one, other: np.where((one > other) | (one != one), one, other),
    np.minimum: lambda one, other: np.where((one < other) | (one != one), one, other),
    np.remainder: _remainder,
    np.floor_divide: lambda value, divisor: np.rint((value - value % divisor) / divisor),
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: lambda condition, one, other: apply(np.where, condition, one, other),
    np.round: _round,
    np.clip: _clip,
    np.sum: Value.sum,
    np.zeros_like: _like(0.0),
    np.ones_like: _like(1.0),
}
