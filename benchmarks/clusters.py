"""What TCP, CURVE and containers cost, each beside the step before it. It drives them as the tests do."""

import tempfile
from functools import partial
from pathlib import Path

import minergy
from benchmarks.measuring import Tables, interleaved, rate_of, scenario, show, watch_memory
from tests.clusters.compose import Cluster, missing_for_docker
from tests.clusters.hosts import Hosts, ending
from tests.clusters.images import built_image
from tests.support import cli, write_scenario

_TABLES = scenario("ring", 16, 4000)


def _over_tcp(tables: Tables, *, keys: bool) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch, Hosts(Path(scratch)) as hosts:
        cli("keygen", "--out", Path(scratch, "keys"))
        options = ["--key", "keys"] if keys else []
        coordinator = hosts.coordinator(tables, *options)
        node = hosts.node(*options, names=range(tables["network"]["agents"]))
        peaks = watch_memory(coordinator, node, every=1.0)
        return {"rate": ending(coordinator)["timing"]["rounds_per_second"], "memory": peaks["all"]}


def _in_containers(image: str) -> float:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Cluster.of(write_scenario(Path(scratch), _TABLES), Path(scratch, "cluster"), image) as cluster,
    ):
        return float(minergy.open_run(cluster.run()).summary["timing"]["rounds_per_second"])


def curve() -> None:
    local, plain, protected = interleaved(
        partial(rate_of, "run", _TABLES),
        partial(_over_tcp, _TABLES, keys=False),
        partial(_over_tcp, _TABLES, keys=True),
    )
    show("ring of 16 on loopback TCP", plain["rate"], "ipc", local, "rounds/s")
    show("the same with CURVE", protected["rate"], "plain TCP", plain["rate"], "rounds/s")


def containers() -> None:
    if reason := missing_for_docker():
        print(f"| containers | skipped: {reason} | | | |")
        return
    with built_image() as image:
        contained, loose = interleaved(partial(_in_containers, image), partial(_over_tcp, _TABLES, keys=True))
    show("ring of 16 in containers", contained, "CURVE on loopback", loose["rate"], "rounds/s")


def flat() -> None:
    short, long = (
        _over_tcp(scenario("ring", 4, rounds), keys=True)["memory"] for rounds in (10_000, 100_000)
    )
    show("memory at 100,000 rounds: coordinate and node, CURVE", long, "10,000 rounds", short, "MB", "<= 1.1")
