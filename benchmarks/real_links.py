"""Both transports on links that really lose and delay packets.

It needs root, iproute2, nftables, ping, vde_switch and wirefilter.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measuring import scenario, show
from tests.rigs.hosts import Hosts, ending
from tests.rigs.images import shell
from tests.rigs.namespaces import lan
from tests.support import cli

_BETWEEN_AGENTS = "th dport != 5577 th sport != 5577"


@contextmanager
def _hosts() -> Iterator[tuple[Hosts, Path]]:
    with tempfile.TemporaryDirectory() as scratch, Hosts(Path(scratch)) as hosts:
        cli("keygen", "--out", keys := Path(scratch, "keys"))
        yield hosts, keys


def loss() -> None:
    for percent in (0, 10, 30):
        for transport in ("zeromq", "udp"):
            tables = scenario("ring", 4, 1500, 0.02, "realtime") | {"transport": transport}
            with lan(5) as network, _hosts() as (hosts, keys):
                coordinator = hosts.spread_over(network, tables, keys, "0123")
                hosts.wait_for_event("started")
                network.impair(percent, only=_BETWEEN_AGENTS)
                summary = ending(coordinator)
            tail = 1000 * summary["realtime"]["latency_p99"]
            work = f"{transport}, {percent}% dropped: p99 {tail:.3g} ms; used"
            show(work, summary["messages"]["used"], "sent", summary["messages"]["sent"], "")


def delay() -> None:
    """The cable of one of two agents takes 20 ± 5 ms each way, also to the coordinator."""
    tables = scenario("ring", 2, 600, 0.1, "realtime") | {"transport": "udp"}
    with lan(3) as network, network.wire_filter(0, "-d", "20+5"), _hosts() as (hosts, keys):
        coordinator = hosts.spread_over(network, tables, keys, "01")
        hosts.wait_for_event("started")
        shown = shell(*network.on(1), "ping", "-c", 250, "-i", 0.2, network.addresses[0])
        ending(coordinator)
        latencies = hosts.assert_replays().links["latency_median"]
    one_way = float(re.findall(r"= [\d.]+/([\d.]+)/", shown)[0]) / 2
    for direction, latency in zip(("to", "from"), 1000 * latencies, strict=True):
        show(f"median latency {direction} that host", latency, "half of ping's mean", one_way, "ms")
