"""Probing finds the matrix of one agent's plug-in law, and checks it on inputs of every size.

The law runs from rest. Its memory is whichever of its numbers an input can move.
"""

import copy
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from minergy.model.agent_law import LawSetup, start_law
from minergy.model.arrays import Flags, Floats
from minergy.model.plan import Plan

WARM_UP = 3  # rounds, and as many more as the law remembers numbers
_MOST_MEMORY = 200
_SCALES = np.repeat([1e-9, 1e-3, 1.0, 1e3, 1e9], 6)
_ROUNDING = 1e-10
_LAST_ROUND = 10**9
OWN, SHARED, HEARD = 0, 1, 2
"""The places of an agent's inputs. From `HEARD` on, each link has a whole message."""


class NotLinear(Exception):
    """The law is not linear, or not the same in every round or coordinate."""


@dataclass(frozen=True)
class AgentModel:
    """`matrix` takes (inputs, memory) to (control, message, next memory), for each coordinate alike."""

    matrix: Floats
    parts: int
    """How many values a message has."""
    memory: int

    @property
    def inputs(self) -> int:
        return int(self.matrix.shape[1] - self.memory)

    def message(self, shared: Floats, memory: Floats) -> Floats:
        """Return it from a row for what is shared, and one for each number in memory."""
        rows = self.matrix[1 : 1 + self.parts]
        return np.outer(rows[:, SHARED], shared) + rows[:, self.inputs :] @ memory


def probe(plan: Plan, *, with_gaps: bool) -> AgentModel:
    """Probe the plan of one agent. `with_gaps`, a missing message must count as one equal to its own state.

    Raises NotLinear, or whatever the law makes of such inputs.
    """
    setup, random = LawSetup.of(plan), np.random.default_rng(0)
    model = _model(_Law(setup, plan.dimension), _Law(setup, plan.dimension, random.normal()), random)
    law, memory = _Law(setup, plan.dimension), np.zeros((model.memory, plan.dimension))
    law.rest(WARM_UP if model.memory else 0)
    # Uneven strides, so that they meet every phase of a schedule.
    rounds = np.cumsum(random.integers(1, 3 + 2 * plan.rounds // len(_SCALES), len(_SCALES)))
    for now, scale in zip([0, *rounds[1:-1], _LAST_ROUND], _SCALES, strict=True):
        inputs = scale * random.normal(size=(model.inputs, plan.dimension))
        came = random.random(law.links) < (0.6 if with_gaps else 1)
        inputs[HEARD :: model.parts][~came] = inputs[OWN]
        given, law.round = np.vstack([inputs, memory]), law.round + int(now)
        expected, found = model.matrix @ given, law.play(inputs, came)
        leeway = _ROUNDING * np.abs(model.matrix).max() * np.abs(given).max()
        if not np.all(np.abs(expected[: len(found)] - found) <= leeway):
            raise NotLinear
        memory = expected[len(found) :]
    return model


def _model(law: "_Law", twin: "_Law", random: np.random.Generator) -> AgentModel:
    """Move the twin's first coordinate to see what is memory. Then push each number of `law` in turn."""
    law.rest(WARM_UP)
    before = law.numbers()
    if len(before) > _MOST_MEMORY + 4 * law.inputs:
        raise NotLinear
    law.rest(len(before))
    at_rest, first = law.numbers(), np.eye(law.dimension)[0]
    for _ in range(law.round):
        twin.play(np.outer(random.normal(size=law.inputs), first))
    if not np.array_equal(before, at_rest, equal_nan=True) or len(twin.numbers()) != len(at_rest):
        raise NotLinear  # it counts rounds, or keeps a growing list
    moves = (twin.numbers() != at_rest) & ~np.isnan(at_rest)
    columns = []
    for push in np.eye(law.inputs + moves.sum()):
        law.set_memory(moves, push[law.inputs :])
        outputs = law.play(np.outer(push[: law.inputs], first))[:, 0]
        columns.append(np.concatenate([outputs, law.numbers()[moves]]))
    return _without_idle_memory(np.transpose(columns), law.inputs, law.parts)


def _without_idle_memory(matrix: Floats, inputs: int, parts: int) -> AgentModel:
    """Leave out what never acts on a control or a message, such as an estimate that is only recorded."""
    rows = np.arange(len(matrix)) <= parts
    for _ in matrix:
        rows[1 + parts :] = matrix[rows, inputs:].any(axis=0)
    kept = rows[1 + parts :]
    return AgentModel(matrix[rows][:, np.r_[np.ones(inputs, bool), kept]], parts, int(kept.sum()))


class _Law:
    """This runs one agent's law on inputs with a column for each coordinate."""

    def __init__(self, setup: LawSetup, dimension: int, estimate: float = 0.0) -> None:
        """`estimate` is the first coordinate's at the start, which a law may remember."""
        self._law = start_law(setup, [estimate] + [0.0] * (dimension - 1))
        self.dimension, self.round = dimension, 0
        self.links, self.parts, self._listeners = (
            len(setup.neighbours),
            self._law.layout.parts,
            setup.listener_names,
        )
        self.inputs = HEARD + self.links * self.parts

    def play(self, inputs: Floats, came: Flags | None = None) -> Floats:
        """Play a round, and return the control and the message."""
        law, layout = self._law, self._law.layout
        sent = law.send(self.round, inputs[SHARED].tolist())
        if isinstance(sent, dict):
            if self._listeners:  # it keeps silent, or tells them different things
                raise NotLinear
            sent = [0.0] * layout.width
        links = list(range(self.links)) if came is None else np.flatnonzero(came).tolist()
        heard = inputs[HEARD:].reshape(self.links, self.parts, self.dimension)[links]
        messages = [layout.join(one.tolist()) for one in heard]
        control = law.step(inputs[OWN].tolist(), links, heard[:, 0].T.tolist(), messages)
        self.round += 1
        return np.vstack([control, layout.split(sent)])

    def rest(self, rounds: int) -> None:
        for _ in range(rounds):
            if self.play(np.zeros((self.inputs, self.dimension))).any():
                raise NotLinear

    def numbers(self) -> Floats:
        found: list[float] = []

        def note(number: float) -> float:
            found.append(number)
            return number

        self._visit(note)
        return np.array(found, np.float64)

    def set_memory(self, moves: Flags, values: Floats) -> None:
        moving, new = iter(moves), iter(values.tolist())
        for law, attributes in zip(
            self._law.instances, self._visit(lambda old: next(new) if next(moving) else old), strict=True
        ):
            vars(law).update(attributes)

    def _visit(self, change: Callable[[float], float]) -> Any:
        return _changed([vars(law) for law in self._law.instances], change)


def _changed(value: Any, change: Callable[[float], float]) -> Any:
    """Copy plain data and arrays, with `change` applied to each number."""
    if isinstance(value, int | float | np.floating):
        return change(value)  # type: ignore[arg-type]
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.reshape([change(one) for one in value.ravel().tolist()], value.shape)
    if type(value) is tuple:
        return tuple(_changed(one, change) for one in value)
    if isinstance(value, list | deque | dict):
        value = copy.copy(value)
        for place in list(value) if isinstance(value, dict) else range(len(value)):
            value[place] = _changed(value[place], change)
    return value
