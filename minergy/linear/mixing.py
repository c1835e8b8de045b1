"""The eigenvalues `μ` of a round's `1 − α μ` say how fast a network mixes the filtered laws' references."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.arrays import Complexes, Floats, Sparse
from minergy.model.plan import Plan

_DENSE_SIZE = 800  # the rule is worked out whenever a scenario is read, so it turns sparse early
_REMEMBERED = 32
_found: dict[object, Complexes] = {}


def network_of(plan: Plan, weights: Floats) -> System:
    """Return the system `−(D − A)` for these weights."""
    return System(len(plan.agents.keys), 0.0, plan.links.senders, plan.links.receivers, weights)


def shares(plan: Plan, weights: Floats) -> Floats:
    """Return each link's part of all the weight that its receiver hears."""
    heard = np.bincount(plan.links.receivers, weights)[plan.links.receivers]
    return np.asarray(weights / np.where(heard > 0, heard, 1.0))


def laplacian_modes(plan: Plan, weights: Floats) -> Complexes:
    """Return the eigenvalues of `D − A`, but for each group's zero and a large network's fastest.

    Raises ArithmeticError if a sparse method does not converge.
    """
    return -_modes(network_of(plan, weights))


def degroot_modes(plan: Plan, weights: Floats, leak: float = 0.0) -> Complexes:
    return leak + (1 - leak) * laplacian_modes(plan, shares(plan, weights))


def admm_modes(plan: Plan, weights: Floats, c: Floats, leak: float = 0.0) -> Complexes:
    """Return the `μ` for which `t = 1 − μ` solves `det[(I + cD) t² − (1 + κ) cA t + κ cD − κ² I] = 0`.

    Here `κ = 1 − leak`.
    """
    network = network_of(plan, c[plan.links.receivers] * weights)
    roots = _AdmmRoots(network.agents, 0.0, network.senders, network.receivers, network.pull, kept=1 - leak)
    return leak - _modes(roots)


def _modes(system: System) -> Complexes:
    """Find and cache the modes, which the rule, the run's length, the prediction and each seed all need."""
    links = b"".join(one.tobytes() for one in (system.senders, system.receivers, system.pull))
    key = (hashlib.blake2b(links).digest(), system.size, getattr(system, "kept", None))
    if (modes := _found.get(key)) is None:
        if len(_found) >= _REMEMBERED:
            _found.clear()
        modes = _found[key] = spectrum.modes(system, _DENSE_SIZE)
    return modes


@dataclass(frozen=True)
class _AdmmRoots(System):
    """This system has the eigenvalues `t − κ`. In `z` and `(t − κ) z`, agreement looks as in any other."""

    kept: float = 1.0

    @property
    def order(self) -> int:
        return 2

    @cached_property
    def symmetric(self) -> None:
        """Its roots may be complex."""

    @cached_property
    def matrix(self) -> Sparse:
        kept, each = self.kept, sparse.eye_array(self.agents, format="csr")
        heard = sparse.csr_array((self.pull, (self.receivers, self.senders)), shape=each.shape)
        degree, lightened = sparse.diags_array(self.total_pull), sparse.diags_array(1 / (1 + self.total_pull))
        stiffness = lightened @ (kept * (1 + kept) * (degree - heard))
        damping = 2 * kept * each - (1 + kept) * (lightened @ heard)
        return sparse.block_array([[None, each], [-stiffness, -damping]], format="csr")
