"""The compiled engine against the release that had only numpy."""

import tempfile
from functools import partial

from benchmarks.commands import seconds_for
from benchmarks.measuring import MINERGY, SECOND_RELEASE, interleaved, rate_of, release, scenario, show

KARATE = {"network": {"graph": "karate"}}
WORK = {
    "ring of 10": (scenario("ring", 10, 50_000), 0.1),
    "karate club": (scenario("karate", 34, 30_000) | KARATE, 0.3),
    "ring of 1,000": (scenario("ring", 1000, 5000), 0.1),
    "complete graph of 100": (scenario("complete", 100, 3000), 0.1),
}


def engines() -> None:
    rate_of("simulate", scenario("ring", 10, 10))  # so that the kernel is in the cache
    with release(SECOND_RELEASE) as released:
        for name, (tables, loss) in WORK.items():
            for work, links in ((name, {}), (f"{name}, {loss:.0%} loss", {"loss": loss})):
                rates = (
                    partial(rate_of, "simulate", tables | {"links": links}, one)
                    for one in ([MINERGY], released)
                )
                ours, before = interleaved(*rates, repeats=7)
                show(f"simulate, {work}", ours, "the second release", before, "rounds/s")


def first_use() -> None:
    simulate = partial(seconds_for, command="simulate", tables=scenario("ring", 10, 100))

    def cold() -> float:
        with tempfile.TemporaryDirectory() as cache:
            return simulate(["env", f"XDG_CACHE_HOME={cache}", MINERGY], options=["--no-plot"])

    first, later = interleaved(cold, partial(simulate, [MINERGY], options=["--no-plot"]))
    show("simulate, with an empty cache", first, "with the kernel in it", later, "s")


def under_loss() -> None:
    """The delay is one or two rounds, and the jitter as much."""
    for step, links in (
        (0.1, {"loss": 0.2, "burst": 3, "delay": 0.1}),
        (0.01, {"loss": 0.3, "burst": 5, "delay": 0.02}),
    ):
        perfect = scenario("karate", 34, round(100 / step), step) | KARATE
        lossy = perfect | {"links": links | {"jitter": links["delay"]}}
        for command, options in (("predict", []), ("tune", ["--rate", "0.2"])):
            ours, beside = interleaved(
                *(partial(seconds_for, [MINERGY], command, one, options) for one in (lossy, perfect))
            )
            show(
                f"{command}, karate club with loss, bursts and jitter, step {step}",
                ours,
                "perfect links",
                beside,
                "s",
            )


def overrides() -> None:
    def overridden(agents: int) -> dict:
        own = [{"kind": "gaussian", "std": 0.1 + agent / 1e5} for agent in range(agents)]
        each = [{"agent": str(agent), "noise": {"sensor": noise}} for agent, noise in enumerate(own)]
        return scenario("ring", agents, 100) | {"override": each}

    many, few = interleaved(
        *(
            partial(seconds_for, [MINERGY], "simulate", overridden(agents), ["--no-plot"])
            for agents in (32_000, 8000)
        )
    )
    show("simulate, 32,000 agents with a noise each", many, "a quarter of them", few, "s")


def agents() -> None:
    with release(SECOND_RELEASE) as released:
        for law in ("minimum-energy", "filtered-admm"):
            for name, links in (("", {}), (", 10% loss", {"loss": 0.1})):
                tables = scenario("ring", 16, 4000) | {"protocol": {"name": law}, "links": links}
                ours, before = interleaved(
                    *(partial(rate_of, "run", tables, one) for one in ([MINERGY], released)), repeats=5
                )
                show(f"run, ring of 16, {law}{name}", ours, "the second release", before, "rounds/s")
