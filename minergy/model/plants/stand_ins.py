"""A simulation puts stand-ins in the place of real devices."""

from dataclasses import replace

from minergy.model.columns import Choice
from minergy.model.plan import Plan


def without_hardware(plan: Plan) -> Plan:
    """Replace each real device by the stand-in that it names, or else by the ideal integrator."""
    plants = plan.agents.plant
    simulated = [plant.get("stand_in") if plant and plant["hardware"] else plant for plant in plants.values]
    return replace(plan, agents=replace(plan.agents, plant=Choice(simulated, plants.index)))


def without_plants(plan: Plan) -> Plan:
    return replace(plan, agents=replace(plan.agents, plant=Choice([None], 0 * plan.agents.plant.index)))


def simulates_plants(plan: Plan) -> bool:
    return bool(without_hardware(plan).agents.plants)


def stand_ins_in_words(plan: Plan) -> str:
    ideal = "point masses with no lag" if plan.coasts else "ideal integrators"
    kinds = (
        "simulated robots" if plant.get("stand_in") else ideal
        for plant in plan.agents.plants
        if plant["hardware"]
    )
    return f"{' and '.join(dict.fromkeys(kinds))} stand in for it"
