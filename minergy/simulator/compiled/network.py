"""This module holds a network's arrays for the kernel, and has it play block after block."""

import ctypes
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, cast

import numpy as np

from minergy.common import packing
from minergy.model.arrays import Floats
from minergy.model.dynamics import first_estimate
from minergy.model.links.range import while_up
from minergy.model.noise.streams import Noise
from minergy.model.plan import Plan
from minergy.model.signals.readings import Readings
from minergy.model.steering import limited
from minergy.model.vehicles.route import route_of
from minergy.recording.blocks import Block, Steps, Tally
from minergy.simulator.compiled.inputs import LinkInputs, NoiseInputs
from minergy.simulator.compiled.source import Run, Source
from minergy.simulator.compiled.threads import Team
from minergy.tracer.values import Value

_SHARED_BY_COORDINATES = ("came", "age", "squared", "leading")


@dataclass(frozen=True)
class Kernel:
    source: Source
    library: ctypes.CDLL


class Network:
    def __init__(self, plan: Plan, kernel: Kernel, depth: int | None) -> None:
        """Prepare for recorded deliveries whose ages are below `depth`, or with None for the script's."""
        self._plan, self._kernel, program, links = plan, kernel, kernel.source.program, plan.links
        self._noise, self._signals = NoiseInputs(plan), Readings.of(plan)
        self._links = LinkInputs(plan) if depth is None and plan.is_impaired else None
        depth = self._links.depth if self._links else depth or 1
        self._agents, self._link_count = len(plan.agents.keys), len(links.keys)
        self._columns = {value: self._column(value) for value in kernel.source.columns}
        self._named = {name: self._columns[value] for name, value in kernel.source.named.items()}
        self._memory = {name: self._columns[value] for name, value in program.memory.items()}
        self._state, self._up = np.array(plan.agents.state.T, np.float64, order="C"), np.ones(self._agents)
        self._routes = {
            agent: route_of(plan.agents.route.of(agent), plan.step) for agent in plan.agents.leaders
        }
        self._lead = ctypes.CFUNCTYPE(None, ctypes.c_int32)(self._steer_leader)
        self._failure: BaseException | None = None
        sources = links.senders
        if program.sends_by_link:
            sources = np.where((back := links.reverse()) < 0, np.arange(self._link_count), back)
        row = self._link_count if program.sends_by_link else self._agents
        if depth * row >= 2**31:  # the kernel counts their places in 32 bits
            raise MemoryError("too many messages are in flight; shorten the delays")
        self._run = Run()
        self._run.set(
            agents=self._agents,
            links=self._link_count,
            dimension=plan.dimension,
            depth=depth,
            share_measurement=plan.share_measurement,
            is_steered=plan.is_steered,
            step=plan.step,
            first_link=plan.first_link,
            senders=links.senders,
            receivers=links.receivers,
            sources=sources,
            places=np.zeros(self._link_count, np.int32),
            variables=[
                [one[at % len(one)].ctypes.data for one in self._columns.values()]
                for at in range(plan.dimension)
            ],
            state=self._state,
            sent=np.zeros((plan.dimension, program.width, depth, row)),
            up=self._up,
            leaders=[*sorted(self._routes), self._agents],
            lead=ctypes.cast(self._lead, ctypes.c_void_p).value,
            **self._noise.fields,
            **(self._links.fields if self._links else {}),
        )
        error = Noise(plan, "sensor").block(0, 1)[0]
        self._named["own"][:] = first_estimate(plan, self._state, error, plan.agents.estimate.T)
        if plan.signals:
            self._named["signal"][:] = plan.signals.first.T
        self._motion = np.zeros((2, *self._state.shape))
        """The vehicles' velocities and accelerations."""
        if plan.vehicles:
            self._motion[0] = self._named["velocity"][:] = plan.vehicles.velocity.T
            self._run.set(
                velocity=self._motion[0],
                acceleration=self._motion[1],
                commands=np.zeros(self._state.shape),
                vehicle=plan.vehicles.coefficients(plan.step),
                measures_velocity=plan.vehicles.measures_velocity,
            )
        self._named["leading"][0, list(self._routes)] = 1
        kernel.library.start(ctypes.c_void_p(self._run.address))

    def _column(self, value: Value) -> Any:
        """Return a row for each coordinate, or one for all."""
        real = np.float32 if self._kernel.source.single else np.float64
        if value.known is not None:
            return np.array(value.known, real, order="C").reshape(1, -1)
        rows = 1 if value.name in _SHARED_BY_COORDINATES else self._plan.dimension
        return np.zeros((rows, self._link_count if value.by_link else self._agents), real)

    def blocks(
        self, deliveries: Iterable[Steps], threads: int, *, to_record: bool = False
    ) -> Generator[Block, None, None]:
        # Once glibc has freed so large a piece, it reuses smaller ones. Else each block gets fresh pages.
        np.empty(30 * 2**20, np.uint8)
        stop = 0
        with closing(Team(self._plan, self._kernel.library, self._run.address, threads)) as team:
            for steps in deliveries:
                with np.errstate(all="ignore"):
                    block = self._play(steps, team, to_record)
                stop = steps.stop
                yield block
        parts = [self._state, self._memory["estimate"], self._motion[0]][: self._plan.row_parts]
        signal = self._signals.last_truth(stop) if self._signals else None
        yield Block.of(Steps(stop, 0), np.array(parts)[:, None], signal=signal)

    def _play(self, steps: Steps, team: Team, to_record: bool) -> Block:
        parts = np.empty((self._plan.row_parts, steps.count, *self._state.shape))
        control = np.empty_like(parts[0]) if self._plan.record_control else None
        rows = dict(zip(("states", "estimates", "velocities"), parts, strict=False))
        rows |= {"controls": control, "active": steps.active}
        rows |= self._noise.of(steps)
        signal = None
        if self._signals:
            scripted = self._signals.scripted(steps.first, steps.count)
            rows["readings"] = self._signals.read(steps.first, scripted, steps.readings)
            signal = self._signals.judged(scripted, steps.readings, steps.active)
        if self._links:
            steps = self._links.with_room(steps, to_record=to_record)
            self._run.set(tally=None)
            if to_record and steps.count * self._links.depth < 2**31:
                self._run.set(tally=(tally := np.zeros((len(Tally._fields), self._link_count), np.int32)))
                steps = replace(steps, tally=Tally(*tally))
        rows |= self._links.of(steps) if self._links else {"ages": steps.ages}
        if steps.active is None:
            self._up[:] = 1
        if steps.ages is None and not self._links:
            self._named["came"][:] = 1
        for first, stop in pairwise(self._interruptions(steps)):
            some, own = slice(first - steps.first, stop - steps.first), steps.between(first, stop)
            for _, agent, checkpoint in own.resumptions:
                self._resume(agent, packing.unpack(checkpoint))
            if self._links and self._links.follows_motion:
                self._links.apply_channel(first, self._state, cast(Floats, rows["delays"])[some])
            self._run.set(
                first=first,
                rounds=stop - first,
                orphans=self._orphans(own),
                **{name: None if cells is None else cells[some] for name, cells in rows.items()},
                **(self._links.from_round(first) if self._links else {}),
            )
            team.play(stop - first)
            if self._failure:
                raise self._failure
        if self._links and (beyond := steps.out_of_range) is not None:
            beyond = beyond if steps.active is None else while_up(self._plan, beyond, steps.active)
            steps = replace(steps, out_of_range=beyond if beyond.any() else None)
        return Block.of(steps, parts, control=control, signal=signal)

    def _interruptions(self, steps: Steps) -> list[int]:
        """List the rounds before which Python has something to do, with the first and the end."""
        if self._links and self._links.follows_motion:
            return list(range(steps.first, steps.stop + 1))
        epochs = self._plan.epochs
        rounds = {steps.first, steps.stop, *epochs[(steps.first < epochs) & (epochs < steps.stop)].tolist()}
        rounds.update(now + after for now, *_ in steps.orphans for after in (0, 1))
        return sorted(rounds.union(now for now, *_ in steps.resumptions))

    def _orphans(self, steps: Steps) -> Floats | None:
        if not steps.orphans:
            return None
        messages = np.full((len(steps.orphans[0][2]), self._link_count), np.nan)
        for _, link, message in steps.orphans:
            messages[:, link] = message
        return messages

    def _resume(self, agent: int, saved: dict[str, Any]) -> None:
        if agent in self._routes:
            self._routes[agent].restore(saved.get("route"))
        self._state[:, agent] = saved["state"]
        if "motion" in saved:
            self._motion[..., agent] = np.transpose(saved["motion"])
        own_links = slice(*self._plan.first_link[agent : agent + 2])
        for name, variable in self._kernel.source.program.memory.items():
            for row, memory in zip(self._memory[name], saved["laws"], strict=True):
                if name in memory:
                    row[own_links if variable.by_link else agent] = memory[name]

    def _steer_leader(self, agent: int) -> None:
        """The kernel calls this in each round, since a route is no mere arithmetic."""
        try:
            route = self._routes[agent]
            self._named["wanted"][:, agent] = wanted = route.control(self._named["own"][:, agent].tolist())
            route.move_on(limited(wanted, float(self._plan.agents.max_speed[agent])))
        except BaseException as error:  # ctypes would only print it
            self._failure = error
