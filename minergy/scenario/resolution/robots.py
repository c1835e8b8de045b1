"""This module puts a scenario's built-in plants and its leader into the plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.model.arrays import Floats
from minergy.model.columns import Choice
from minergy.model.graph import Graph
from minergy.model.laws import declared
from minergy.model.plan import Plan
from minergy.model.plants.robot import SimulatedRobot
from minergy.model.steering import Route
from minergy.model.vehicles.route import route_of
from minergy.node.ros.names import ROS2_PLANT, is_ros, topic_of
from minergy.scenario.resolution.lookup import find_agents
from minergy.scenario.schema.robots import BUILT_IN_PLANTS, LeaderSpec
from minergy.scenario.schema.validation import validated
from minergy.scenario.schema.vehicle import VEHICLE

Plant = dict[str, Any]
_SIMULATED = f"{SimulatedRobot.__module__}:{SimulatedRobot.__name__}"


def built_in_plant(name: str, given: dict[str, Any]) -> Plant:
    if name == VEHICLE and "mass" in given:
        raise InputError(
            "plant.mass: a command is no force; give max_acceleration as the force over the mass"
        )
    parameters = dict(validated(BUILT_IN_PLANTS[name], given, ["plant"]))
    if name == VEHICLE:
        return {"name": name, "parameters": parameters, "hardware": False}
    return _plant({"drive": "unicycle", **parameters}, hardware=name == "ros2")


def _plant(parameters: dict[str, Any], *, hardware: bool) -> Plant:
    simulated = {"name": _SIMULATED, "parameters": parameters, "hardware": False}
    return (
        {**simulated, "name": ROS2_PLANT, "hardware": True, "stand_in": simulated} if hardware else simulated
    )


def is_robot(plant: Plant | None) -> bool:
    return plant is not None and plant["name"] in (_SIMULATED, ROS2_PLANT)


def top_speeds(plan: Plan) -> Floats:
    """Return each agent's top speed, by the law's limit and a built-in plant's; infinite with neither."""
    plants = plan.agents.plant
    own = [(is_robot(plant) and plant["parameters"]["max_speed"]) or np.inf for plant in plants.values]
    speeds: Floats = np.minimum((plan.vehicles or plan.agents).max_speed, np.array(own)[plants.index])
    return speeds


def planned_route(plan: Plan, *, as_asked: bool = False) -> Route | None:
    """Return the leader's route from its initial state, no faster than it can go unless `as_asked`."""
    for leader in plan.agents.leaders:
        given = plan.agents.route.of(leader)
        if (speed := Route(given, plan.step).speed) > (limit := top_speeds(plan)[leader]) and not as_asked:
            key = "speed" if given["waypoints"] else "velocity"
            given = {**given, key: np.multiply(given[key], limit / speed).tolist()}
        route = route_of(given, plan.step)
        route.begin_at(plan.agents.state[leader].tolist())
        return route
    return None


def has_fence(plan: Plan) -> bool:
    return any(is_robot(plant) and plant["parameters"]["fence"] for plant in plan.agents.plants)


def with_robots(plan: Plan) -> Plan:
    """Check each built-in plant against the scenario, and give one with no speed limit its agent's."""
    agents = plan.agents
    if not any(map(is_robot, agents.plants)):
        return plan
    if plan.dimension != 2:
        raise InputError(
            f"plant.name: a built-in plant moves in the plane, and initial.state has {plan.dimension} "
            "coordinate(s); give each agent two, as in { uniform = [-1, 1], dimension = 2 }"
        )
    plants: list[Plant | None] = []
    index = np.zeros_like(agents.plant.index)
    for plant, rows in agents.plant:
        limits, places = np.unique(agents.max_speed[rows], return_inverse=True)
        index[rows] = len(plants) + places
        plants += [_limited(plant, limit) if is_robot(plant) else plant for limit in limits.tolist()]
    plan = replace(plan, agents=replace(agents, plant=Choice(plants, index)))
    _check_ros(plan)
    return plan


