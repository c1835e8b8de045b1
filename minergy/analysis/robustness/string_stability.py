"""A chain behind a leader is string stable if no follower swings wider than the one ahead of it."""

from collections.abc import Callable
from typing import TypedDict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from minergy.analysis.laws.closed_loop import ClosedLoop
from minergy.analysis.laws.identification import agent_models
from minergy.analysis.theory.simplified_plans import mean_links
from minergy.model.arrays import Floats
from minergy.model.plan import Plan

_MOST_STATES = 3_000
_ANGLES = np.geomspace(1e-5, 0.99 * np.pi, 400)  # radians in a round
_ZOOMS = 5
_FELT = 1e-3  # of the leader's swing; the ratio to a smaller one says nothing
_ROUNDING, _HEAD_TO_TAIL = 1e-6, 0.01


class FollowerGain(TypedDict):
    agent: str
    gain: float
    """The most by which a sine in its predecessor's motion is magnified in its own."""
    frequency: float
    """Of that sine, in hertz; 0 if every sine shrinks."""


class StringStability(TypedDict):
    stable: bool
    followers: list[FollowerGain]
    total: float
    """The largest gain from the leader to the last follower."""


def chain_of(plan: Plan) -> list[int] | None:
    """Return the agents from the leader on, if each hears the one before, and only one order does so."""
    working, chain = mean_links(plan)[0] > 0, plan.agents.leaders[:1]
    senders, receivers, placed = (
        plan.links.senders,
        plan.links.receivers,
        np.zeros(len(plan.agents.keys), bool),
    )
    while chain and len(chain) < len(placed):
        placed[chain[-1]] = True
        out = plan.outgoing[chain[-1]]
        following = [int(one) for one in receivers[out[working[out]]] if not placed[one]]
        if len(following) > 1:  # they hear several ahead, and the next is the one that hears no others
            heard = (slice(*plan.first_link[one : one + 2]) for one in following)
            ready = [placed[senders[links][working[links]]].all() for links in heard]
            following = [one for one, is_next in zip(following, ready, strict=True) if is_next]
        if len(following) != 1:
            return None
        chain += following
    return chain if len(chain) > 1 else None


def string_stability(plan: Plan, chain: list[int]) -> StringStability | None:
    """Take the mean response to the leader's manoeuvres; None unless the law is linear."""
    models = agent_models(plan) if len(chain) <= _MOST_STATES / 3 else None
    if not models or (loop := ClosedLoop(plan, models)).size > _MOST_STATES:
        return None
    system = loop.state_space()
    change, each = sparse.csc_array(system.change), sparse.eye_array(loop.size, format="csc")

    def gains(angle: float) -> Floats:
        response = splu(np.expm1(1j * angle) * each - change).solve(system.inputs["route"][:, 0] + 0j)
        swings = np.abs(response[chain] / response[chain[0]])
        return np.append(np.where(swings[:-1] > _FELT, swings[1:] / swings[:-1], 0.0), swings[-1])

    try:
        angles, (*peaks, total) = _peaks(gains)
    except RuntimeError:  # SuperLU's, where extreme numbers make the matrix singular
        return None
    grows = np.array(peaks) > 1 + _ROUNDING
    hertz = np.where(grows, angles[:-1] / (2 * np.pi * plan.step), 0.0).tolist()
    names = [plan.agents.names[agent] for agent in chain[1:]]
    # Any mass that keeps its distance overshoots its leader. What counts is whether that goes on.
    stable = not grows[min(1, len(grows) - 1) :].any()
    if _looks_further_ahead(plan, chain):  # a gain then peaks where the swings are small: go head to tail
        stable = bool(total <= (1 + _HEAD_TO_TAIL) * max(1.0, peaks[0]))
    return {
        "stable": stable,
        "followers": [
            {"agent": name, "gain": max(1.0, float(gain)), "frequency": frequency}
            for name, gain, frequency in zip(names, peaks, hertz, strict=True)
        ],
        "total": max(1.0, float(total)),
    }


def _looks_further_ahead(plan: Plan, chain: list[int]) -> bool:
    places, links = np.argsort(chain), plan.links
    return bool(np.any((places[links.receivers] - places[links.senders] > 1) & (mean_links(plan)[0] > 0)))


def _peaks(gains: Callable[[float], Floats]) -> tuple[Floats, Floats]:
    """Return the angle and the height of each gain's peak, on a grid that is made finer around them."""
    known = {angle: gains(angle) for angle in _ANGLES}
    for _ in range(_ZOOMS + 1):
        angles = np.array(sorted(known))
        table = np.nan_to_num([known[angle] for angle in angles])
        for at in np.unique(best := table.argmax(axis=0)):
            near = angles[max(0, at - 1) : at + 2]
            known |= {angle: gains(angle) for angle in (near[1:] + near[:-1]) / 2}
    return angles[best], table.max(axis=0)
