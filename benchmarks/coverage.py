"""Check intervals and verdicts on random scenarios: `python -m benchmarks.coverage [COUNT [FIRST]]`.

The truth is the plain mean of very long runs that start in agreement, or theory where that is exact.
"""

import sys
import warnings
from typing import Any

import numpy as np

import minergy
from minergy.analysis.monte_carlo.ensemble import simulate_seeds
from minergy.api.scenario import checked_of

_STEP, _LONG_SEEDS = 0.1, 8


def random_scenario(seed: int) -> dict[str, Any]:
    """Draw one with slow noise, bursts, a chain or several of those, and initial states up to 1,000."""
    random = np.random.default_rng(seed)
    slow, bursts, chain = np.array([1, 2, 4]) & random.integers(1, 8) > 0
    agents = int(random.integers(8, 25) if chain else random.integers(4, 9))
    graph = "path" if chain else random.choice(["ring", "star", "complete", "path"])
    noise = {"kind": "gaussian", "std": 10 ** random.uniform(-1.5, 0)}
    if slow:
        noise |= {"kind": "coloured", "tau": 10 ** random.uniform(0.3, 1.6)}
    links = {"loss": random.choice([0, 0.2])}
    if bursts:
        links = {"loss": random.uniform(0.1, 0.5), "burst": 10 ** random.uniform(1, 2.3)}
    return {
        "seed": 1000 * seed,
        "network": {"graph": str(graph), "agents": agents, "directed": bool(chain)},
        "initial": {"state": random.uniform(-1, 1, agents) * 10 ** random.uniform(0, 3)},
        "time": {"step": _STEP},
        "protocol": {"name": str(random.choice(["laplacian", "metropolis", "minimum-energy"]))},
        "noise": {str(random.choice(["process", "sensor", "link"])): noise},
        "links": links,
    }


def long_runs(scenario: minergy.Scenario, rounds: int) -> tuple[float, np.ndarray]:
    """Return the mean disagreement, and a sample of the spread."""
    changes = {"initial.state": 0.0, "time.duration": rounds * _STEP}
    seed = checked_of(scenario).plan.seed + 500
    runs = [checked_of(scenario).changed(changes | {"seed": seed + at}) for at in range(_LONG_SEEDS)]
    sizes, spreads = [], []

    def watch(at: int, rows: Any) -> None:
        late = rows.round > rounds / 20
        sizes.append(rows.disagreement[late])
        spreads.append(rows.spread[late][::100])

    simulate_seeds(runs, watch)
    return float(np.concatenate(sizes).mean()), np.concatenate(spreads)


def check(seed: int, long_rounds: int = 1_600_000) -> dict[str, Any]:
    """Tell whether each interval holds the truth, and how many runs are wrongly called agreed."""
    scenario = minergy.Scenario(**random_scenario(seed))
    truth, spreads = long_runs(scenario, long_rounds)
    # The hardest tolerances are those that a long run keeps for nearly 80% of its time.
    tolerance = float(np.quantile(spreads, np.random.default_rng(seed).uniform(0.5, 0.8)))
    scenario = minergy.Scenario(**random_scenario(seed), convergence={"tolerance": tolerance})
    with warnings.catch_warnings(action="ignore"):
        prediction, (variant,) = minergy.predict(scenario), minergy.compare(scenario, jobs=1).variants
    source = prediction.sources.get("disagreement")
    truth = prediction.disagreement if source == "theory" else truth
    ends = prediction.intervals.get("disagreement")
    return {
        "compare": variant["disagreement"]["low"] <= truth <= variant["disagreement"]["high"],
        "predict": None if source == "theory" else bool(ends) and ends[0] <= truth <= ends[1],
        "figures": [truth, variant["disagreement"], ends],
        "runs": variant["runs"],
        "agreed": variant["outcomes"]["agreed"],
        "diverged": variant["diverged"],
    }


def main(count: int = 200, first: int = 0) -> None:
    found = []
    for seed in range(first, first + count):
        found.append(check(seed))
        print(seed, found[-1], file=sys.stderr, flush=True)
    for command in ("compare", "predict"):
        held = [one[command] for one in found if one[command] is not None]
        print(f"{command}: {sum(held)} of {len(held)} intervals hold the truth")
    runs, agreed, diverged = (sum(one[key] for one in found) for key in ("runs", "agreed", "diverged"))
    print(f"of {runs} runs of default length, {agreed} are called agreed and {diverged} diverged")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
