"""One DISROPT agent running its consensus with logging. Start it with mpirun, and GRAPH:ROUNDS arguments.

The first agent prints the seconds that each argument took, as JSON.
"""

import json
import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus
from mpi4py import MPI

from benchmarks.bare_loop import neighbours


def main() -> None:
    world, seconds = MPI.COMM_WORLD, {}
    for work in sys.argv[1:]:
        graph, rounds = work.split(":")
        heard = neighbours(graph, world.size, world.rank)
        weights = [(other in heard or other == world.rank) / (1 + len(heard)) for other in range(world.size)]
        agent = Agent(in_neighbors=heard, out_neighbors=heard, in_weights=weights)
        consensus = Consensus(agent, np.array([[float(world.rank)]]), enable_log=True)
        world.Barrier()
        began = time.perf_counter()
        consensus.run(iterations=int(rounds))
        world.Barrier()
        seconds[graph] = time.perf_counter() - began
    if world.rank == 0:
        print(json.dumps(seconds))


if __name__ == "__main__":
    main()
