"""An agent's side of lock-step: it gives each round's message, is sent what came, steps and records."""

from collections.abc import Generator, Mapping, Sequence
from math import isfinite

from minergy.model.agent import Agent, Message
from minergy.model.laws import plug_ins
from minergy.model.laws.base import Heard
from minergy.node.telemetry import Telemetry

LockstepRounds = Generator[Message, tuple[Sequence[int], Mapping[int, Message]], None]
"""Is sent the links to use, in rising order, and their messages. A state that is not finite ends it."""


def lockstep_rounds(agent: Agent, telemetry: Telemetry, rounds: range) -> LockstepRounds:
    """`agent` was made for the first of these rounds."""
    plan = agent.plan
    scalar = plan.dimension == agent.width == 1 and not (plug_ins(plan) or plan.links.quantum.any())
    return (_scalar_rounds if scalar else _any_rounds)(agent, telemetry, rounds)


def _any_rounds(agent: Agent, telemetry: Telemetry, rounds: range) -> LockstepRounds:
    for now in rounds:
        links, inbox = yield agent.measure(now)
        messages = [inbox[link] for link in links]
        agent.advance(now, links, messages)
        row = agent.observe()
        telemetry.add(messages, row)
        if not isfinite(row[0]):
            return


def _scalar_rounds(agent: Agent, telemetry: Telemetry, rounds: range) -> LockstepRounds:
    """The same for one coordinate under a built-in law, without the calls.

    With more agents than cores each round starts on cold caches, and costs by the objects that it touches.
    """
    (coordinate,) = agent.coordinates
    law, step, part, names = (
        coordinate.law,
        coordinate.law.step,
        coordinate.part,
        agent.plan.links.sender_names,
    )
    h, share_measurement, degree = agent.plan.step, agent.plan.share_measurement, len(agent.plan.links.keys)
    note_message, note_row = telemetry.messages.append, telemetry.rows.append
    state = coordinate.state
    for first in rounds[:: agent.block]:
        agent.noise_at(first)
        link_noise, row = coordinate.link_noise, 0
        block = range(first, rounds.stop)
        for now, sensor_noise, process_noise in zip(
            block, coordinate.sensor_noise, coordinate.process_noise, strict=False
        ):
            own = state + sensor_noise
            links, inbox = yield (own if share_measurement else state,)
            values = []
            for link in links:
                (value,) = inbox[link]
                note_message(value)
                values.append(value + link_noise[row + link])
            row += degree
            heard = Heard(names, part, now, links, values, ())
            coordinate.state = state = state + h * (step(own, heard) + process_noise)
            note_row(state)
            note_row(law.estimate)
            telemetry.steps += 1
            if not isfinite(state):
                return
