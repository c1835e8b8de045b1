"""In each lock-step round an agent gives its message, is sent what came, steps and records."""

from collections.abc import Generator, Mapping, Sequence
from math import isfinite

from minergy.model.agent import Agent
from minergy.model.laws import plug_ins
from minergy.model.laws.base import Heard
from minergy.model.messages import Message
from minergy.node.control_channel.telemetry import Telemetry

LockstepRounds = Generator[Message, tuple[Sequence[int], Mapping[int, Message], Sequence[int]], None]
"""Is sent the links to use, in rising order, their messages, and any ages. An overflow ends it."""


def lockstep_rounds(agent: Agent, telemetry: Telemetry, rounds: range) -> LockstepRounds:
    plan = agent.plan
    special = plug_ins(plan) or plan.impairments.distortions or agent.layout.is_computed or plan.is_steered
    more = plan.record_control or plan.signals or plan.vehicles or plan.wrap
    scalar = plan.dimension == 1 and not (special or more)
    return (_scalar_rounds if scalar else _any_rounds)(agent, telemetry, rounds)


def _any_rounds(agent: Agent, telemetry: Telemetry, rounds: range) -> LockstepRounds:
    for now in rounds:
        sent = agent.measure(now)
        links, inbox, ages = yield sent
        messages = [inbox[link] for link in links]
        agent.advance(now, links, messages, ages)
        row = agent.observe()
        telemetry.add(sent, messages, agent.control, row)
        if not isfinite(row[0]):
            return


def _scalar_rounds(agent: Agent, telemetry: Telemetry, rounds: range) -> LockstepRounds:
    """Play one coordinate under a built-in law that sends its state, without the general form's calls.

    With more agents than cores each round starts on cold caches, and costs by the objects that it touches.
    """
    (coordinate,), (law,) = agent.coordinates, agent.law.instances
    step, names, part = law.step, agent.plan.links.sender_names, coordinate.part
    h, share_measurement, degree = agent.plan.step, agent.plan.share_measurement, len(names)
    note_sent, note_message = telemetry.sent.append, telemetry.messages.append
    note_row = telemetry.rows.append
    state, first = coordinate.state, rounds.start
    while first < rounds.stop:
        at = agent.noise_at(first)
        link_noise, row = coordinate.link_noise, at * degree
        noises = coordinate.sensor_noise[at:], coordinate.process_noise[at:]
        for now, sensor_noise, process_noise in zip(range(first, rounds.stop), *noises, strict=False):
            own = state + sensor_noise
            sent = own if share_measurement else state
            links, inbox, _ = yield (sent,)
            note_sent(sent)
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
        first += agent.block - at
