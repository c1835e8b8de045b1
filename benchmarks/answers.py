"""How often `predict` and the verdict are right on random scenarios."""

from collections import Counter

from benchmarks.measuring import show
from tests.analysis.random_scenarios import exceptions, random_scenario

_SCENARIOS = 50
_ROUNDS = 60_000


def answers() -> None:
    missed: Counter[str] = Counter()
    for seed in range(_SCENARIOS):
        scenario = random_scenario(seed)
        for name, (ours, theirs) in exceptions(scenario, _ROUNDS).items():
            law = scenario.to_dict()["protocol"]["name"]
            print(f"| seed {seed}, {law}: {name} | {ours} | {theirs} | | |", flush=True)
            missed[name] += 1
    for name in ("stability", "disagreement", "agreed value", "outcome", "settling time"):
        show(f"{name} right", _SCENARIOS - missed[name], "of", _SCENARIOS, "scenarios")
