"""This module drafts the plan that every back end runs, from a valid scenario and its graph."""

from pathlib import Path
from typing import Any

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.model import draws
from minergy.model.arrays import Floats
from minergy.model.columns import Choice
from minergy.model.draws import Keys
from minergy.model.graph import Graph
from minergy.model.links.impairments import Impairments
from minergy.model.plan import Agents, Links, Plan
from minergy.scenario.resolution.angles import with_wrap
from minergy.scenario.resolution.overrides import Overrides
from minergy.scenario.resolution.robots import with_leader, with_robots
from minergy.scenario.resolution.signals import table_of, with_signals
from minergy.scenario.resolution.vehicles import with_vehicles
from minergy.scenario.schema.tables import ScenarioSpec, UniformValues
from minergy.scenario.signal_file import SignalFile

_LARGEST_VALUE = 1e100  # its square, times a divergent growth, is still a float


def draft_plan(spec: ScenarioSpec, graph: Graph, folder: Path, notes: list[str]) -> Plan:
    """Build the plan but for its step, its length and its events. `spec` has its data files inlined."""
    settings = Overrides(spec, graph, folder, notes)
    keys = draws.name_keys(graph.names)
    table = table_of(spec)
    state, estimate, offsets = _initial_values(spec, graph, keys, table)
    agents = Agents(
        names=graph.names,
        keys=keys,
        state=state - offsets,
        estimate=estimate - offsets,
        offsets=offsets,
        listeners=np.bincount(graph.senders, minlength=graph.agents),
        parameters=settings.parameters(of_links=False),
        plant=settings.plants(),
        max_speed=settings.speed_limits(),
        route=Choice([None], np.zeros(graph.agents, np.int64)),
        process_noise=settings.noise("process"),
        sensor_noise=settings.noise("sensor"),
        up=np.ones((graph.agents, 1), bool),
    )
    links = Links(
        senders=graph.senders,
        receivers=graph.receivers,
        sender_names=np.array(graph.names, object)[graph.senders].tolist(),
        sender_degrees=np.diff(graph.first_link)[graph.senders],
        keys=draws.pair_keys(keys[graph.senders], keys[graph.receivers]),
        weights=graph.weights,
        parameters=settings.parameters(of_links=True),
        noise=settings.noise("link"),
    )
    plan = Plan(
        seed=spec.seed,
        step=spec.time.step or 1.0,
        rounds=1,
        realtime=spec.time.mode == "realtime",
        share_measurement=spec.noise.share == "measurement",
        first_estimate=spec.initial.estimate if isinstance(spec.initial.estimate, str) else "given",
        protocol=spec.protocol.name,
        epochs=np.zeros(1, np.int64),
        agents=agents,
        links=links,
        impairments=Impairments.from_keys(settings.link_key),
        record_control=spec.record.control,
    )
    notes += [note for impairment in plan.impairments for note in impairment.check(plan)]
    plan = with_wrap(with_vehicles(with_robots(plan), spec, notes), spec)
    return with_signals(with_leader(plan, spec.leader, graph), spec, settings, table, notes)


def _initial_values(
    spec: ScenarioSpec, graph: Graph, keys: Keys, table: SignalFile | None
) -> tuple[Floats, Floats, Floats]:
    given: dict[str, Any] = {"initial.state": spec.initial.state, "formation.offsets": spec.formation.offsets}
    if not isinstance(spec.initial.estimate, str):
        given["initial.estimate"] = spec.initial.estimate
    stated = {key: size for key, values in given.items() if (size := _dimension(key, values, graph.agents))}
    for column in [*table.columns.values()][:1] if table else ():
        stated["signal.file"] = column.dimension
    leader, dimension = next(iter(stated.items()), ("initial.state", 1))
    for key, size in stated.items():
        if size != dimension:
            raise InputError(f"{key}: has {size} coordinate(s) but {leader} has {dimension}; make them equal")
    limits.refuse_above(limits.DIMENSION, dimension, "coordinates", leader)
    values = (graph.agents + graph.links) * dimension
    limits.refuse_above(limits.VALUES, values, "values, (agents + links) × dimension,", leader)
    arrays = {key: _array(key, values, keys, dimension, spec.seed) for key, values in given.items()}
    unread = spec.signal and "state" not in spec.initial.model_fields_set  # until the step is known
    state = arrays["formation.offsets" if unread else "initial.state"]
    return state, arrays.get("initial.estimate", state), arrays["formation.offsets"]


def _dimension(key: str, values: Any, agents: int) -> int | None:
    if isinstance(values, UniformValues):
        return values.dimension
    if not isinstance(values, list):
        return None
    if len(values) != agents:
        raise InputError(
            f"{key}: has {len(values):,} values for {agents:,} agents; give one for each, in order"
        )
    sizes = {len(value) if isinstance(value, list) else 1 for value in values}
    if len(sizes) > 1 or 0 in sizes:
        raise InputError(f"{key}: its vectors have lengths {sorted(sizes)}; give them one length, above 0")
    return sizes.pop()


def _array(key: str, values: Any, keys: Keys, dimension: int, seed: int) -> Floats:
    if isinstance(values, UniformValues):
        low, high = values.uniform
        shares = draws.uniform(draws.stream_keys(keys, seed, key), 0, dimension).T
        array = np.ascontiguousarray(low + (high - low) * shares)
    elif isinstance(values, list):
        array = np.array(values, np.float64).reshape(len(keys), dimension)
    else:
        array = np.full((len(keys), dimension), float(values))
    if not np.abs(array).max() <= _LARGEST_VALUE:
        raise InputError(f"{key}: holds a value beyond ±{_LARGEST_VALUE:g}; use a larger unit")
    return array
