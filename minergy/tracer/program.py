"""A program is a law's arithmetic, as what each of its four parts assigns."""

import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from minergy.common import packing
from minergy.model.dynamics import seconds_per_age
from minergy.model.laws import BUILT_IN, find_law
from minergy.model.laws.base import AgentInfo, Protocol
from minergy.model.laws.declarations import Law
from minergy.model.plan import Plan
from minergy.model.signals.following import running_law
from minergy.model.steering import excess
from minergy.tracer.blind_spots import outside_state, refuse_type_tests
from minergy.tracer.surroundings import Addressed, Prepared, SymbolicAgent, SymbolicHeard
from minergy.tracer.values import Shape, Untraceable, Value, as_value, constant, is_number

Assignments = dict[Value, Value]
"""Each variable with its new value. All are computed before any is stored."""
_PACKAGE = str(Path(__file__).parent.parent)


class TraceError(Exception):
    """The message says which line stopped the tracer, and why."""


@dataclass(frozen=True)
class Program:
    """A program serves one coordinate. Its parts read and write variables of these names:

    start   reads `own`, the first estimate
    send    reads `shared`, and writes `message0`, `message1`...
    step    reads `own`, and by link `came`, `heard0`, `heard1`...; it writes `control`
    steer   reads `control`, `wanted` with its length `squared`, and `leading`; it writes `control`

    All may also read `signal` and `velocity`, if the plan has them, and all but the first `now`, the round.
    With links, `step` may read each one's `age` in rounds.
    """

    parts: dict[str, Assignments]
    memory: dict[str, Value]
    """The variable of each attribute that is not constant."""
    width: int
    """How many values a message has for one coordinate."""
    sends_by_link: bool
    """If so, the message on a link is for the agent that the link comes from."""

    def values(self) -> list[Value]:
        """List every variable, constant and operation once, each after its operands."""
        return in_order(one for part in self.parts.values() for pair in part.items() for one in pair)


def in_order(values: Iterable[Value]) -> list[Value]:
    seen: dict[Value, None] = {}

    def visit(some: Iterable[Value]) -> None:
        for value in some:
            if value not in seen:
                visit(value.operands)
                seen[value] = None

    visit(values)
    return list(seen)


def opts_in(protocol: str) -> bool:
    return protocol in BUILT_IN or find_law(protocol).traceable is True


def trace(plan: Plan, *, with_links: bool = True) -> Program:
    """Trace the plan's law, and `with_links` what its links do to a measurement."""
    try:
        with np.errstate(all="ignore"):
            if plan.protocol in BUILT_IN:
                return _Tracer(plan, with_links).program()
            refuse_type_tests(law := find_law(plan.protocol))
            before = outside_state(law)
            program, again = (_Tracer(plan, with_links).program() for _ in range(2))
            for name in (name for name, held in outside_state(law).items() if held != before.get(name)):
                raise Untraceable(f"{name} changes, and belongs to the class or its module; keep it in self")
            if _text(program) != _text(again):
                raise Untraceable("it computes something else each time, as from a clock or random numbers")
            return program
    except (Untraceable, Exception) as error:
        reason = str(error) if isinstance(error, Untraceable) else f"{type(error).__name__}: {error}"
        raise TraceError(_place(error, plan.protocol) + reason) from None


def _place(error: BaseException, protocol: str) -> str:
    """Name the innermost line of the law itself."""
    modules = {base.__module__ for base in find_law(protocol).__mro__}
    frames = [
        pair for pair in traceback.walk_tb(error.__traceback__) if pair[0].f_globals["__name__"] in modules
    ]
    summaries = traceback.StackSummary.extract(iter(frames))
    for frame in [one for one in summaries if not one.filename.startswith(_PACKAGE)][-1:] or summaries[-1:]:
        return f"{Path(frame.filename).name}, line {frame.lineno}{f', `{frame.line}`' * bool(frame.line)}: "
    return ""


def _text(program: Program) -> list[object]:
    places = {value: at for at, value in enumerate(program.values())}
    return [
        (
            one.name,
            one.code,
            np.asarray(one.known, float).tobytes(),
            [places[other] for other in one.operands],
        )
        for one in places
    ]


