"""Agents agree on the weighted mean that their law conserves."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from minergy.analysis.noise_floor.noise_moments import Noise
from minergy.analysis.theory.simplified_plans import mean_links, unimpaired
from minergy.linear.spectrum import can_factorise
from minergy.linear.system import System
from minergy.model.arrays import Floats, Sparse
from minergy.model.noise.kinds import constant
from minergy.model.noise.size import with_noise
from minergy.model.noise.source import Source
from minergy.model.plan import Plan
from minergy.simulator.engine import scripted_blocks

_SHIFT = 1e-14
_GAIN_TIME_CONSTANTS = 30


def conserved_weights(system: System) -> Floats:
    """Find the left null vector `w F = 0` of one group, whose entries for the states sum to 1.

    With equal parameters and step 0, `w z(0)` is Theorem 1's value. Raises ArithmeticError if a sparse method
    does not converge.
    """
    count, matrix = system.agents, system.matrix
    laplacian, through_errors = matrix, sparse.csr_array((count, 0))
    if system.filter:  # errors do not act on each other, so they can be eliminated agent by agent
        through_errors = sparse.diags_array(-matrix.diagonal(count) / matrix.diagonal()[count:])
        laplacian = matrix[:count, :count] + through_errors @ matrix[count:, :count]
    labels, closed = system.components
    group = np.flatnonzero(closed[labels])
    weights = np.zeros(count)
    weights[group] = _left_null_vector(laplacian[group][:, group]) if len(group) > 1 else 1.0
    weights /= weights.sum()
    return np.concatenate([weights, through_errors.T @ weights])


def _left_null_vector(laplacian: Sparse) -> Floats:
    count = laplacian.shape[0]
    scale: Floats = 1 / abs(laplacian).max(axis=1).toarray().ravel()
    balance = (sparse.diags_array(scale) @ laplacian).T.tocsc()
    vector: Floats = np.full(count, 1 / count)
    if can_factorise(abs(laplacian - sparse.diags_array(laplacian.diagonal()))):
        try:
            factors = linalg.splu(balance - _SHIFT * sparse.eye_array(count, format="csc"))
        except RuntimeError as error:
            raise ArithmeticError(str(error)) from error
        for _ in range(4):  # inverse iteration
            vector = factors.solve(vector)
            vector /= np.abs(vector).max()
    else:
        regular = linalg.LinearOperator(balance.shape, lambda y: y.mean() - balance @ y, dtype=np.float64)
        vector, failed = linalg.lgmres(regular, vector, vector, rtol=1e-11, maxiter=60)
        if failed:
            raise ArithmeticError("the iteration did not converge")
    return vector * scale


def first_estimates(plan: Plan, noise: Noise) -> Floats:
    """Return the first estimates; where they are measurements, their mean."""
    if plan.first_estimate == "measurement":
        return plan.agents.state + noise["sensor"].mean[:, None]
    return plan.agents.estimate


def unsteady_rounds(plan: Plan, system: System) -> float:
    """Count the rounds until filters that start from `Xi`, or miss a link at first, are steady."""
    if not system.filter:
        return 0.0
    given = plan.agents.parameters.column("Xi") > 0
    given[system.receivers[system.pull == 0]] = True
    if system.delays is not None:
        given[system.receivers[system.delays > 0]] = True
    if not given.any():
        return 0.0
    corrected = (plan.step * system.information * system.filter_gain)[given].min()
    return float(np.ceil(_GAIN_TIME_CONSTANTS / (2 * corrected)))


def in_flight(system: System, weights: Floats) -> Floats:
    """Return what each round of a link's delay counts in the conserved mean, for the state sent."""
    return np.asarray(system.step * (weights @ system.inputs["link"]))


def inertia(system: System, weights: Floats) -> float:
    """Return how many times less a push moves the agreed value, since values on their way count too."""
    return 1.0 if system.delays is None else float(1 + in_flight(system, weights) @ system.delays)


def conserved_after(plan: Plan, system: System, weights: Floats, estimate: Floats, rounds: int) -> Floats:
    """Return the conserved mean after the law has run undisturbed for `rounds`, at least the delays."""
    depth = int(system.history.max())
    recent = np.zeros((0, *plan.agents.state.T.shape))
    for block in scripted_blocks(quiet(plan, system, estimate, rounds)):
        recent, last = np.concatenate([recent, block.state])[-depth - 1 :], block.estimate[-1].T
    total = weights @ system.stacked(recent[-1].T, last)
    if system.delays is not None:
        sent = np.cumsum(recent[::-1], axis=0) - recent[-1]
        total += in_flight(system, weights) @ sent[system.delays, :, system.senders]
    return np.asarray(total / inertia(system, weights))


def quiet(plan: Plan, system: System, estimate: Floats, rounds: int, *, biased: bool = False) -> Plan:
    """Remove the noise, or all but its bias, and every impairment but delays and dead links."""

    def bias(sources: list[Source]) -> list[Source]:
        mean = sum(source.size(plan.step).mean for source in sources)
        return [constant(mean)] if biased and mean else []

    ideal = unimpaired(with_noise(plan, bias)).with_dead_links(mean_links(plan)[0] == 0)
    if system.delays is not None:
        ideal = replace(
            ideal, impairments=ideal.impairments.with_delay(system.delays.astype(np.float64) * plan.step)
        )
    agents = replace(ideal.agents, estimate=estimate)
    return replace(ideal, rounds=rounds, agents=agents, first_estimate="given")
