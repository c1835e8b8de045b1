"""An agent's side of lock-step: it gives each round's message, is sent what came, steps and records."""

from collections.abc import Generator, Mapping, Sequence
from math import isfinite

from minergy.node.individual import Individual, Message
from minergy.node.protocols import plug_ins
from minergy.node.telemetry import Telemetry

Turns = Generator[Message, tuple[Sequence[int], Mapping[int, Message]], None]
"""Is sent the links to use, in rising order, and their messages. A state that is not finite ends it."""


def turns(body: Individual, telemetry: Telemetry, rounds: range) -> Turns:
    """`body` was made for the first of these rounds."""
    plan = body.plan
    scalar = plan.dimension == body.width == 1 and not (plug_ins(plan) or plan.links.quantum.any())
    return (_scalar_turns if scalar else _any_turns)(body, telemetry, rounds)


def _any_turns(body: Individual, telemetry: Telemetry, rounds: range) -> Turns:
    for now in rounds:
        links, inbox = yield body.speak(now)
        messages = [inbox[link] for link in links]
        body.advance(now, links, messages)
        row = body.observe()
        telemetry.add(messages, row)
        if not isfinite(row[0]):
            return


def _scalar_turns(body: Individual, telemetry: Telemetry, rounds: range) -> Turns:
    """The same for one coordinate under a built-in law, without the calls.

    With more agents than cores each round starts on cold caches, and costs by the objects that it touches.
    """
    (axis,) = body.axes
    law, heard, step = axis.law, axis.heard, axis.law.step
    h, share_measurement, degree = body.plan.step, body.plan.share_measurement, len(body.plan.links.keys)
    note_message, note_row = telemetry.messages.append, telemetry.rows.append
    state = axis.state
    for first in rounds[:: body.block]:
        body.noise_at(first)
        link_noise, row = axis.link_noise, 0
        block = range(first, rounds.stop)
        for now, sensor_noise, process_noise in zip(
            block, axis.sensor_noise, axis.process_noise, strict=False
        ):
            own = state + sensor_noise
            links, inbox = yield (own if share_measurement else state,)
            heard.round, heard._links = now, links
            heard._values = values = []
            for link in links:
                (value,) = inbox[link]
                note_message(value)
                values.append(value + link_noise[row + link])
            row += degree
            axis.state = state = state + h * (step(own, heard) + process_noise)
            note_row(state)
            note_row(law.estimate)
            telemetry.steps += 1
            if not isfinite(state):
                return
