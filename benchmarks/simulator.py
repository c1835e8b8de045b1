"""The simulator against drawing its noise, against tvopt, and against itself at ten times the size."""

import time
from functools import partial

import numpy as np

from benchmarks.bare_loop import neighbours
from benchmarks.measuring import interleaved, memory_of, rate_of, scenario, seconds_of, show


def _noise_alone(draws: int, rounds: int) -> float:
    """numpy's quickest generator, filling blocks in place."""
    generator, block = np.random.Generator(np.random.SFC64(1)), np.empty((max(1, 65536 // draws), draws))
    began, blocks = time.perf_counter(), rounds // len(block)
    for _ in range(blocks):
        generator.standard_normal(out=block)
    return blocks * len(block) / (time.perf_counter() - began)


def _tvopt(graph: str, agents: int, rounds: int) -> float:
    from tvopt.networks import NoisyNetwork

    adjacency = np.zeros((agents, agents))
    for agent in range(agents):
        adjacency[agent, neighbours(graph, agents, agent)] = 1
    network, states = NoisyNetwork(adjacency, 0.25), [np.arange(agents, dtype=float)[None]]
    began = time.perf_counter()
    for _ in range(rounds):
        states.append(network.consensus(states[-1]))
    return rounds / (time.perf_counter() - began)


def simulate() -> None:
    for graph, agents, rounds in (("ring", 1000, 20_000), ("complete", 100, 10_000)):
        draws = agents * (2 + len(neighbours(graph, agents, 0)))
        ours, limit, peer = interleaved(
            partial(rate_of, "simulate", scenario(graph, agents, rounds)),
            partial(_noise_alone, draws, rounds),
            partial(_tvopt, graph, agents, 40),
        )
        show(f"simulate, {graph} of {agents:,}", ours, "noise alone", limit, "rounds/s")
        show(f"simulate, {graph} of {agents:,}", ours, "tvopt", peer, "rounds/s")


def laws() -> None:
    """A range needs a plane, and so stands beside the paper's law with two coordinates."""
    plane = {"initial": {"state": {"uniform": [0, 10], "dimension": 2}}}
    pairs = {
        "filtered-admm": ({"protocol": {"name": "filtered-admm"}}, {}),
        "filtered-degroot": ({"protocol": {"name": "filtered-degroot"}}, {}),
        "links.range": (plane | {"links": {"range": 6.0}}, plane),
    }
    for graph, agents, rounds in (("ring", 1000, 5000), ("complete", 100, 2000)):
        tables = scenario(graph, agents, rounds)
        runs = [{}, plane, *(more for more, _ in pairs.values())]
        rates = interleaved(*(partial(rate_of, "simulate", tables | more) for more in runs))
        for name, (more, plain) in pairs.items():
            ours, usual = (rates[runs.index(one)] for one in (more, plain))
            show(f"simulate, {graph} of {agents:,}, {name}", ours, "the paper's law", usual, "rounds/s")


def scaling() -> None:
    sizes = ((10_000, 1000), (100_000, 100), (100_000, 1000))
    runs = [scenario("random", agents, rounds) for agents, rounds in sizes]
    few_agents, few_rounds, full = interleaved(*(partial(seconds_of, "simulate", run) for run in runs))
    work = "simulate, 100,000 agents of degree 6, 1,000 rounds"
    show(work, full, "a tenth of the agents", few_agents, "s")
    show(work, full, "a tenth of the rounds", few_rounds, "s")
    stepping = interleaved(*(partial(rate_of, "simulate", run) for run in runs[::2]))
    show(f"{work}: a round alone", 1000 / stepping[1], "a tenth of the agents", 1000 / stepping[0], "ms")
    show(f"{work}: memory", memory_of("simulate", runs[2])["all"], "allowed", 2000, "MB")


def swarm() -> None:
    """At one density, so that each agent has as many others in range."""

    def spread_out(agents: int) -> dict:
        return {
            "network": {"graph": "complete", "agents": agents},
            "initial": {"state": {"uniform": [0, agents**0.5], "dimension": 2}},
            "time": {"step": 0.1, "duration": 30.0},
            "protocol": {"G": 10.0, "max_speed": 0.5},
            "noise": {"sensor": {"kind": "gaussian", "std": 0.05}},
            "links": {"range": 2.0},
        }

    few, many = (seconds_of("simulate", spread_out(agents)) for agents in (1000, 10_000))
    show("simulate, 10,000 agents with a range, 300 rounds", many, "a tenth of the agents", few, "s")