class _Tracer:
    def __init__(self, plan: Plan, with_links: bool) -> None:
        self._plan, self._with_links = plan, with_links
        self._class = running_law(plan.protocol, plan.signals is not None)
        self._shape = Shape(len(plan.agents.keys), plan.links.receivers)
        self._variables: dict[str, Value] = {}
        self._memory: dict[str, Value] = {}
        if self._class.whole_vectors:
            raise Untraceable("a law with whole_vectors is not traced")
        self._agent = SymbolicAgent(plan, self._class, self._shape)
        self._agent.signal = self._variable("signal") if plan.signals else None
        self._agent.velocity = self._variable("velocity") if plan.vehicles else None
        self._law = self._class(cast(AgentInfo, self._agent), self._variable("own"))
        self._agent.round = self._variable("now")
        self._attributes = dict(vars(self._law))
        self._started = self._contents()
        self._sends_by_link = False

    def program(self) -> Program:
        """Take every attribute for a constant until it is seen to change, and then trace again."""
        for name, value in self._started.items():
            if name == "estimate" or (isinstance(value, Value) and value.known is None):
                self._remember(name, value)
        while True:
            known = dict(self._memory)
            parts = {part.__name__[1:]: self._traced(part) for part in (self._send, self._step, self._steer)}
            if all(known.get(name) is variable for name, variable in self._memory.items()):
                break
        start = {variable: as_value(self._first(name)) for name, variable in self._memory.items()}
        if self._memory["estimate"].by_link:
            raise Untraceable("self.estimate must be one number")
        return Program({"start": start, **parts}, self._memory, 1 + self._class.extras, self._sends_by_link)

    def _variable(self, name: str, *, by_link: bool = False, is_flag: bool = False) -> Value:
        return self._variables.setdefault(name, Value(self._shape, by_link, is_flag, name))

    def _contents(self) -> dict[str, Any]:
        """Return each attribute in a form that shows any change."""
        if isinstance(object.__getstate__(self._law), tuple):
            raise Untraceable("a law with __slots__ is not traced")
        return {name: _content(name, held) for name, held in vars(self._law).items() if name != "agent"}

    def _first(self, name: str) -> Any:
        return self._started.get(name, getattr(self._class, name, None))

    def _remember(self, name: str, value: Any) -> None:
        if not (is_number(first := self._first(name)) and is_number(value)):
            raise Untraceable(
                f"self.{name} changes, so it must hold a number from start() on, or one by link"
            )
        if self._class.memory is not None and name not in self._class.memory:
            raise Untraceable(f"self.{name} is not constant, so `memory` must name it")
        seen = [as_value(first), as_value(value), self._memory.get(name, as_value(first))]
        by_link, is_flag = any(one.by_link for one in seen), all(one.is_flag for one in seen)
        if name not in self._memory or (by_link, is_flag) != (seen[2].by_link, seen[2].is_flag):
            own = (
                f"{name}_"
                if name.isascii() and name.isidentifier()
                else f"_{[*self._started, name].index(name)}"
            )
            self._memory[name] = Value(self._shape, by_link, is_flag, own)

    def _traced(self, part: Any) -> Assignments:
        """Run a part with a variable in each attribute that changes, and see what it leaves there."""
        attributes = vars(self._law)
        attributes.clear()
        attributes.update(self._attributes)
        for name, variable in self._memory.items():
            if isinstance(held := attributes.get(name), Prepared):
                held.value = variable
            else:
                attributes[name] = variable
        before = self._contents()
        assignments = {variable: as_value(value) for variable, value in part()}
        for name, value in self._contents().items():
            if not _is_same(value, before.get(name)):
                self._remember(name, value)
                assignments[self._memory[name]] = as_value(value)
        if any(value.by_link and not variable.by_link for variable, value in assignments.items()):
            raise Untraceable(f"{part.__name__[1:]} gives a number for each link, where one is needed")
        return assignments

    def _send(self) -> Iterator[tuple[Value, Any]]:
        message: Any = self._law.send(self._variable("shared"))
        self._sends_by_link = by_link = isinstance(message, Addressed)
        if by_link and self._plan.protocol not in BUILT_IN and (self._plan.links.reverse() < 0).any():
            raise Untraceable("agent.to_each needs two-way links")
        values = [message.value] if by_link else [message] if is_number(message) else message
        if not (isinstance(values, tuple | list) and len(values) == 1 + self._class.extras):
            raise Untraceable("send must give every listener a value and the extras, in every round")
        for at, value in enumerate(values):
            yield self._variable(f"message{at}", by_link=by_link), value

    def _step(self) -> Iterator[tuple[Value, Any]]:
        parts = [self._variable(f"heard{at}", by_link=True) for at in range(1 + self._class.extras)]
        heard: Any = SymbolicHeard(
            self._agent.round, self._variable("came", by_link=True, is_flag=True), parts
        )
        heard = heard.distorted(self._plan, self._shape) if self._with_links else heard
        if self._with_links and (seconds := seconds_per_age(self._plan)) is not None:
            age = self._variable("age", by_link=True)
            heard = heard.extrapolated(age * constant(self._shape, seconds, by_link=True))
        heard = heard.nearest(self._variable("own"), self._plan.wrap) if self._plan.wrap else heard
        yield self._variable("control"), self._law.step(self._variable("own"), heard)

    def _steer(self) -> Iterator[tuple[Value, Any]]:
        if not self._plan.is_steered:
            return
        law: Protocol = self._law
        max_speed = constant(self._shape, self._plan.agents.max_speed, by_link=False)
        applied = self._variable("wanted") / excess(self._variable("squared"), max_speed)
        law.note_applied(self._variable("control"), applied)
        if isinstance(law, Law):
            law.note_leading(self._variable("leading", is_flag=True))
        yield self._variable("control"), applied


def _content(name: str, held: Any) -> Any:
    if isinstance(held, Prepared):
        return held.value
    if is_number(held):
        return held[()] if isinstance(held, np.ndarray) else held
    if not packing.can_pack(held):
        raise Untraceable(f"self.{name} holds a {type(held).__name__}; keep each number in an attribute")
    return packing.pack(held)


def _is_same(one: Any, other: Any) -> bool:
    return one is other or not (isinstance(one, Value) or isinstance(other, Value) or one != other)
