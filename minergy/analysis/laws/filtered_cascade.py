"""A filtered law is three linear stages: each agent's filter, the network's references, each tracker."""

from functools import cached_property

import numpy as np
from scipy.special import wrightomega

from minergy.analysis.laws.base import Agreement
from minergy.analysis.noise_floor.noise_moments import Noise
from minergy.analysis.theory.consensus_value import conserved_weights
from minergy.analysis.theory.simplified_plans import mean_links
from minergy.linear import mixing
from minergy.linear.system import System
from minergy.model.arrays import Complexes, Floats
from minergy.model.links.delay import whole_rounds
from minergy.model.plan import Plan
from minergy.model.riccati import steady_covariance

_SHORT_DELAY = 16  # rounds, up to which all roots are found as eigenvalues


class Cascade:
    """The cascade has steady filters, and one `α`, leak and delay. A lossy link counts as a slower one."""

    def __init__(self, plan: Plan, *, admm: bool) -> None:
        self.plan, self.admm, self.agents = plan, admm, len(plan.agents.keys)
        links, given = plan.links, plan.agents.parameters
        delivery, delay = mean_links(plan)
        working = (delivery > 0) & (delivery[links.reverse()] > 0 if self.admm else True)
        self.weights = links.weights * working * (1.0 if self.admm else delivery)
        self.hears = np.bincount(links.receivers, working, self.agents) > 0
        at_hand = delivery[working]
        if not self.admm:  # an agent moves if it hears anyone
            missed = np.bincount(links.receivers, np.log(np.maximum(1 - delivery, 1e-300)), self.agents)
            at_hand = -np.expm1(missed[self.hears])
        self.alpha = float(given.column("alpha").mean()) * (float(at_hand.mean()) if working.any() else 1.0)
        self.delay = round(whole_rounds(delay[working], plan.step).mean()) if working.any() else 0
        self.leak, self.tracking = float(given.column("leak").mean()), given.column("tracking")
        self.c = given.column("c") if self.admm else np.ones(self.agents)
        covariance = steady_covariance(1 / given.column("R"), np.sqrt(given.column("Q")), plan.step)
        self.gain: Floats = covariance / (covariance + given.column("R") / plan.step)
        """The share of a measurement's surprise that each filter takes."""

    @cached_property
    def coupling(self) -> Floats:
        """What each link counts in its receiver's equation."""
        if self.admm:
            return self.c[self.plan.links.receivers] * self.weights
        return mixing.shares(self.plan, self.weights)

    def modes(self) -> Complexes:
        """Return the modes of a round's `(A − I)/h` that reach the states; if very many, the slowest."""
        kept = 1 - self.leak
        if self.admm:
            mixed = 1 - mixing.admm_modes(self.plan, self.weights, self.c, self.leak)
            mixed = mixed[np.abs(mixed + kept) > 1e-7]  # that root of a bipartite network moves no reference
        else:
            mixed = 1 - mixing.degroot_modes(self.plan, self.weights, self.leak)
        changes = [_round_changes(mixed, self.alpha, self.delay, 0), -self.gain, -self.tracking]
        labels, closed = mixing.network_of(self.plan, self.weights).components
        if self.delay and not self.admm and np.bincount(labels)[closed].max() > 1:  # all may swing together
            changes.append(_round_changes(np.array([kept + 0j]), self.alpha, self.delay, 1))
        return np.asarray(np.concatenate(changes) / self.plan.step, np.complex128)

    def origins(self, first_estimates: Floats, noise: Noise) -> Floats:
        """Return where each `s` ends on average, between the first estimate and later measurements."""
        carried = noise["sensor"].mean + self.plan.step * noise["process"].mean / self.gain
        later = self.plan.agents.state + carried[:, None]
        return np.asarray(later + self.gain[:, None] * (first_estimates - later))

    def agreement(self, system: System, noise: Noise, first_estimates: Floats) -> tuple[Floats, Agreement]:
        """Return weights, and one group's agreement by them. A sparse method may raise ArithmeticError."""
        links, step, kept = self.plan.links, self.plan.step, 1 - self.leak
        weights = 1 / self.c / np.sum(1 / self.c) if self.admm else conserved_weights(system)
        entries = weights[links.receivers] * self.coupling
        origins, bias = self.origins(first_estimates, noise), float(entries @ noise["link"].mean)
        pushed = step * noise["process"].mean
        lags = pushed / self.tracking + pushed * (1 / self.gain - 1) - noise["sensor"].mean
        value = weights @ (origins + lags[:, None])
        if self.admm or self.leak or not entries.any():  # every message restores the balance, or a start does
            shift = 1 / (1 + kept) if self.admm else kept / (self.leak or 1.0)
            return weights, Agreement(value + shift * bias, 0.0, 0.0)
        speed = self.alpha / (1 + self.alpha * self.delay) / step  # references on their way count too
        # A correction is not yet in the message of its round, so the averaging takes a share of it back.
        value -= self.alpha * weights @ (origins - first_estimates)
        wander = speed**2 * step * float(entries**2 @ noise["link"].power(np.zeros(1), step)[0])
        # What a filter learns while the first messages are on their way counts by when it learns it.
        learning = self.delay and not np.allclose(origins, first_estimates, rtol=1e-12, atol=0)
        return weights, Agreement(None if learning else value, speed * bias, wander)


def _round_changes(mixed: Complexes, alpha: float, delay: int, turn: int) -> Complexes:
    """Return `ζ − 1` for the largest root of `ζ^delay (ζ − 1 + α) = α t`; with a `turn` of 1, the next."""
    if not delay:
        return alpha * (mixed - 1)
    if delay <= _SHORT_DELAY:
        companions = np.tile(np.eye(delay + 1, k=-1, dtype=np.complex128), (len(mixed), 1, 1))
        companions[:, 0, 0], companions[:, 0, -1] = 1 - alpha, alpha * mixed
        roots = np.linalg.eigvals(companions)
        return np.asarray(np.take_along_axis(roots, np.argsort(-np.abs(roots)), 1)[:, turn] - 1)
    pushed = np.log(alpha * np.where(mixed == 0, 1e-300, mixed)) + 2j * np.pi * turn
    # Lambert's W is exact as ln ζ → 0. A negative `t` lies on its cut, so it is taken from just inside.
    growth = wrightomega(pushed - 1e-6j * pushed.imag + np.log(delay) + delay * alpha) / delay - alpha
    for _ in range(20):  # Newton's method
        late = np.exp(pushed - delay * growth)
        growth -= (np.expm1(growth) + alpha - late) / (np.exp(growth) + delay * late)
    return np.asarray(np.expm1(growth))
