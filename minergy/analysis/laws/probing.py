"""Probing finds the matrix of one agent's law, and checks it on inputs of every size.

The law runs from rest. Its memory is whichever of its numbers an input can move.
"""

import copy
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minergy.analysis.theory.simplified_plans import mean_links
from minergy.model.agent_law import LawSetup, start_law
from minergy.model.arrays import Flags, Floats
from minergy.model.laws.declarations import Law
from minergy.model.plan import Plan
from minergy.model.steering import Route

WARM_UP = 3  # rounds, and as many more as the law remembers numbers
_MOST_MEMORY = 200
_SCALES = np.repeat([1e-9, 1e-3, 1.0, 1e3, 1e9], 6)
_ROUNDING = 1e-10
_LAST_ROUND = 10**9
OWN, SHARED, VELOCITY, ROUTE, HEARD = range(5)
"""The places of an agent's inputs. `ROUTE` is a leader's control. From `HEARD` on come the messages."""


class NotLinear(Exception):
    """The law is not linear, or not the same in every round or coordinate."""


@dataclass(frozen=True)
class AgentModel:
    """`matrix` takes (inputs, memory) to (control, messages, next memory), for each coordinate alike."""

    matrix: Floats
    parts: int
    """How many values a message has."""
    messages: int
    """One for all listeners, or one for each."""
    memory: int
    link_terms: dict[int, Floats]
    """For each link that loses some messages, what `matrix` lacks in a round without its message."""
    is_additive: bool = True
    """Whether those terms add up, and a loss leaves no other trace."""

    @property
    def inputs(self) -> int:
        return int(self.matrix.shape[1] - self.memory)

    @property
    def outputs(self) -> int:
        return 1 + self.parts * self.messages

    def without(self, missing: Floats) -> Floats:
        """Return the matrix with that share of each link's messages missing."""
        return self.matrix - sum(missing[link] * term for link, term in self.link_terms.items())


def probe(plan: Plan, *, with_gaps: bool = False) -> AgentModel:
    """Probe the plan of one agent. `with_gaps`, a missing message must count as one equal to its own state.

    Raises NotLinear, or whatever the law makes of such inputs.
    """
    random = np.random.default_rng(0)
    model = _model(_Law(plan), _Law(plan, random.normal()), random)
    if not _holds(model, plan, random, np.full(len(plan.links.keys), with_gaps), as_own=True):
        raise NotLinear
    lossy = np.isin(np.arange(len(plan.links.keys)), list(model.link_terms))
    return replace(model, is_additive=_holds(model, plan, random, lossy)) if lossy.any() else model


