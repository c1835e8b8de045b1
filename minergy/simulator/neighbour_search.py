"""This finds the links of a large swarm that ever come near, so that its simulation can omit the rest.

The run is tried on the links found so far. One in which no other pair comes within range is that of the whole
network; any other adds the pairs that came near, and is tried again.
"""

from collections.abc import Callable
from contextlib import closing

import numpy as np

from minergy.common import limits
from minergy.model.arrays import Floats, Integers
from minergy.model.links.range import SLACK
from minergy.recording.verdict.running_verdict import Verdict
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.topology.swarm import distinct, with_pairs
from minergy.simulator.engine import scripted_blocks

_MARGIN = 0.4  # of the range


def with_links_in_reach(
    scenario: CheckedScenario, tend: Callable[[], None] = lambda: None
) -> CheckedScenario:
    """Return the scenario with those links listed. `tend` is called now and then, and may raise."""
    while scenario.graph.partial:
        near = _NeighbourList(scenario)
        convergence = Verdict(scenario).convergence
        with closing(scripted_blocks(scenario.plan)) as run:
            for block in run:
                tend()
                spread, _ = convergence.add(block.steps.first + np.arange(len(block.state)), block.state)
                for state in block.state[: len(spread)]:
                    near.see(state)
                # A list that is wrong from the start is no guide to where the agents will go.
                if convergence.diverged or (near.missed and block.steps.first == 0):
                    break
        if not near.missed:
            break
        scenario = scenario.on(with_pairs(scenario.graph, *np.divmod(near.found, scenario.graph.agents)))
    return scenario


class _NeighbourList:
    """This Verlet list keeps the unlisted pairs within the range and a margin, until that may be used up."""

    def __init__(self, scenario: CheckedScenario) -> None:
        self._graph, self._where = scenario.graph, f"{scenario.source}: links.range"
        self._offsets, self._range = (
            scenario.plan.agents.offsets,
            SLACK * scenario.plan.impairments.range.range.max(),
        )
        self._listed = self._graph.receivers * self._graph.agents + self._graph.senders
        self._anchors: Floats | None = None
        self._near = self.found = np.zeros(0, np.int64)
        """Pairs, each as one number."""
        self.missed = False

    def see(self, state: Floats) -> None:
        places = state.T + self._offsets
        if not np.isfinite(places).all():
            return
        leeway = _MARGIN * self._range / 2
        if self._anchors is None or np.sum((places - self._anchors) ** 2, axis=1).max() > leeway**2:
            self._anchors, self._near = places, self._unlisted_near(places)
            self.found = distinct(np.append(self.found, self._near))
            self._refuse_above(self._graph.links + 2 * len(self.found))
        if not self.missed:
            ones, others = np.divmod(self._near, self._graph.agents)
            self.missed = bool(np.any(np.sum((places[ones] - places[others]) ** 2, axis=1) <= self._range**2))

    def _unlisted_near(self, places: Floats) -> Integers:
        from scipy.spatial import KDTree

        tree, reach = KDTree(places), (1 + _MARGIN) * self._range
        self._refuse_above(tree.count_neighbors(tree, reach) - len(places))
        pairs = tree.query_pairs(reach, output_type="ndarray").astype(np.int64)
        keys: Integers = np.sort(pairs[:, 0] * self._graph.agents + pairs[:, 1])
        found = np.searchsorted(self._listed, keys).clip(max=len(self._listed) - 1)
        unlisted: Integers = keys[self._listed[found] != keys]
        return unlisted

    def _refuse_above(self, links: int) -> None:
        remedy = "shorten the range or the run, or use fewer agents"
        limits.refuse_above(limits.LINKS, links, "links that come near", self._where, remedy)
