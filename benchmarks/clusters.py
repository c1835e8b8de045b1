"""What TCP, CURVE and containers cost, and clusters' memory. It drives them as the tests do."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import psutil

import minergy
from benchmarks.measuring import (
    Tables,
    completed,
    has_ended,
    interleaved,
    rate_of,
    running,
    scenario,
    show,
    watch_memory,
)
from tests.rigs.compose import Cluster, missing_for_docker
from tests.rigs.hosts import Hosts, ending
from tests.rigs.images import built_image
from tests.rigs.workers import DaskCluster
from tests.support import cli, events, write_scenario

_TABLES = scenario("ring", 16, 4000)


def _overruns(rate: int) -> dict[str, float]:
    tables = scenario("ring", 20, 15 * rate, 1 / rate, "realtime") | {"transport": "udp"}
    with tempfile.TemporaryDirectory() as scratch, Hosts(Path(scratch)) as hosts:
        cli("keygen", "--out", Path(scratch, "keys"))
        coordinator = hosts.coordinator(tables, "--key", "keys")
        hosts.node("--key", "keys", names=range(20))
        summary = ending(coordinator)
    messages = summary["messages"]
    return {
        "overran": summary["realtime"]["overrun_share"],
        "unused": 1 - messages["used"] / messages["sent"],
    }


def realtime() -> None:
    """Twenty agents on sealed datagrams, ever faster until one round in a hundred overruns."""
    for rate in (100, 150, 200, 250, 300, 400, 500, 700, 1000):
        (shares,) = interleaved(partial(_overruns, rate))
        show(
            f"overruns at {rate} rounds/s",
            100 * shares["overran"],
            "messages unused",
            100 * shares["unused"],
            "%",
        )
        if shares["overran"] >= 0.01:
            return


def _over_tcp(tables: Tables, *, keys: bool) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch, Hosts(Path(scratch)) as hosts:
        cli("keygen", "--out", Path(scratch, "keys"))
        options = ["--key", "keys"] if keys else []
        coordinator = hosts.coordinator(tables, *options)
        node = hosts.node(*options, names=range(tables["network"]["agents"]))
        peaks = watch_memory([coordinator.pid, node.pid], partial(has_ended, coordinator), 1.0)
        return {"rate": ending(coordinator)["timing"]["rounds_per_second"], "memory": peaks["all"]}


@contextmanager
def _cluster(tables: Tables, image: str) -> Iterator[Cluster]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Cluster.of(write_scenario(Path(scratch), tables), Path(scratch, "cluster"), image) as cluster,
    ):
        yield cluster


def alone() -> None:
    """Three autonomous agents at 50 rounds/s, through ten minutes with no coordinator."""
    tables = scenario("ring", 3, 31_500, 0.02, "realtime") | {"faults": {"autonomous": True}}
    with tempfile.TemporaryDirectory() as scratch, Hosts(Path(scratch)) as hosts:
        coordinator = hosts.coordinator(tables)
        node = hosts.node(names="012")
        hosts.wait_for_round(250)
        coordinator.kill()
        sizes = []
        for _ in range(10):
            time.sleep(60)
            sizes.append(max(one.memory_info().rss for one in psutil.Process(node.pid).children()) / 1e6)
        summary = ending(hosts.resume())
        missed = int(hosts.assert_replays().agents["missed"].sum())
        skipped = sum(event["rounds"] for event in events(hosts.run, "stalled"))
        if summary["lost_agents"] or missed != skipped:
            raise RuntimeError(f"the recording is not whole: {summary['warnings']}")
    show("an agent after ten minutes alone (RSS)", sizes[-1], "after one", sizes[0], "MB")
    show("rounds that it skipped meanwhile", skipped, "played", 3 * summary["rounds"], "")


def _in_containers(image: str) -> float:
    with _cluster(_TABLES, image) as cluster:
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
        _show_flat("containers", partial(_memory_in_containers, image))


def _memory_over_tcp(tables: Tables) -> float:
    return _over_tcp(tables, keys=True)["memory"]


def _memory_on_dask(tables: Tables) -> float:
    with tempfile.TemporaryDirectory() as scratch, DaskCluster(Path(scratch)) as dask:
        dask.scheduler()
        workers = dask.workers(*[("127.0.0.1", ())] * 2)
        with running("run", tables, "--no-plot", "--dask", dask.address) as (process, out):
            peaks = watch_memory([one.pid for one in (process, *workers)], partial(has_ended, process), 1.0)
            completed(process, out)
    return peaks["all"]


def _memory_in_containers(image: str, tables: Tables) -> float:
    with _cluster(tables, image) as cluster:
        run = cluster.start()
        services = ["coordinator", *(f"agent-{agent}" for agent in range(tables["network"]["agents"]))]
        pids = [cluster.inspect(service)["State"]["Pid"] for service in services]
        peaks = watch_memory(pids, lambda: events(run, "ended"), 1.0)
        if cluster.wait():
            raise RuntimeError("the cluster's run went wrong")
    return peaks["all"]


def _show_flat(name: str, memory: Callable[[Tables], float]) -> None:
    short, long = (memory(scenario("ring", 4, rounds)) for rounds in (20_000, 200_000))
    show(f"memory at 200,000 rounds: {name}", long, "20,000 rounds", short, "MB")


def flat() -> None:
    _show_flat("coordinate and node, CURVE", _memory_over_tcp)
    _show_flat("Dask", _memory_on_dask)
