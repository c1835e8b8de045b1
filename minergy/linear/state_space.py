"""A network of any linear agents is one dense system in discrete time, seen through its deviations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from minergy.model.arrays import Complexes, Flags, Floats, Integers

_ROUNDING = 1e-11
_PERSISTENT = 1e-7  # how near to 1 a mode may be
_ROOT_FIRST = 1e3


@dataclass(frozen=True)
class StateSpace:
    """The system is `z <- z + change z + Σ inputs n`, and each of `outputs` is a matrix times `z`.

    The output "deviations" is each state less their mean.
    """

    change: Floats
    inputs: dict[str, Floats]
    outputs: dict[str, Floats]

    def without_agreement(self, in_root: Flags) -> Self:
        """Drop the modes that only move all agents as one for ever, and any output that shows them.

        Each takes the place of an entry of `z` that is `in_root`, which leaves a chain of agents a chain.
        Raises ArithmeticError if offsets last.
        """
        change, (scales, _) = linalg.matrix_balance(self.change, permute=False, separate=True)
        inputs = {name: one / scales[:, None] for name, one in self.inputs.items()}
        outputs = {name: one * scales for name, one in self.outputs.items()}
        while True:  # more than once where the agents agree on a velocity
            both = [one / max(np.abs(one).max(), 1e-300) for one in (change, outputs["deviations"])]
            if not (modes := linalg.null_space(np.vstack(both), _ROUNDING)).size:
                break
            order = linalg.qr(modes.T * np.where(in_root, _ROOT_FIRST, 1.0), mode="r", pivoting=True)[1]
            gone, kept = order[: modes.shape[1]], np.sort(order[modes.shape[1] :])
            along = modes[kept] @ np.linalg.inv(modes[gone])
            change, in_root = (change[kept] - along @ change[gone])[:, kept], in_root[kept]
            inputs = {name: one[kept] - along @ one[gone] for name, one in inputs.items()}
            outputs = {
                name: one[:, kept]
                for name, one in outputs.items()
                if name == "deviations"
                or np.abs(one @ modes).max(initial=0) <= 1e-7 * np.abs(one).max(initial=0)
            }
        reduced = replace(self, change=change, inputs=inputs, outputs=outputs)
        if np.abs(reduced.modes).min() < _PERSISTENT * min(1.0, np.abs(change).max()):
            raise ArithmeticError("where the agents end depends on their start")
        return reduced

    @cached_property
    def modes(self) -> Complexes:
        """The eigenvalues of `change`. A chain's go agent by agent, since rounding would scatter them."""
        parts = [linalg.eigvals(self.change[np.ix_(rows, rows)]) for rows in blocks(self.change != 0)]
        return np.concatenate(parts)

    def response(self, angles: Floats) -> "Response":
        triangular, deviations, inputs = self._in_schur_form
        each = np.eye(len(triangular))
        seen = [
            linalg.solve_triangular(np.expm1(1j * angle) * each - triangular, deviations.T, "T").T
            for angle in angles
        ]
        return Response({role: np.array([one @ entry for one in seen]) for role, entry in inputs.items()})

    @cached_property
    def _in_schur_form(self) -> tuple[Complexes, Complexes, dict[str, Complexes]]:
        triangular, basis = linalg.schur(self.change, "complex")
        inputs = {role: basis.conj().T @ self.inputs[role] for role in ("process", "sensor", "link")}
        return triangular, self.outputs["deviations"] @ basis, inputs


def blocks(acts_on: Flags) -> Iterator[Integers]:
    """Yield the rows of each diagonal block of a matrix with that pattern, once it is block triangular."""
    count, labels = connected_components(acts_on, connection="strong")
    return (np.flatnonzero(labels == label) for label in range(count))


@dataclass(frozen=True)
class Response:
    gains: dict[str, Complexes]
    """For each noise, shaped (angles, agents, agents or links)."""

    def respond(self, amplitudes: dict[str, Complexes]) -> Complexes:
        return np.asarray(sum(self.gains[role] @ noise for role, noise in amplitudes.items()))

    def spectral_matrices(self, power: dict[str, Floats]) -> Floats:
        parts = (
            (gain * power[role][:, None]) @ gain.conj().transpose(0, 2, 1)
            for role, gain in self.gains.items()
        )
        return np.asarray(sum(parts)).real
