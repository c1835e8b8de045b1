"""The frequency response says how far noise moves each state from the mean. Delays enter exactly."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from minergy.linear.system import System
from minergy.model.arrays import Complexes, Floats, Sparse

DENSE_AGENTS = 150


class Network:
    """This holds, for all frequencies, how each noise enters an agent's state and its filter's error."""

    def __init__(self, system: System) -> None:
        self.system, count = system, system.agents
        own = replace(system, share_measurement=False).inputs
        self.entries = {
            role: (entry[:count].sum(axis=0), entry[count:].sum(axis=0)) for role, entry in own.items()
        }
        links = len(system.receivers)
        self.into_agents = sparse.csr_array(
            (np.ones(links), (system.receivers, np.arange(links))), (count, links)
        )
        self.dense = count <= DENSE_AGENTS
        self.batch = max(1, 2**19 // count**2) if self.dense else 1
        """How many frequencies to take at a time."""


class Response:
    """This is the response at some frequencies, in radians per round, along each array's first axis.

    An error acts only on its own agent, so it can be eliminated, which leaves one equation for each agent.
    """

    def __init__(self, network: Network, angles: Floats) -> None:
        self._network, self._system = network, network.system
        system, count = self._system, self._system.agents
        self._derivative = np.expm1(1j * angles)[:, None] / system.step
        through_error = np.zeros((len(angles), count), np.complex128)
        if system.filter:
            through_error = system.matrix.diagonal(count) / (
                self._derivative - system.matrix.diagonal()[count:]
            )
        self.gains = {
            role: direct
            + indirect * (through_error[:, system.receivers] if role == "link" else through_error)
            for role, (direct, indirect) in network.entries.items()
        }
        delays = 0 if system.delays is None else system.delays
        self._heard = self.gains["link"] * np.exp(-1j * angles[:, None] * delays)

    def respond(self, amplitudes: dict[str, Complexes]) -> Complexes:
        """Return the states' deviations under noise shaped (angles, agents or links, cases)."""
        return self.deviations(np.sum([self.push(*one) for one in amplitudes.items()], axis=0))

    def spectral_matrices(self, power: dict[str, Floats]) -> Floats:
        """Return the cross-spectra of the states' deviations, under independent noises of that power."""
        each = np.eye(self._system.agents)
        felt = {role: np.abs(self.gains[role]) ** 2 * power[role] for role in power}
        alone = felt["process"] + self.by_receiver(felt["link"]).real  # each reaches one agent
        pushes = [np.sqrt(alone + (0 if self._system.share_measurement else felt["sensor"]))[:, None] * each]
        if self._system.share_measurement:
            pushes.append(
                self.push("sensor", np.asarray(np.sqrt(power["sensor"])[:, None] * each, np.complex128))
            )
        moved = self.deviations(np.concatenate(pushes, axis=2) + 0j)
        parts = np.concatenate([moved.real, moved.imag], axis=2)
        return np.asarray(parts @ parts.transpose(0, 2, 1))

    def by_receiver(self, per_link: Complexes) -> Complexes:
        """Sum the second axis, which runs over links, by receiver."""
        count = len(per_link)
        flat = np.moveaxis(per_link, 1, 0).reshape(per_link.shape[1], -1)
        summed: Complexes = (self._network.into_agents @ flat).reshape(-1, count, *per_link.shape[2:])
        return np.moveaxis(summed, 0, 1)

    def push(self, role: str, amplitudes: Complexes) -> Complexes:
        """Return how hard that noise pushes each agent."""
        pushed: Complexes = self.gains[role][:, :, None] * amplitudes
        if role == "link":
            return self.by_receiver(pushed)
        if role == "sensor" and self._system.share_measurement:
            pushed += (self._hearing @ amplitudes.reshape(-1, amplitudes.shape[2])).reshape(pushed.shape)
        return pushed

    def deviations(self, pushes: Complexes) -> Complexes:
        system = self._system
        own = self._derivative + self.by_receiver(self.gains["link"])
        if self._network.dense:
            matrices = own[:, :, None] * np.eye(system.agents)
            matrices[:, system.receivers, system.senders] -= self._heard
            states = np.linalg.solve(matrices, pushes)
        else:
            states = solve_sparse(own, self._hearing, pushes)
        return np.asarray(states - states.mean(axis=1, keepdims=True))

    @cached_property
    def _hearing(self) -> Sparse:
        """With a diagonal block for each frequency."""
        system, count = self._system, len(self._heard)
        corners = system.agents * np.arange(count)[:, None]
        places = ((corners + system.receivers).ravel(), (corners + system.senders).ravel())
        return sparse.csr_array((self._heard.ravel(), places), shape=(count * system.agents,) * 2)


def solve_sparse(own: Complexes, heard: Sparse, pushes: Complexes) -> Complexes:
    """Solve `own x − heard x = pushes`, where `heard` has a diagonal block for each frequency."""
    try:
        factors = linalg.splu((sparse.diags_array(own.ravel()) - heard).tocsc(), "MMD_AT_PLUS_A")
    except RuntimeError as error:
        raise ArithmeticError(str(error)) from error
    return np.asarray(factors.solve(pushes.reshape(own.size, -1)).reshape(pushes.shape))
