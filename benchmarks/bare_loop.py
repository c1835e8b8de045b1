"""The limit for processes: each only exchanges one msgpack value with its neighbours, on Minergy's sockets.

Run as `python -m benchmarks.bare_loop GRAPH AGENTS ROUNDS`; prints when the rounds began and ended.
"""

import multiprocessing
import sys
import tempfile
import time
from typing import Any

import msgpack
import zmq

_DEADLINE = 600


def neighbours(graph: str, agents: int, agent: int) -> list[int]:
    if graph == "ring":
        return [(agent - 1) % agents, (agent + 1) % agents]
    return [other for other in range(agents) if other != agent]


def _exchange(folder: str, agent: int, heard: list[int], rounds: int, barrier: Any, times: Any) -> None:
    context = zmq.Context()
    outlet, inlet = context.socket(zmq.XPUB), context.socket(zmq.SUB)
    outlet.xpub_verbose, outlet.backlog = 1, 4096
    outlet.rcvtimeo = inlet.rcvtimeo = 1000 * _DEADLINE
    outlet.bind(f"ipc://{folder}/{agent}")
    barrier.wait(_DEADLINE)
    inlet.subscribe(b"")
    for other in heard:
        inlet.connect(f"ipc://{folder}/{other}")
    for _ in heard:
        outlet.recv()
    barrier.wait(_DEADLINE)
    send, receive, pack, unpack = outlet.send, inlet.recv, msgpack.Packer().pack, msgpack.unpackb
    degree, counts = len(heard), [0] * (rounds + 1)
    times[2 * agent] = time.monotonic()
    for now in range(rounds):
        send(pack((now, 0.5)))
        while counts[now] < degree:
            counts[unpack(receive())[0]] += 1
    times[2 * agent + 1] = time.monotonic()
    barrier.wait(_DEADLINE)


def span(graph: str, agents: int, rounds: int) -> tuple[float, float]:
    forking = multiprocessing.get_context("fork")
    barrier, times = forking.Barrier(agents), forking.Array("d", 2 * agents, lock=False)
    with tempfile.TemporaryDirectory() as folder:
        processes = [
            forking.Process(
                target=_exchange,
                args=(folder, agent, neighbours(graph, agents, agent), rounds, barrier, times),
                daemon=True,
            )
            for agent in range(agents)
        ]
        for process in processes:
            process.start()
        for process in processes:
            process.join(_DEADLINE)
            if process.exitcode != 0:
                raise RuntimeError("a process of the bare loop failed")
    return min(times), max(times)


if __name__ == "__main__":
    print(*span(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
