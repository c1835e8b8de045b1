"""Scenarios from Python values and from files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from minergy.analysis import preparation
from minergy.scenario import storing
from minergy.scenario.checked import CheckedScenario, PathLike
from minergy.scenario.nested_keys import plain
from minergy.scenario.network import from_networkx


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
        self._checked = CheckedScenario(
            plain({"network": network, **tables}), Path.cwd(), "scenario", graph, preparation.settling
        )

    @property
    def names(self) -> list[str]:
        """The agents, in the order of every array."""
        return list(self._checked.graph.names)

    @property
    def step(self) -> float:
        return self._checked.plan.step

    @property
    def rounds(self) -> int:
        return self._checked.plan.rounds

    def set(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed, as by `--set`: `{"time.step": 0.1}`. None removes a key."""
        return scenario_of(self._checked.changed(changes))

    def to_dict(self) -> dict[str, Any]:
        """Its tables as they were given. A networkx graph is not among them."""
        tables: dict[str, Any] = plain(self._checked.tables)
        return tables

    def save(self, path: PathLike) -> None:
        """Write it as a TOML file. A networkx graph goes into a file beside that one."""
        storing.save(self._checked, Path(path))

    def __repr__(self) -> str:
        graph, law = self._checked.graph, self._checked.draft.protocol
        return f"<Scenario: {graph.agents} agents, {graph.links} links, {law}>"


def load(path: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file, a graph file or a run's folder, with `changes` as for `Scenario.set`."""
    return scenario_of(preparation.load(path, changes))


def scenario_of(checked: CheckedScenario) -> Scenario:
    scenario = object.__new__(Scenario)
    scenario._checked = checked
    return scenario


def checked_of(scenario: Scenario | PathLike) -> CheckedScenario:
    """Every function that takes a scenario also takes what makes one."""
    if isinstance(scenario, str | os.PathLike):
        return preparation.load(scenario)
    return (scenario if isinstance(scenario, Scenario) else Scenario(scenario))._checked