def _holds(
    model: AgentModel, plan: Plan, random: np.random.Generator, lossy: Flags, *, as_own: bool = False
) -> bool:
    law, memory = _Law(plan), np.zeros((model.memory, plan.dimension))
    law.rest(WARM_UP if model.memory else 0)
    # Uneven strides, so that they meet every phase of a schedule.
    rounds = np.cumsum(random.integers(1, 3 + 2 * plan.rounds // len(_SCALES), len(_SCALES)))
    for now, scale in zip([0, *rounds[1:-1], _LAST_ROUND], _SCALES, strict=True):
        inputs = scale * random.normal(size=(model.inputs, plan.dimension))
        missing = lossy & (random.random(law.links) < 0.4)
        if as_own:
            inputs[HEARD :: model.parts][missing] = inputs[OWN]
        given, law.round = np.vstack([inputs, memory]), law.round + int(now)
        expected, found = model.without(1.0 * missing * (not as_own)) @ given, law.play(inputs, missing)
        leeway = _ROUNDING * np.abs(model.matrix).max() * np.abs(given).max()
        if not np.all(np.abs(expected[: len(found)] - found) <= leeway):
            return False
        memory = expected[len(found) :]
    return True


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
    alike = len(before) == len(at_rest) == len(twin.numbers())
    if not (alike and np.allclose(before, at_rest, rtol=1e-12, atol=0, equal_nan=True)):
        raise NotLinear  # it counts rounds, or keeps a growing list
    moves = (twin.numbers() != at_rest) & ~np.isnan(at_rest)

    def matrix(missing: Flags | None = None) -> Floats:
        columns = []
        for push in np.eye(law.inputs + moves.sum()):
            law.set_numbers(at_rest, moves, push[law.inputs :])
            outputs = law.play(np.outer(push[: law.inputs], first), missing)[:, 0]
            columns.append(np.concatenate([outputs, law.numbers()[moves]]))
        return np.transpose(columns)

    whole = matrix()
    terms = {int(link): whole - matrix(np.arange(law.links) == link) for link in np.flatnonzero(law.lossy)}
    messages = (len(whole) - 1 - moves.sum()) // law.parts
    return _without_idle_memory(AgentModel(whole, law.parts, int(messages), int(moves.sum()), terms))


def _without_idle_memory(model: AgentModel) -> AgentModel:
    """Leave out what never acts on a control or a message, such as an estimate that is only recorded."""
    acts = np.any([model.matrix, *model.link_terms.values()], axis=0)
    rows = np.arange(len(acts)) < model.outputs
    for _ in acts:
        rows[model.outputs :] = acts[rows, model.inputs :].any(axis=0)
    kept = np.ix_(rows, np.r_[np.ones(model.inputs, bool), rows[model.outputs :]])
    terms = {link: term[kept] for link, term in model.link_terms.items()}
    return replace(
        model, matrix=model.matrix[kept], memory=int(rows[model.outputs :].sum()), link_terms=terms
    )


class _GivenControl(Route):
    """In place of a leader's route, this makes its control an input."""

    def __init__(self, control: list[float]) -> None:
        self._control = control

    def control(self, own: Sequence[float]) -> list[float]:
        return self._control

    def move_on(self, applied: Sequence[float]) -> None:
        """Do nothing, since there is no route."""


class _Law:
    """This runs one agent's law, with no limit or wrap, on inputs with a column for each coordinate."""

    def __init__(self, plan: Plan, estimate: float = 0.0) -> None:
        """`estimate` is the first coordinate's at the start, which a law may remember."""
        self.dimension, self.round, delivery = plan.dimension, 0, mean_links(plan)[0]
        at_rest = [0.0] * plan.dimension
        setup = replace(
            LawSetup.of(plan), max_speed=math.inf, wrap=None, velocity=at_rest if plan.vehicles else None
        )
        self._law = start_law(setup, [estimate, *at_rest[1:]])
        self.links, self.parts = len(setup.neighbours), self._law.layout.parts
        self.inputs, self._listeners = HEARD + self.links * self.parts, setup.listener_names
        self._vehicles, self._working, self.lossy = (
            plan.vehicles,
            delivery > 0,
            (delivery > 0) & (delivery < 1),
        )
        for law in self._law.instances:
            if isinstance(law, Law):
                law.skip_transient(self._working)

    def play(self, inputs: Floats, missing: Flags | None = None) -> Floats:
        """Play a round, and return the control and the messages."""
        law, layout, own = self._law, self._law.layout, inputs[OWN].tolist()
        if self._vehicles:
            law.read_velocity(inputs[VELOCITY].tolist() if self._vehicles.measures_velocity[0] else None)
        sent = law.send(self.round, inputs[SHARED].tolist())
        if not self._listeners:
            sent = [0.0] * layout.width
        if isinstance(sent, dict) and len(sent) < len(self._listeners):  # it keeps silent
            raise NotLinear
        outgoing = [sent[name] for name in self._listeners] if isinstance(sent, dict) else [sent]
        links = np.flatnonzero(self._working if missing is None else self._working & ~missing).tolist()
        heard = inputs[HEARD:].reshape(self.links, self.parts, self.dimension)[links]
        control = law.step(own, links, heard[:, 0].T.tolist(), [layout.join(one.tolist()) for one in heard])
        if law.route:
            law.route = _GivenControl(inputs[ROUTE].tolist())
            control = law.steer(own, control)
        self.round += 1
        return np.vstack([control, *map(layout.split, outgoing)])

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

    def set_numbers(self, at_rest: Floats, moves: Flags, memory: Floats) -> None:
        """Give those that move the values in `memory`, and all others theirs at rest."""
        numbers = at_rest.copy()
        numbers[moves] = memory
        new = zip(numbers.tolist(), moves, strict=True)

        def changed(old: float) -> float:
            value, moving = next(new)
            return float(value) if moving else type(old)(value)

        for law, attributes in zip(self._law.instances, self._visit(changed), strict=True):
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
