"""What a researcher would write in place of `compare`: the paper's law on the karate club, seeds as columns.

Run as `python -m benchmarks.by_hand SEEDS ROUNDS STEP GAIN...`; prints each gain's steady disagreement.
"""

import sys

import networkx as nx
import numpy as np

seeds, rounds, h, *gains = int(sys.argv[1]), int(sys.argv[2]), *map(float, sys.argv[3:])
receivers, senders = nx.to_numpy_array(nx.karate_club_graph(), weight=None).nonzero()
into = np.eye(34)[receivers].T
trust = into.sum(axis=1, keepdims=True) / 2
information = 1 + trust
steady = h / 2 + np.sqrt(h * h / 4 + 1 / information)
covariance = steady / (1 + h * information * steady)
for gain in gains:
    random = np.random.default_rng(1)
    estimate = state = random.uniform(-10, 10, (34, seeds))
    disagreement = np.empty((rounds, seeds))
    for now in range(rounds):
        own = state + 0.5 * random.standard_normal(state.shape)
        heard = into @ (state[senders] + 0.5 * random.standard_normal((len(senders), seeds))) / 2
        estimate = estimate + h * covariance * (own + heard - information * estimate)
        control = gain * (heard - trust * estimate) / (1 + h * gain * trust)
        estimate = estimate + h * control
        state = state + h * (control + (0.01 / h) ** 0.5 * random.standard_normal(state.shape))
        disagreement[now] = 34 * state.var(axis=0)
    print(disagreement[rounds // 2 :].mean())
