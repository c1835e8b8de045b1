"""This module gives each agent and link its settings: the scenario's own, then each override in turn."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.common.plugins import load_class, offer_folder
from minergy.model.arrays import Floats, Integers
from minergy.model.columns import Choice
from minergy.model.graph import Graph
from minergy.model.laws import BUILT_IN, takes_max_speed
from minergy.model.laws.base import Protocol
from minergy.model.noise.kinds import SIGNAL_KINDS, NoiseColumn
from minergy.model.noise.source import Source
from minergy.model.plants.base import Plant
from minergy.readers.column_names import BRACKETED, name_words, sole_match
from minergy.readers.schema_fields import given_keys
from minergy.readers.units import divisor, units_of
from minergy.scenario.resolution.lookup import find_agents, find_link
from minergy.scenario.resolution.robots import built_in_plant
from minergy.scenario.schema.protocol_keys import check_protocol_keys
from minergy.scenario.schema.robots import BUILT_IN_PLANTS
from minergy.scenario.schema.signal import OwnSignal
from minergy.scenario.schema.tables import LinksSpec, OverrideSpec, ScenarioSpec

Layer = ScenarioSpec | OverrideSpec
Patch = dict[str, Any]
_PLANT_NAMES = 'name = "module:Class", "vehicle", "unicycle" or "ros2"'
# The keys that may come from an attribute of the graph: a perfect link's value, the most, and other names.
_FROM_ATTRIBUTES = {
    "delivery": (1.0, 1.0, {"delivery", "pdr", "prr"}),
    "loss": (0.0, 1.0, {"loss"}),
    "delay": (0.0, 1e9, {"delay", "latency", "rtt"}),
}


class Overrides:
    """This applies a scenario's overrides, and each public method gives one column of the plan."""

    def __init__(self, spec: ScenarioSpec, graph: Graph, folder: Path, notes: list[str]) -> None:
        self._spec, self._graph, self._folder, self._notes = spec, graph, folder, notes
        self._targets = [
            self._target(f"override.{at}", override) for at, override in enumerate(spec.override)
        ]
        self._law = self._find_law(spec.protocol.name)
        check_protocol_keys(spec, self._law, notes)
        self._links = self._layered(True, dict(LinksSpec()), lambda layer: given_keys(layer.links))

    def parameters(self, *, of_links: bool) -> Choice:
        return self._protocol_keys(of_links, self._law.link_defaults if of_links else self._law.defaults)

    def speed_limits(self) -> Floats:
        if takes_max_speed(self._law):
            return np.full(self._graph.agents, np.inf)
        limits = self._protocol_keys(False, {"max_speed": None})
        return np.nan_to_num(limits.column("max_speed"), nan=np.inf)

    def noise(self, role: str) -> NoiseColumn:
        choice = self._layered(role == "link", {role: []}, lambda layer: given_keys(layer.noise))
        return NoiseColumn([_sources(value[role]) for value in choice.values], choice.index)

    def signals(self) -> tuple[Choice, NoiseColumn, NoiseColumn]:
        """Return the keys of `[signal]` that each agent has, and the sources of its value and its noise."""
        choice = self._layered(
            False, dict(OwnSignal()), lambda layer: given_keys(layer.signal or OwnSignal())
        )
        value, noise = ([_sources(one[key] or []) for one in choice.values] for key in ("value", "noise"))
        return choice, NoiseColumn(value, choice.index), NoiseColumn(noise, choice.index)

    def plants(self) -> Choice:
        choice = self._layered(False, {"name": None}, lambda layer: given_keys(layer.plant))
        used = set(choice.index.tolist())
        plants = [self._plant(given) if at in used else None for at, given in enumerate(choice.values)]
        return Choice(plants, choice.index)

    def link_key(self, name: str) -> Floats | Choice:
        """Return the column of a key of `[links]`."""
        if name == "trace":
            traces = (value[name] for value in self._links.values)
            return Choice([one and np.array(one.delays) * one.scale for one in traces], self._links.index)
        if name not in _FROM_ATTRIBUTES:
            return self._links.column(name)
        neutral, most, other_names = _FROM_ATTRIBUTES[name]
        values = np.full(self._graph.links, neutral)
        for given, rows in self._links:
            source = name if given[name] is None and name in self._graph.attributes else given[name]
            if isinstance(source, str):
                values[rows] = self._attribute(name, source, neutral, most)[rows]
            elif source is not None:
                values[rows] = source
        if name not in self._graph.attributes and all(given[name] is None for given in self._links.values):
            for title in self._graph.attributes:
                if other_names.intersection(name_words(title)):
                    self._notes.append(f'the attribute "{title}" has no effect unless links.{name} names it')
        return values

    def _attribute(self, quality: str, asked: str, neutral: float, most: float) -> Floats:
        key, attributes = f"links.{quality}", self._graph.attributes
        name = sole_match(asked, list(attributes))
        if name is None:
            remedy = suggest(asked, attributes) if attributes else "give a number"
            raise InputError(f'{key}: the network\'s links have no numeric attribute "{asked}"; {remedy}')
        unit = self._graph.units.get(name)
        known = units_of(quality)
        if unit not in (None, *known):
            raise InputError(f'{key}: the attribute "{name}" is in {unit}; give it in {", ".join(known)}')
        scale = divisor(quality, unit)
        values = np.nan_to_num(attributes[name] / scale, nan=neutral)
        if (wrong := values[(values < 0) | (values > most)]).size:
            raise InputError(
                f'{key}: the attribute "{name}" holds {wrong[0]:g}, outside 0 to {most:g}; '
                f"rescale it, or set {key} to a number"
            )
        bare = (
            ", taken as seconds" if quality == "delay" else ", taken as shares" * bool(BRACKETED.search(name))
        )
        read_as = f", in {unit}" if scale != 1 else "" if unit else bare
        self._notes.append(f'{key} comes from the network\'s attribute "{name}"{read_as}')
        return values

    def _protocol_keys(self, of_links: bool, defaults: Mapping[str, Any]) -> Choice:
        def patch(layer: Layer) -> Patch:
            return {key: value for key, value in given_keys(layer.protocol).items() if key in defaults}

        return self._layered(of_links, defaults, patch)

    def _layered(
        self, of_links: bool, defaults: Mapping[str, Any], patch: Callable[[Layer], Patch]
    ) -> Choice:
        values = [{**defaults, **patch(self._spec)}]
        index = np.zeros(self._graph.links if of_links else self._graph.agents, np.int64)
        for override, target in zip(self._spec.override, self._targets, strict=True):
            if changes := patch(override):
                rows = target[of_links]
                earlier, place = np.unique(index[rows], return_inverse=True)
                index[rows] = len(values) + place
                values += [_merged(values[at], changes) for at in earlier]
        return Choice(values, index)

    def _target(self, key: str, override: OverrideSpec) -> tuple[Integers, Integers]:
        """Return the agents and the links that an override reaches."""
        if override.link:
            return np.zeros(0, np.int64), np.array([find_link(self._graph, override.link, f"{key}.link")])
        role = "sender" if override.agent is None else "agent"
        names = getattr(override, role)
        agents = find_agents(self._graph, [names] if isinstance(names, str) else names, f"{key}.{role}")
        if role == "sender":
            return agents[:0], np.flatnonzero(np.isin(self._graph.senders, agents))
        first = self._graph.first_link
        return agents, np.concatenate([np.arange(first[agent], first[agent + 1]) for agent in agents])

    def _find_law(self, name: str) -> type[Protocol]:
        if name not in BUILT_IN and ":" not in name:
            raise InputError(
                f'protocol.name: "{name}" is neither built in nor "module:Class"; {suggest(name, BUILT_IN)}'
            )
        return BUILT_IN.get(name) or self._plug_in("protocol.name", name, Protocol)

    def _plug_in(self, key: str, reference: str, base: type[Any]) -> Any:
        try:
            offer_folder(self._folder, reference)
            return load_class(reference, base)
        except LookupError as error:
            raise InputError(f"{key}: {error}") from None

    def _plant(self, given: Patch) -> Patch | None:
        parameters = {key: value for key, value in given.items() if key != "name"}
        if given["name"] is None:
            if parameters:
                raise InputError(f"plant.{next(iter(parameters))}: unknown key; add {_PLANT_NAMES}")
            return None
        if given["name"] in BUILT_IN_PLANTS:
            return built_in_plant(given["name"], parameters)
        if ":" not in given["name"]:
            raise InputError(
                f'plant.name: "{given["name"]}" is not of the form "module:Class", nor built in; '
                f"{suggest(given['name'], BUILT_IN_PLANTS)}"
            )
        plant = self._plug_in("plant.name", given["name"], Plant)
        for key in parameters:
            if key not in plant.defaults:
                raise InputError(f"plant.{key}: unknown key; {suggest(key, [*plant.defaults, 'name'])}")
        return {
            "name": given["name"],
            "parameters": {**plant.defaults, **parameters},
            "hardware": plant.hardware,
        }


def _merged(earlier: Patch, changes: Patch) -> Patch:
    """Apply changes to earlier keys. Another plant starts from its own defaults, not the old one's keys."""
    replaced = changes.get("name") not in (None, earlier.get("name"))
    return changes if replaced else {**earlier, **changes}


def _sources(given: Any) -> list[Source]:
    tables = map(dict, given if isinstance(given, list) else [given])
    return [SIGNAL_KINDS[keys.pop("kind")].from_keys(**keys) for keys in tables]
