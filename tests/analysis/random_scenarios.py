"""Seeded random scenarios, and how `predict` and the verdict fare on them. A benchmark runs many."""

import math

import networkx as nx
import numpy as np
from pytest import approx

from minergy import Scenario, predict
from tests.analysis.cases import simulated

LAWS = ("minimum-energy", "laplacian", "metropolis", "push-sum")
KINDS = ("gaussian", "uniform", "bias", "sine", "coloured", "outliers", "recorded")
STEP = 0.1


def source(kind, random):
    size = float(10 ** random.uniform(-1.5, -0.3))
    keys = {
        "gaussian": {"std": size},
        "uniform": {"bound": size},
        "bias": {"value": size / 3},
        "sine": {"amplitude": size, "frequency": float(10 ** random.uniform(-1.5, 0.3)), "phase": "random"},
        "coloured": {"std": size, "tau": float(10 ** random.uniform(-1, 0.7))},
        "outliers": {"probability": 0.02, "scale": 4 * size, "tail": 5.0},
        "recorded": {"values": (size * np.convolve(random.normal(size=700), [0.5] * 4, "same")).tolist()},
    }
    return {"kind": kind, **keys[kind]}


def random_scenario(seed):
    """Laws and kinds of noise come in turn, so that any 28 seeds in a row hold every pair."""
    random = np.random.default_rng(seed)
    agents, law = int(random.integers(4, 13)), LAWS[seed % len(LAWS)]
    graph = nx.gnp_random_graph(agents, 0.2, seed=seed, directed=bool(random.integers(2)))
    nx.add_cycle(graph, range(agents))
    protocol, links = {"name": law}, {}
    if law != "push-sum":
        protocol["gain"] = float(random.uniform(0.3, {"metropolis": 1.7, "laplacian": 3.5}.get(law, 3)))
    if law in ("laplacian", "metropolis") and seed % 3 == 2:  # around the edge of stability
        protocol["gain"] *= 2.5
    if random.random() < 0.6:
        links["loss"] = float(random.choice([0.1, 0.3, 0.5, 0.7, 0.9]))
        if random.random() < 0.4:
            links["burst"] = float(random.integers(10, 20) if links["loss"] > 0.6 else random.integers(3, 9))
    if random.random() < 0.5:
        links["delay"] = STEP * int(random.integers(1, 9))
    roles = random.permutation(["process", "sensor", "link"])
    noise = {str(roles[0]): source(KINDS[seed % len(KINDS)], random)}
    if random.random() < 0.5:
        noise[str(roles[1])] = source("gaussian", random)
    noise["share"] = str(random.choice(["state", "measurement"]))
    return Scenario(graph, seed=seed, time={"step": STEP}, protocol=protocol, links=links, noise=noise)


def exceptions(scenario, rounds):
    """What is amiss, by name, against a simulation of that many rounds and runs of two lengths."""
    found, predicted = {}, predict(scenario)
    long = simulated(scenario.set({"time.duration": rounds * STEP}))
    if predicted.stable != (long["outcome"] != "diverged"):
        found["stability"] = (predicted.stable, long["outcome"])
    elif predicted.stable:
        measured = long["steady"]["disagreement"]
        if predicted.disagreement != approx(measured, rel=0.1, abs=1e-12):
            found["disagreement"] = (predicted.disagreement, measured)
    quiet = scenario.set({"noise": None, "links.loss": None, "links.burst": None})
    if value := predict(quiet).consensus:
        reached = simulated(quiet.set({"time.duration": 4 * quiet.rounds * STEP}))["final"]["mean"]
        if abs(value[0] - reached[0]) > 1e-6:
            found["agreed value"] = (value[0], reached[0])
    short, longer = (
        simulated(scenario.set({"time.duration": times * scenario.rounds * STEP})) for times in (1, 5)
    )
    if short["outcome"] != longer["outcome"]:
        found["outcome"] = (short["outcome"], longer["outcome"])
    times = (short["settling_time"], longer["settling_time"])
    if None not in times and not math.isclose(*times, rel_tol=0.3):
        found["settling time"] = times
    return found