def _limited(plant: Plant, limit: float) -> Plant:
    given = plant["parameters"]
    speed = given["max_speed"] or (limit if np.isfinite(limit) else None)
    return _plant({**given, "max_speed": speed}, hardware=plant["hardware"])


def _check_ros(plan: Plan) -> None:
    owners: dict[str, dict[int | None, str]] = {}
    for agent, name in enumerate(plan.agents.names):
        if not is_ros(plant := plan.agents.plant.of(agent)):
            continue
        given = plant["parameters"]
        if given["max_speed"] is None:
            raise InputError(
                f'plant.name: ros2 needs a speed limit, and agent "{name}" has none; '
                "set plant.max_speed in metres per second, or protocol.max_speed unless the law takes it"
            )
        if not plan.realtime:
            raise InputError('plant.name: ros2 moves robots on the clock; set time.mode = "realtime"')
        for key in ("pose_topic", "command_topic"):
            try:
                topic = topic_of(given, key, name)
            except ValueError as error:
                raise InputError(f"plant.{key}: {error}") from None
            for domain, owner in owners.setdefault(topic, {}).items():
                if domain == given["domain"] or None in (domain, given["domain"]):  # a host's may be any
                    raise InputError(
                        f'plant.{key}: {topic} of agent "{name}" is already {owner}; give each its own, '
                        "with {name} in the topic or in plant.namespace, or each its own plant.domain"
                    )
            owners[topic][given["domain"]] = f'the {key} of agent "{name}"'


def with_leader(plan: Plan, given: LeaderSpec | None, graph: Graph) -> Plan:
    """Give the leader its route, and kill the links that it hears, so groups and theory need no exception."""
    if given is None:
        return plan
    if not declared(plan.protocol).follows_leader:
        raise InputError(
            f"leader: {plan.protocol} holds the agents' average, and cannot follow a leader; "
            "use minimum-energy or filtered-degroot"
        )
    (leader,) = find_agents(graph, [given.agent], "leader.agent")
    route = {key: value for key, value in given if key != "agent"}
    if given.waypoints:
        places = (_vector(one, f"leader.waypoints.{at}", plan) for at, one in enumerate(given.waypoints))
        route["waypoints"] = [(place - plan.agents.offsets[leader]).tolist() for place in places]
    else:
        route["velocity"] = _vector(given.velocity, "leader.velocity", plan).tolist()
    route |= {"wrap": plan.wrap, **_as_vehicle(route, plan, leader)}
    routes = Choice([None, route], (np.arange(graph.agents) == leader).astype(np.int64))
    return replace(plan, agents=replace(plan.agents, route=routes)).with_dead_links(graph.receivers == leader)


def _as_vehicle(route: dict[str, Any], plan: Plan, leader: int) -> dict[str, Any]:
    """Return what a route must know of a leader that is commanded by acceleration."""
    if not ((vehicles := plan.vehicles) and vehicles.by_acceleration[leader]):
        if route["acceleration"]:
            raise InputError(
                "leader.acceleration: needs a vehicle that is commanded by acceleration; remove it"
            )
        return {}
    most = float(vehicles.max_acceleration[leader])
    if (route["acceleration"] or 0.0) > most:
        raise InputError(f"leader.acceleration: is above the leader's plant.max_acceleration of {most:g}")
    # Half the limit leaves room to make up for a disturbance. Without one, it takes two seconds to a speed.
    fastest = max(Route(route, plan.step).speed, float(np.linalg.norm(vehicles.velocity[leader]))) or 1.0
    usual = (most if np.isfinite(most) else fastest) / 2
    own = {name: getattr(vehicles, name)[leader].tolist() for name in ("lag", "velocity", "max_speed")}
    return {"vehicle": own, "acceleration": route["acceleration"] or usual}


def _vector(given: Any, key: str, plan: Plan) -> Floats:
    vector = np.atleast_1d(np.array(given, np.float64))
    if len(vector) != plan.dimension:
        raise InputError(
            f"{key}: has {len(vector)} coordinate(s) but initial.state has {plan.dimension}; make them equal"
        )
    return vector
