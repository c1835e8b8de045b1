"""Virtual time, machines with clocks of their own, and processes that take turns in one thread."""

import heapq
import itertools

from greenlet import GreenletExit, getcurrent, greenlet

from minergy.common.clock import Clock

_READING_SECONDS = 1e-6  # time passes in a loop that only watches the clock
CALENDAR = 1.8e9


class World:
    def __init__(self, random, deadline):
        self.random, self.deadline, self.now = random, deadline, 0.0
        self.processes = []
        self._agenda, self._order = [], itertools.count()

    def after(self, seconds, call, *arguments):
        heapq.heappush(self._agenda, (self.now + seconds, next(self._order), call, arguments))

    def advance_to(self, now):
        self.now = now
        assert self.now < self.deadline, f"{[one for one in self.processes if one.alive]} do not end"

    def run(self):
        """Until nothing is left to happen."""
        try:
            while self._agenda:
                due, _, call, arguments = heapq.heappop(self._agenda)
                self.advance_to(max(self.now, due))
                call(*arguments)
        finally:
            left = [process for process in self.processes if process.alive]
            for process in left:
                process.kill()
        assert not left, f"{left} wait without a deadline"


class Machine:
    def __init__(self, world, address, ppm=0.0):
        self.world, self.address, self.processes = world, address, []
        self.asleep = False
        self._rate, self._origin = 1 + 1e-6 * ppm, world.random.uniform(10, 1e5)

    def monotonic(self):
        self.world.advance_to(self.world.now + _READING_SECONDS)
        return self._origin + self._rate * self.world.now

    def wall(self):
        return CALENDAR + self.world.now

    def sleep(self, seconds):
        """As a laptop does: it is off the network, and its monotonic clock stands still."""

        def wake():
            self.asleep = False
            self._origin -= self._rate * seconds

        if not self.asleep:
            self.asleep = True
            self.world.after(seconds, wake)
            for process in self.processes:
                process.freeze(seconds)


class Process:
    """`on_exit` gets what `main` returned, or None if it was killed. An exception fails the episode."""

    def __init__(self, machine, name, main, on_exit):
        self.machine, self.world, self.name = machine, machine.world, name
        self.clock = Clock(machine.monotonic, machine.wall, self.sleep)
        self.alive, self.killed, self.sockets = True, False, []
        self.frozen_until = 0.0
        self.holds_the_interpreter = False
        self.sends_left = None
        """If set, it is killed in the middle of its work, when it has sent that many more messages."""
        self._main, self._on_exit, self._wait = main, on_exit, 0
        self._thread = greenlet(self._live)
        self._thread.process = self
        machine.processes.append(self)
        self.world.processes.append(self)
        self.pid = len(self.world.processes)
        self.world.after(0, self._resume, 0)

    def __repr__(self):
        return f"{self.name} (pid {self.pid})"

    @staticmethod
    def running():
        return getcurrent().process

    @property
    def frozen(self):
        return self.world.now < self.frozen_until

    def wait(self, seconds, ready=lambda: False):
        """Until `ready`, which is asked again whenever something arrives."""
        self.check_alive()
        if not ready():
            self._ready, self._wait = ready, self._wait + 1
            self.world.after(max(0.0, seconds), self._resume, self._wait)
            self._thread.parent.switch()

    def sleep(self, seconds):
        self.wait(seconds)

    def stir(self):
        if self.alive and self._wait and self._ready():
            self.world.after(0, self._resume, self._wait)

    def freeze(self, seconds):
        self.frozen_until = max(self.frozen_until, self.world.now + seconds)

    def check_alive(self):
        """What a killed process does on its way out of the stack must not show."""
        if not self.alive:
            raise GreenletExit

    def before_sending(self):
        if self.sends_left is not None:
            self.sends_left -= 1
            if self.sends_left < 0:
                self.kill()
        self.check_alive()

    def kill(self):
        if self.alive:
            self.killed = True
            self._end(None)
            if getcurrent() is not self._thread:
                self._thread.throw()

    def take_turn(self):
        self._thread.switch()

    def _resume(self, wait):
        if self.alive and wait == self._wait:
            if self.frozen:
                self.world.after(self.frozen_until - self.world.now, self._resume, wait)
            else:
                self.take_turn()

    def _live(self):
        try:
            outcome = self._main(self)
        except Exception:
            if self.alive:
                raise
        else:
            if self.alive:
                self._end(outcome)

    def _end(self, outcome):
        self.alive = False
        for socket in self.sockets:
            socket.close()
        self._on_exit(outcome)
