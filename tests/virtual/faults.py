"""How each kind of fault strikes an episode."""

from tests.virtual.schedule import COORDINATOR


class Faults:
    def __init__(self, episode):
        self._episode, self._world, self._network = episode, episode.world, episode.network

    def strike(self, fault):
        getattr(self, fault.kind)(fault, self._episode.machines[fault.machine])

    def loss(self, fault, _):
        self._raise("loss", 0.6 * fault.amount, fault.seconds)

    def duplication(self, fault, _):
        self._raise("duplication", fault.amount, fault.seconds)

    def reordering(self, fault, _):
        self._raise("reordering", fault.amount / 2, fault.seconds)

    def reset(self, _, machine):
        self._network.reset(machine)

    def partition(self, fault, machine):
        """It is cut off from the rest, alone or with another."""
        side = {machine, self._another(fault)}
        self._separate(lambda one, other: (one in side) != (other in side), fault.seconds)

    def cut(self, fault, machine):
        """Nothing passes between it and one other."""
        pair = {machine, self._another(fault)}
        self._separate(lambda one, other: one is not other and {one, other} == pair, fault.seconds)

    def freeze(self, fault, machine):
        for process in machine.processes:
            process.freeze(fault.seconds)

    def sleep(self, fault, machine):
        machine.sleep(fault.seconds)

    def new_address(self, _, machine):
        number = self._network.number()
        machine.address = f"10.1.{number // 250 % 250}.{1 + number % 250}"

    def crash(self, fault, machine):
        """SIGKILL: while it waits, or between two of its next messages."""
        for process in machine.processes:
            if process.alive:
                self._episode.victims.add(process)
                if fault.amount < 0.5:
                    process.kill()
                else:
                    process.sends_left = int(20 * (fault.amount - 0.5))

    def leave(self, fault, machine):
        """Its user ends the node, and starts another some seconds after that has exited."""
        if (node := machine.node) and node.status is None and node not in self._episode.left:
            self._episode.left.append(node)
            node.end()
            if not node.agent.alive:
                self._episode.victims.add(node.agent)
            self._start_again(fault, node)

    def power_cut(self, fault, machine):
        """The node dies with its agent, and is started again some seconds later."""
        if (node := machine.node) and node.status is None:
            self.leave(fault, machine)
            self.crash(fault._replace(amount=0), machine)

    def coordinator_death(self, fault, machine):
        self._episode.resume_after = fault.seconds
        self.crash(fault, machine)

    def full_disk(self, fault, _):
        disk = self._episode.disk
        disk.largest_file = 0 if fault.amount < 0.4 else int(50_000 * (fault.amount - 0.4))
        self._world.after(fault.seconds, setattr, disk, "largest_file", None)

    def interrupt(self, _, machine):
        for process in machine.processes:
            process.observer.stop_requested = True

    def _another(self, fault):
        machines = self._episode.machines
        return machines[int(fault.amount * len(machines)) + COORDINATOR]

    def _raise(self, name, probability, seconds):
        setattr(self._network, name, probability)
        self._world.after(seconds, setattr, self._network, name, 0.0)

    def _separate(self, cut, seconds):
        self._network.cuts.append(cut)
        self._world.after(seconds, self._network.cuts.remove, cut)

    def _start_again(self, fault, node):
        if node.status is None:
            self._world.after(0.1, self._start_again, fault, node)
        else:
            self._world.after(fault.seconds, self._episode.start_node, fault.machine)
