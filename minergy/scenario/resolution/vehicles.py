"""This module turns the plant `vehicle` into the plan's table of vehicles."""

from dataclasses import replace
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.common.plugins import load_class
from minergy.model.arrays import Floats
from minergy.model.columns import Choice
from minergy.model.laws import declared
from minergy.model.noise.size import sources_in_use
from minergy.model.plan import Plan
from minergy.model.plants.base import Plant
from minergy.model.vehicles.settings import Vehicles
from minergy.scenario.resolution.robots import is_robot
from minergy.scenario.schema.tables import ScenarioSpec
from minergy.scenario.schema.vehicle import VEHICLE, VehicleSpec


def with_vehicles(plan: Plan, spec: ScenarioSpec, notes: list[str]) -> Plan:
    """Take the vehicles out of the plants. Under a law for masses, an agent with no plant is one too."""
    agents, for_masses = plan.agents, declared(plan.protocol).gives_acceleration
    if not (for_masses or any(map(_is_vehicle, agents.plants))):
        if spec.convergence.velocity_tolerance:
            raise InputError('convergence.velocity_tolerance: needs vehicles; set plant.name = "vehicle"')
        return plan
    if for_masses and spec.signal:
        raise InputError(f"signal: {plan.protocol} cannot follow signals; give it a [leader]")
    columns = {name: one.copy() for name, one in vars(Vehicles.ideal(*agents.state.shape)).items()}
    for plant, rows in agents.plant:
        given = _keys_of(plant, plan, agents.max_speed[rows])
        columns["by_acceleration"][rows], columns["lag"][rows] = given.control == "acceleration", given.lag
        columns["measures_velocity"][rows] = given.measures == "both"
        columns["velocity"][rows] = _velocities(given.velocity, plan)[rows]
        columns["max_speed"][rows] = given.max_speed or agents.max_speed[rows]
        columns["max_acceleration"][rows] = given.max_acceleration or np.inf
    vehicles = Vehicles(**columns)
    for agent in np.flatnonzero(np.linalg.norm(vehicles.velocity, axis=1) > vehicles.max_speed * (1 + 1e-9)):
        raise InputError(
            f'plant.velocity: agent "{agents.names[agent]}" starts above its top speed; lower it'
        )
    notes += _notes(plan, vehicles)
    # The law is told what the limit on its command has left. The other limit is the body's own.
    by_speed = np.minimum(agents.max_speed, vehicles.max_speed)
    longest = np.where(vehicles.by_acceleration, vehicles.max_acceleration, by_speed)
    others = Choice([None if _is_vehicle(one) else one for one in agents.plant.values], agents.plant.index)
    return replace(plan, agents=replace(agents, plant=others, max_speed=longest), vehicles=vehicles)


def _is_vehicle(plant: dict[str, Any] | None) -> bool:
    return plant is not None and plant["name"] == VEHICLE


def _keys_of(plant: Any, plan: Plan, max_speeds: Floats) -> VehicleSpec:
    """Return a vehicle's keys, or those of the one that stands in for another plant."""
    law, for_masses = plan.protocol, declared(plan.protocol).gives_acceleration
    if _is_vehicle(plant):
        given = VehicleSpec(**plant["parameters"])
    elif is_robot(plant) or not for_masses:
        given = VehicleSpec(control="speed")
    elif not plant:
        given = VehicleSpec()
    elif np.isfinite(max_speeds).any():
        raise InputError(f"protocol.max_speed: {law} gives an acceleration; limit the speed in the plant")
    else:
        measures = load_class(plant["name"], Plant).sense_velocity is not Plant.sense_velocity
        given = VehicleSpec(measures="both" if measures else "position")
    if for_masses and given.control == "speed":
        raise InputError(
            f"plant: {law} gives an acceleration, and this plant is commanded by speed; take a vehicle with "
            'control = "acceleration", or a first-order law such as minimum-energy'
        )
    return given


def _velocities(given: Any, plan: Plan) -> Floats:
    agents, dimension = shape = plan.agents.state.shape
    try:
        values = np.array(given, np.float64)
    except ValueError:  # its vectors differ in length
        values = np.zeros(0)
    if values.shape == (agents,) and dimension == 1:
        return values[:, None]
    if values.shape not in ((), (dimension,), shape):
        raise InputError(
            f"plant.velocity: should be a number, a vector of {counted(dimension, 'coordinate')}, "
            f"or a list with one such for each of the {agents:,} agents"
        )
    return np.broadcast_to(values, shape)


def _notes(plan: Plan, vehicles: Vehicles) -> list[str]:
    law = declared(plan.protocol)
    noisy = any(role == "sensor" for role, _ in sources_in_use(plan))
    if law.gives_acceleration and noisy and vehicles.measures_velocity.all() and not plan.agents.has_hardware:
        return [
            "noise.sensor disturbs the positions, and the velocities are measured exactly; "
            'with plant.measures = "position" they are estimated'
        ]
    return []
