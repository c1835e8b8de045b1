"""A filtered law's noise floor follows from its frequency response."""

from functools import cached_property

import numpy as np
from scipy import sparse

from minergy.analysis.laws.filtered_cascade import Cascade
from minergy.analysis.noise_floor.frequency_response import solve_sparse
from minergy.analysis.noise_floor.methods import NoiseFloor
from minergy.analysis.noise_floor.noise_moments import Noise
from minergy.analysis.theory import consensus_value
from minergy.linear.system import System
from minergy.model.arrays import Complexes, Floats, Sparse


class CascadeFloor(NoiseFloor):
    has_state_space = False  # admm has a state for each link, but at one frequency an equation for each agent

    def __init__(self, cascade: Cascade, system: System, noise: Noise, rate: float, **detail: int) -> None:
        super().__init__(cascade.plan, system, noise, rate, **detail)
        self._cascade = cascade

    @cached_property
    def held(self) -> Floats:
        held = super().held
        if not self._cascade.leak:
            return held
        origins = self._cascade.origins(consensus_value.first_estimates(self._plan, self._noise), self._noise)
        return held + self._at_rest({"origin": origins - origins.mean(axis=0)})

    @cached_property
    def _entries(self) -> tuple[Sparse, Sparse]:
        """How a link's noise reaches its receiver's equation, and under admm its sender's, as an echo."""
        cascade, links = self._cascade, self._plan.links
        shape, each = (cascade.agents, len(links.keys)), np.arange(len(links.keys))
        echo = cascade.admm * cascade.c[links.senders] * cascade.weights
        return (
            sparse.csr_array((cascade.coupling, (links.receivers, each)), shape),
            sparse.csr_array((echo, (links.senders, each)), shape),
        )

    def _response(self, angles: Floats) -> "_Response":
        return _Response(self._cascade, self._entries, angles, dense=self._network.dense)


class _Response:
    """This is the response at some frequencies, along the first axis. With `ζ = e^(i angle)`, it solves

    own z_i − heard Σ coupling z_j = Σ (direct n_ij + echoed n_ji) + origin s_i
    """

    def __init__(
        self, cascade: Cascade, entries: tuple[Sparse, Sparse], angles: Floats, *, dense: bool
    ) -> None:
        self._cascade, self._entries, self._dense = cascade, entries, dense
        alpha, leak, kept, gain = cascade.alpha, cascade.leak, 1 - cascade.leak, cascade.gain
        change, early = np.expm1(1j * angles)[:, None], np.exp(1j * angles * cascade.delay)[:, None]
        self._followed = cascade.tracking * (1 + change) / (change + cascade.tracking)
        lagging = cascade.tracking * (1 - gain) / (change + gain)
        self._local = {
            "sensor": -self._followed * gain / (change + gain),
            "process": cascade.plan.step * (1 + lagging) / (change + cascade.tracking),
        }
        if cascade.admm:  # each edge's two offers are eliminated; `t` is the inverse of a link's response
            degree, t = entries[0].sum(axis=1), early * (1 + change / alpha)
            self._origin = t * t - kept * kept
            self._own = self._origin * (1 + degree) + kept * (1 + kept) * degree
            self._heard, self._direct, self._echoed = (1 + kept) * t, t * early, -kept * early
        else:
            self._origin, self._own = alpha * leak * cascade.hears, change + alpha * cascade.hears
            if leak:  # a leader's reference is its origin
                self._origin, self._own = (
                    np.where(cascade.hears, one, 1.0) for one in (self._origin, self._own)
                )
            self._heard, self._direct, self._echoed = (
                alpha * kept / early,
                alpha * kept + 0 * early,
                0 * early,
            )

    def respond(self, amplitudes: dict[str, Complexes]) -> Complexes:
        """Return the states' deviations under noise shaped (angles, agents or links, cases)."""
        states = np.zeros(
            (len(self._own), self._cascade.agents, next(iter(amplitudes.values())).shape[2]), np.complex128
        )
        pushes = states.copy()
        for role, noise in amplitudes.items():
            if role in self._local:
                states += self._local[role][:, :, None] * noise
            elif role == "origin":
                pushes += self._origin[..., None] * noise
            else:
                for factor, entry in zip((self._direct, self._echoed), self._entries, strict=True):
                    pushes += factor[:, :, None] * np.array([entry @ one for one in noise])
        return _centred(states + self._tracked(pushes))

    def spectral_matrices(self, power: dict[str, Floats]) -> Floats:
        """Return the cross-spectra of the states' deviations, under independent noises of that power."""
        links, each = self._cascade.plan.links, np.eye(self._cascade.agents)
        local = sum(np.abs(gain) ** 2 * power[role] for role, gain in self._local.items())
        spectra = _centred(_centred(np.asarray(local)[:, :, None] * each).transpose(0, 2, 1))
        direct, echoed = (entry.sum(axis=0) for entry in self._entries)
        pushes = np.zeros(spectra.shape, np.complex128)
        pushes[:, links.receivers, links.senders] = (
            self._direct * self._echoed.conj() * direct * echoed * power["link"]
        )
        pushes += pushes.conj().transpose(0, 2, 1)
        for factor, entry in zip((self._direct, self._echoed), self._entries, strict=True):
            pushes += (np.abs(factor) ** 2 * (power["link"] @ entry.power(2).T))[:, :, None] * each
        moved = _centred(self._tracked(np.broadcast_to(each + 0j, spectra.shape)))
        return np.asarray(spectra + (moved @ pushes @ moved.conj().transpose(0, 2, 1)).real)

    def _tracked(self, pushes: Complexes) -> Complexes:
        cascade, links = self._cascade, self._cascade.plan.links
        if not pushes.any():
            return pushes
        coupling = sparse.csr_array(
            (cascade.coupling, (links.receivers, links.senders)), (cascade.agents,) * 2
        )
        if self._dense:
            matrices = (
                self._own[:, :, None] * np.eye(cascade.agents) - self._heard[:, :, None] * coupling.toarray()
            )
            references = np.linalg.solve(matrices, pushes)
        else:
            heard = sparse.kron(sparse.diags_array(self._heard.ravel()), coupling)
            references = solve_sparse(self._own, heard, pushes)
        return np.asarray(self._followed[:, :, None] * references)


def _centred(states: Complexes) -> Complexes:
    return np.asarray(states - states.mean(axis=1, keepdims=True))
