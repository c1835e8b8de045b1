"""Robots by the book, in dense matrices, with nothing of Minergy's."""

import numpy as np

START = [[0, 0], [2.4, 0.3], [4.9, -0.2], [5.5, 2.2], [3.1, 3.9], [0.4, 2.6], [8.1, 1.0]]
OFFSETS = [[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [0, 1], [3, 0.5]]
LAB = """<?xml version="1.0" encoding="UTF-8" ?>
<CycloneDDS xmlns="https://cdds.io/config"><Domain Id="any">
  <General>
    <Interfaces><NetworkInterface name="lab0"/><NetworkInterface name="lo"></NetworkInterface></Interfaces>
    <AllowMulticast>spdp,asm</AllowMulticast><MaxMessageSize>1400B</MaxMessageSize>
  </General>
  <Discovery><Peers><Peer address="127.0.0.9"/></Peers></Discovery>
</Domain></CycloneDDS>
"""


def swarm(rounds=120, state=START, **tables):
    return {
        "network": {"graph": "complete", "agents": len(state)},
        "initial": {"state": state},
        "time": {"step": 0.1, "duration": 0.1 * rounds},
        **tables,
    }


def distances(places):
    return np.linalg.norm(places[..., :, None, :] - places[..., None, :, :], axis=-1)


def scaled_down(control, limit):
    return control * np.minimum(1, limit / np.maximum(np.linalg.norm(control, axis=1), 1e-300))[:, None]


def direct(law, start, rounds, reach, limit, offsets=0.0, delay=0, leader_velocity=None, h=0.1):
    """On a complete network with default parameters: positions, estimates, and the messages out of range."""
    x = np.array(start, float) - offsets
    others, estimate, far = ~np.eye(len(x), dtype=bool), x.copy(), 0
    covariance = np.full((len(x), 1), h / 2 + np.sqrt(h * h / 4 + 1 / (1 + (len(x) - 1) / 2)))
    states, estimates, near = [x], [estimate], []
    for k in range(rounds):
        near.append(others & (distances(x + offsets) <= reach))
        far += int(others.sum() - near[-1].sum())
        heard = near[k - delay] * 1.0 if k >= delay else 0.0 * others
        if leader_velocity:
            heard[0] = 0
        count, total = heard.sum(axis=1, keepdims=True), heard @ states[max(0, k - delay)]
        if law == "laplacian":
            estimate, control = x, total - count * x
        else:
            covariance = covariance / (1 + h * (1 + count / 2) * covariance)
            estimate = estimate + h * covariance * ((x - estimate) + (total - count * estimate) / 2)
            control = (total - count * estimate) / 2 / (1 + h * count / 2)
            covariance = covariance + h
        if leader_velocity:
            control[0] = leader_velocity
        control = scaled_down(control, limit)
        x, estimate = x + h * control, estimate + h * control
        states.append(x)
        estimates.append(estimate)
    return np.array(states) + offsets, np.array(estimates) + offsets, far
