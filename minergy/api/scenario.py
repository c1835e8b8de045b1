"""A scenario is built from Python values or loaded from a file."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from minergy.analysis.pre_run import preparation
from minergy.api.agent_part import AgentPart
from minergy.common.cautions import Doubt
from minergy.common.errors import InputError
from minergy.readers.graphs.matrix import WHICH_WAY, AssumedDirection
from minergy.readers.graphs.objects import given_network, is_network_object
from minergy.recording.files.folder import check_not_recorded
from minergy.scenario.checked import CheckedScenario, PathLike
from minergy.scenario.editing import saving
from minergy.scenario.editing.dotted_keys import plain
from minergy.scenario.schema.network import names_its_source


class Scenario:
    """A scenario is checked when it is built. It never changes; `set` gives another.

    `network` is a networkx graph, an adjacency matrix or Laplacian (numpy, scipy or pandas), a DataFrame of
    edges, the path of a graph file, or the `[network]` table. In that table, `data` may give any of these
    objects in place of `file`. Each other keyword is a key or table of a scenario file, such as `seed=3` or
    `time={"step": 0.01}`. Paths count from the working folder. Bad input raises InputError.
    """

    def __init__(self, network: Any, **tables: Any) -> None:
        given = None
        if isinstance(network, str | os.PathLike):
            network = {"file": network}
        elif is_network_object(network):
            given, network = given_network(network), None
        elif isinstance(network, list | tuple):
            raise InputError('network: give a matrix as numpy.array(rows), and edges as {"edges": rows}')
        elif isinstance(network, Mapping) and "data" in network:
            network = dict(network)
            given = given_network(network.pop("data"))
            if names_its_source(network):
                raise InputError("network: data takes the place of graph, edges and file; give only one")
        self._checked = CheckedScenario(
            plain({"network": network, **tables}), Path.cwd(), "scenario", None, preparation.settling, given
        )
        for note in self._checked.graph.notes if given else ():
            # A program sees no notes, and the other convention reverses every link.
            if isinstance(note, AssumedDirection):
                how = f'give that key as in Scenario({{"data": matrix, "{WHICH_WAY}": ...}})'
                warnings.warn(f"{note}; {how}", RuntimeWarning, stacklevel=2)
            elif isinstance(note, Doubt):
                warnings.warn(note, RuntimeWarning, stacklevel=2)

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

    @property
    def notes(self) -> list[str]:
        """What was merged, dropped, skipped or inferred in reading it."""
        return list(dict.fromkeys(self._checked.notes))

    def set(self, changes: Mapping[str, Any]) -> "Scenario":
        """Return a copy with dotted keys changed, as by `--set`: `{"time.step": 0.1}`. None removes a key."""
        return scenario_of(self._checked.changed(changes))

    def to_dict(self) -> dict[str, Any]:
        """Return its tables as they were given. A network that is a Python object is not among them."""
        tables: dict[str, Any] = plain(self._checked.tables)
        return tables

    def save(self, path: PathLike) -> None:
        """Write it as a TOML file. A network that is a Python object goes into a file beside that one."""
        check_not_recorded(Path(path))
        saving.save(self._checked, Path(path))

    def save_part(self, name: str | int, path: PathLike) -> None:
        """Write all that one agent's `Controller` needs. A plug-in's modules are copied beside it."""
        self._checked.check_listed("a Controller")
        check_not_recorded(Path(path))
        part = AgentPart.of(self._checked.plan, str(name)).pack()
        saving.write_beside_plug_ins(self._checked, {Path(path): part})

    def __repr__(self) -> str:
        graph, law = self._checked.graph, self._checked.draft.protocol
        links = graph.agents * (graph.agents - 1) if graph.partial else graph.links
        return f"<Scenario: {graph.agents} agents, {links} links, {law}>"


def load(path: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file, a graph file or a run's folder, with `changes` as for `Scenario.set`."""
    return scenario_of(preparation.load(path, changes))


def scenario_of(checked: CheckedScenario) -> Scenario:
    scenario = object.__new__(Scenario)
    scenario._checked = checked
    return scenario


def checked_of(scenario: Scenario | PathLike) -> CheckedScenario:
    """Unwrap a scenario, or build one from a path or a network."""
    if isinstance(scenario, str | os.PathLike):
        return preparation.load(scenario)
    return (scenario if isinstance(scenario, Scenario) else Scenario(scenario))._checked
