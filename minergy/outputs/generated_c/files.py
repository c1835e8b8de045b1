"""This module fills in the three files, or refuses with the reason."""

from functools import partial
from importlib.resources import files
from typing import Any, NoReturn

import jinja2
import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.model.laws import BUILT_IN, declared
from minergy.model.messages import MessageLayout
from minergy.model.plants.stand_ins import without_plants
from minergy.outputs.generated_c import literals
from minergy.outputs.generated_c.one_agent import OneAgent, Table
from minergy.outputs.generated_c.played_rounds import played_rounds
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.robots import is_robot
from minergy.simulator.compiled.library import Mismatch, Unavailable
from minergy.simulator.compiled.self_check import DIFFERS, checked_kernel
from minergy.tracer.program import Program, TraceError, opts_in, trace

NAMES = ("minergy_law.h", "minergy_law.c", "minergy_test.c")
_MOST_AGENTS, _MOST_LINKS = 10_000, 100_000
_TOLERANCES = {False: 1e-10, True: 2e-5}  # of the largest value, in double and in single precision


def generated(scenario: CheckedScenario, *, single: bool) -> dict[str, str]:
    """Return the text of each file, by its name."""
    facts = _facts(scenario, _program(scenario), single)
    templates = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    templates.filters |= {
        "text": literals.text,
        "number": partial(literals.number, single=single),
        "lines": literals.lines,
    }
    sources = {name: files(__package__).joinpath(f"{name}.j2").read_text(encoding="utf-8") for name in NAMES}
    return {name: templates.from_string(source).render(facts) for name, source in sources.items()}


def _program(scenario: CheckedScenario) -> Program:
    def refuse(reason: str) -> NoReturn:
        raise InputError(f"{scenario.source}: {reason}")

    scenario.check_listed("generate")
    plan, remedy = scenario.plan, "every device gets the tables of all, so generate for a smaller network"
    limits.refuse_above(_MOST_AGENTS, scenario.graph.agents, "agents", scenario.source, remedy)
    limits.refuse_above(_MOST_LINKS, scenario.graph.links, "links", scenario.source, remedy)
    if plan.agents.leaders:
        refuse(
            "leader: a route is not generated; leave it out, and let the leader's device ignore its control"
        )
    if any(map(is_robot, plan.agents.plants)):
        refuse(
            "plant: a built-in robot tells the law what its drive made of the control, and that is not "
            "generated; leave it out, and set protocol.max_speed to the robot's"
        )
    if not opts_in(plan.protocol):
        refuse(f"protocol.name: {plan.protocol} does not say `traceable = True`; add that to its class")
    try:
        program = trace(plan, with_links=False)
        if plan.protocol not in BUILT_IN:
            checked_kernel(without_plants(plan))
    except TraceError as error:
        refuse(f"protocol.name: {plan.protocol} cannot be written as C: {error}")
    except Mismatch:
        refuse(f"protocol.name: {plan.protocol} {DIFFERS}")
    except Unavailable:  # the generated test would show it
        pass
    return program


def _facts(scenario: CheckedScenario, program: Program, single: bool) -> dict[str, Any]:
    plan, graph, writer = scenario.plan, scenario.graph, OneAgent(program, single=single)
    has_offsets, given = bool(plan.agents.offsets.any()), plan.first_estimate == "given"
    tables = [Table.of_counts("first_link", graph.first_link), Table.of_counts("senders", graph.senders)]
    tables += [writer.table("offsets", plan.agents.offsets)] * has_offsets
    tables += [writer.table("estimates", plan.agents.estimate)] if given else []
    tables += [writer.table("velocities", plan.vehicles.velocity)] if plan.vehicles else []
    if (played := played_rounds(plan)).rounds < 2:
        raise InputError(f"{scenario.source}: the law diverges at once; see what `minergy predict` says")
    return {
        "real": "float" if single else "double",
        "scenario": scenario.name,
        "law": plan.protocol,
        "period": plan.step,
        "names": graph.names,
        "dimension": plan.dimension,
        "width": program.width,
        "by_listener": program.sends_by_link,
        "most_links": int(np.diff(graph.first_link).max(initial=1)),
        "memory": program.memory.values(),
        "tables": [*tables, *writer.tables],
        "parts": writer.parts,
        "offsets": has_offsets,
        "sends_place": has_offsets and not MessageLayout.of(plan).is_computed,
        "given_estimates": given,
        "signal": ", const minergy_real *signal" * bool(plan.signals),
        "vehicles": plan.vehicles is not None,
        "extrapolates": declared(plan.protocol).extrapolates(plan) is not None,
        "wrap": plan.wrap,
        "played": played.values,
        "agents": played.agents,
        "rounds": played.rounds,
        "tolerance": _TOLERANCES[single] * played.size,
    }
