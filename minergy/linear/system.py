"""A law that acts on measurements is one state-space system, in discrete or continuous time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from minergy.linear.symmetry import Symmetric, symmetric_form
from minergy.model.arrays import Flags, Floats, Integers, Sparse
from minergy.model.graph import components
from minergy.model.riccati import steady_covariance


@dataclass(frozen=True)
class Filter:
    """The filter has `a/S` for each link, and `1/R` and `B` for each agent."""

    trust: Floats
    own_trust: Floats
    drive: Floats


class _Terms(NamedTuple):
    """These say how much a quantity adds to an agent's two sums: the observer's and the controller's."""

    agents: Integers
    quantities: Integers
    observed: Floats
    pulled: Floats


@dataclass(frozen=True)
class System:
    """The system is `z <- z + step (F z + Σ E n)`, or `ż = F z + Σ E n` at step 0, with steady filters.

    `z` is the states, followed under a filter by the errors `x̂ − x`. `F` is `matrix`; `inputs` holds the
    `E` of each noise `n`. At step 0, `F` is the paper's.
    """

    agents: int
    step: float
    senders: Integers
    receivers: Integers
    pull: Floats
    """What each link's measurement counts in the control; 0 for a link that never delivers."""
    filter: Filter | None = None
    share_measurement: bool = False
    delays: Integers | None = None
    """In rounds, for each link; None if there is none. Only `lifted` has them in it."""

    @property
    def order(self) -> int:
        """Entries of `z` for each agent."""
        return 2 if self.filter else 1

    @property
    def time_base(self) -> str:
        return "discrete" if self.step else "continuous"

    @property
    def size(self) -> int:
        return self.order * self.agents

    @cached_property
    def total_pull(self) -> Floats:
        return self._total(self.pull)

    @cached_property
    def matrix(self) -> Sparse:
        each = np.arange(self.agents)
        own = _Terms(each, each, -self._total(self._trust), -self.total_pull)
        errors = [_Terms(each, self.agents + each, -self.information, own.pulled)] if self.filter else []
        return self._response(self.size, self._heard(self.senders), own, *errors)

    @cached_property
    def symmetric(self) -> Symmetric | None:
        if self.delays is not None or self.agents < 2 or len(self.components[1]) > 1:
            return None
        return symmetric_form(self.matrix, self.total_pull)

    @cached_property
    def history(self) -> Integers:
        """How many of each agent's earlier states are still on their way."""
        depth = np.zeros(self.agents, np.int64)
        if self.delays is not None:
            np.maximum.at(depth, self.senders, self.delays)
        return depth

    @property
    def lifted_size(self) -> int:
        return self.size + int(self.history.sum())

    @cached_property
    def owners(self) -> Integers:
        """The agent of each row of `lifted`."""
        each = np.arange(self.agents)
        return np.concatenate([np.tile(each, self.order), np.repeat(each, self.history)])

    @cached_property
    def heard_rows(self) -> Integers:
        """The row of `lifted` that holds what each link delivers in this round."""
        if self.delays is None:
            return self.senders
        return np.where(self.delays > 0, self._newest[self.senders] + self.delays - 1, self.senders)

    @property
    def _newest(self) -> Integers:
        return np.asarray(self.size + np.cumsum(self.history) - self.history)

    @cached_property
    def lifted(self) -> Sparse:
        """`F` for a `z` that goes on with each agent's `history`, newest first."""
        if self.delays is None:
            return self.matrix
        size, newest = self.lifted_size, self._newest
        late, each = np.flatnonzero(self.delays), sparse.eye_array(size, format="csr")
        exchanged = self.inputs["link"][:, late] @ (each[self.heard_rows[late]] - each[self.senders[late]])
        before = np.arange(self.size - 1, size - 1)
        before[newest[self.history > 0] - self.size] = np.flatnonzero(self.history)
        shifted = (each[before] - each[self.size :]) / self.step
        return sparse.vstack([self.matrix @ each[: self.size] + exchanged, shifted], format="csr")

    @cached_property
    def inputs(self) -> dict[str, Sparse]:
        each, links = np.arange(self.agents), len(self.pull)
        process = sparse.eye_array(self.agents, format="csr")
        zero = np.zeros(self.agents)
        own = _Terms(each, each, zero, -self.total_pull)
        if self.filter:
            process = sparse.vstack([process, -process])
            own = _Terms(each, each, self.filter.own_trust, zero)
        shared = [self._heard(self.senders)] if self.share_measurement else []
        return {
            "process": process,
            "sensor": self._response(self.agents, own, *shared),
            "link": self._response(links, self._heard(np.arange(links))),
        }

    @cached_property
    def information(self) -> Floats:
        """Each filter's `J`."""
        assert self.filter
        return self.filter.own_trust + self._total(self.filter.trust)

    @cached_property
    def filter_gain(self) -> Floats:
        """Each filter's steady `P`, after the correction."""
        assert self.filter
        covariance = steady_covariance(self.information, self.filter.drive, self.step)
        gain: Floats = covariance / (1 + self.step * self.information * covariance)
        return gain

    @cached_property
    def hearing(self) -> Sparse:
        """Nonzero at (receiver, sender) for each link that delivers."""
        used = self.pull > 0
        places = (self.receivers[used], self.senders[used])
        return sparse.csr_array((np.ones(used.sum()), places), shape=(self.agents, self.agents))

    @cached_property
    def components(self) -> tuple[Integers, Flags]:
        """Each agent's strongly connected component, and which components are the paper's groups."""
        used = self.pull > 0
        return components(self.agents, self.senders[used], self.receivers[used])

    @property
    def groups(self) -> int:
        return int(self.components[1].sum())

    @property
    def surely_stable(self) -> bool:
        """No agent amplifies the mean of its neighbours at any frequency; docs/algorithm.md shows why."""
        if not self.filter:
            return bool(self.step * self.total_pull.max() < 1)
        pull = self.pull * self._total(self.filter.trust)[self.receivers]
        return np.allclose(pull, self.filter.trust * self.total_pull[self.receivers], rtol=1e-9, atol=0)

    def stacked(self, state: Floats, estimate: Floats) -> Floats:
        """Return `z`, with a column for each coordinate."""
        return np.vstack([state, estimate - state]) if self.filter else state

    def _total(self, per_link: Floats) -> Floats:
        return np.bincount(self.receivers, per_link, self.agents).astype(np.float64)

    @property
    def _trust(self) -> Floats:
        return self.filter.trust if self.filter else 0 * self.pull

    def _heard(self, columns: Integers) -> _Terms:
        return _Terms(self.receivers, columns, self._trust, self.pull)

    def _response(self, width: int, *terms: _Terms) -> Sparse:
        """Build the matrix that gives the rate of `z` from the `width` quantities in the terms."""
        rows, columns, observed, rates = map(np.concatenate, zip(*terms, strict=True))
        if self.filter:
            held, correction = self.step * self.total_pull[rows], self.filter_gain[rows] * observed
            rates = np.concatenate([(rates - held * correction) / (1 + held), correction])
            rows, columns = np.concatenate([rows, self.agents + rows]), np.tile(columns, 2)
        return sparse.csr_array((rates, (rows, columns)), shape=(self.size, width))
