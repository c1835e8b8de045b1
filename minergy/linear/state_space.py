"""A network of any linear agents is one dense system in discrete time, seen through its deviations."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from minergy.model.arrays import Complexes, Floats

_ROUNDING = 1e-11
_PERSISTENT = 1e-7  # how near to 1 a mode may be


@dataclass(frozen=True)
class StateSpace:
    """The system is `z <- z + change z + Σ inputs n`, and `deviations z` is each state less their mean.

    It is in complex Schur form, and lacks the modes that only move all agents as one for ever.
    """

    change: Complexes
    inputs: dict[str, Complexes]
    deviations: Complexes

    @classmethod
    def of(cls, matrix: Floats, inputs: dict[str, Floats], agents: int) -> Self:
        """Take a round's matrix, whose first rows are the states. Raise ArithmeticError if offsets last."""
        change, (scales, _) = linalg.matrix_balance(
            matrix - np.eye(len(matrix)), permute=False, separate=True
        )
        deviations = np.eye(agents, len(matrix)) * scales
        deviations -= deviations.mean(axis=0)
        entries = np.diag(1 / scales)
        while True:  # more than once where the agents agree on a speed
            both = [one / max(np.abs(one).max(), 1e-300) for one in (change, deviations)]
            if len(kept := linalg.orth(np.vstack(both).T, _ROUNDING).T) == len(change):
                break
            change, deviations, entries = kept @ change @ kept.T, deviations @ kept.T, kept @ entries
        triangular, basis = linalg.schur(change, "complex")
        if np.abs(triangular.diagonal()).min() < _PERSISTENT * min(1.0, np.abs(change).max()):
            raise ArithmeticError("where the agents end depends on their start")
        entries = basis.conj().T @ entries
        return cls(triangular, {role: entries @ one for role, one in inputs.items()}, deviations @ basis)

    def response(self, angles: Floats) -> "Response":
        each = np.eye(len(self.change))
        seen = [
            linalg.solve_triangular(np.expm1(1j * angle) * each - self.change, self.deviations.T, "T").T
            for angle in angles
        ]
        return Response(
            {role: np.array([one @ entry for one in seen]) for role, entry in self.inputs.items()}
        )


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
