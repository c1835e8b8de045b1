"""Linux keeps one neighbour table (the ARP cache) for a host and all its containers."""

from pathlib import Path

import numpy as np

from minergy.model.graph import Graph

_LIMIT_FILE = Path("/proc/sys/net/ipv4/neigh/default/gc_thresh3")
_DEFAULT_LIMIT = 1024


def overflow_warning(graph: Graph) -> str | None:
    """Warn if the table may overflow. Each pair that talks holds two entries, the coordinator's too."""
    pairs = np.unique(np.sort([graph.senders, graph.receivers], axis=0), axis=1).shape[1]
    entries = 2 * (pairs + graph.agents)
    try:
        limit = int(_LIMIT_FILE.read_text())
    except (OSError, ValueError):  # not Linux, or inside a container
        limit = _DEFAULT_LIMIT
    if entries < min(limit, _DEFAULT_LIMIT):  # the cluster's folder may be taken to another host
        return None
    room, key = 2 ** (entries + _DEFAULT_LIMIT).bit_length(), "net.ipv4.neigh.default.gc_thresh"
    where = f"This host has {limit:,}, but on another" if entries < limit else "On that host"
    return (
        f"the cluster needs {entries:,} entries in the neighbour table (ARP cache) of Docker's host. Its "
        f"limit is {min(limit, _DEFAULT_LIMIT):,} unless raised, and there all its programs lose packets. "
        f"{where}, first run: sudo sysctl -w {key}2={room} {key}3={2 * room}"
    )
