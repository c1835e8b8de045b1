"""The limit for processes: each only exchanges one msgpack value with its neighbours.

Run as `python -m benchmarks.bare_loop GRAPH AGENTS ROUNDS TRANSPORT`; prints when the rounds began and ended.
"""

import multiprocessing
import socket
import struct
import sys
import tempfile
import time
from functools import partial
from typing import Any

import msgpack
import zmq

_DEADLINE = 600


def neighbours(graph: str, agents: int, agent: int) -> list[int]:
    if graph == "ring":
        return [(agent - 1) % agents, (agent + 1) % agents]
    return [other for other in range(agents) if other != agent]


def _on_zeromq(folder: str, agent: int, heard: list[int], barrier: Any) -> tuple[Any, Any]:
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
    return outlet.send, inlet.recv


def _on_datagrams(ports: Any, agent: int, heard: list[int], barrier: Any) -> tuple[Any, Any]:
    own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", _DEADLINE, 0))
    own.bind(("127.0.0.1", 0))
    ports[agent] = own.getsockname()[1]
    barrier.wait(_DEADLINE)
    addresses = [("127.0.0.1", ports[other]) for other in heard]

    def send(frame: bytes) -> None:
        for address in addresses:
            own.sendto(frame, address)

    return send, partial(own.recv, 64)


def _exchange(connect: Any, agent: int, heard: list[int], rounds: int, barrier: Any, times: Any) -> None:
    send, receive = connect(agent, heard, barrier)
    barrier.wait(_DEADLINE)
    pack, unpack = msgpack.Packer().pack, msgpack.unpackb
    degree, counts = len(heard), [0] * (rounds + 1)
    times[2 * agent] = time.monotonic()
    for now in range(rounds):
        send(pack((now, 0.5)))
        while counts[now] < degree:
            counts[unpack(receive())[0]] += 1
    times[2 * agent + 1] = time.monotonic()
    barrier.wait(_DEADLINE)


def span(graph: str, agents: int, rounds: int, transport: str) -> tuple[float, float]:
    forking = multiprocessing.get_context("fork")
    barrier, times = forking.Barrier(agents), forking.Array("d", 2 * agents, lock=False)
    with tempfile.TemporaryDirectory() as folder:
        ports = forking.Array("i", agents, lock=False)
        connect = partial(_on_datagrams, ports) if transport == "udp" else partial(_on_zeromq, folder)
        processes = [
            forking.Process(
                target=_exchange,
                args=(connect, agent, neighbours(graph, agents, agent), rounds, barrier, times),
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
    print(*span(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]))
