"""Scenarios from Python values and from files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from minergy.coordinator.network.build import from_networkx
from minergy.coordinator.scenario import storing
from minergy.coordinator.scenario.model import Model, PathLike, load_model
from minergy.coordinator.scenario.tables import plain


class Scenario:
    """A checked scenario. It never changes; `set` gives another.

    `network` is a networkx graph, the path of a graph file, or the `[network]` table. Each other keyword is a
    key or table of a scenario file, such as `seed=3` or `time={"step": 0.01}`. Paths count from the working
    folder. Bad input raises InputError.
    """

    def __init__(self, network: Any, **tables: Any) -> None:
        graph = None
        if isinstance(network, str | os.PathLike):
            network = {"file": network}
        elif hasattr(network, "is_directed"):
            graph, network = from_networkx(network), None
        self._model = Model(plain({"network": network, **tables}), Path.cwd(), "scenario", graph)

    @property
    def names(self) -> list[str]:
        """The agents, in the order of every array."""
        return list(self._model.graph.names)

    @property
    def step(self) -> float:
        return self._model.plan.step

    @property
    def rounds(self) -> int:
        return self._model.plan.rounds

    def set(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed, as by `--set`: `{"time.step": 0.1}`. None removes a key."""
        return scenario_of(self._model.changed(changes))

    def to_dict(self) -> dict[str, Any]:
        """Its tables as they were given. A networkx graph is not among them."""
        tables: dict[str, Any] = plain(self._model.tables)
        return tables

    def save(self, path: PathLike) -> None:
        """Write it as a TOML file. A networkx graph goes into a file beside that one."""
        storing.save(self._model, Path(path))

    def __repr__(self) -> str:
        model = self._model
        return f"<Scenario: {model.graph.agents} agents, {model.graph.links} links, {model.draft.protocol}>"


def load(path: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file, a graph file or a run's folder, with `changes` as for `Scenario.set`."""
    return scenario_of(load_model(path, changes))


def scenario_of(model: Model) -> Scenario:
    scenario = object.__new__(Scenario)
    scenario._model = model
    return scenario


def model_of(scenario: Scenario | PathLike) -> Model:
    """Every function that takes a scenario also takes what makes one."""
    if isinstance(scenario, str | os.PathLike):
        return load_model(scenario)
    return (scenario if isinstance(scenario, Scenario) else Scenario(scenario))._model
