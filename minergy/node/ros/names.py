"""The `ros2` plant's name, its topics and what to install are known without its library."""

import importlib.util
import re
from collections.abc import Mapping
from typing import Any

from minergy.common.installation import how_to_add
from minergy.model.plan import Plan

ROS2_PLANT = "minergy.node.ros.plant:Ros2"
LIBRARY = "cyclonedds"
_TOPIC = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)+")
_LONGEST_TOPIC = 247


def topic_of(parameters: Mapping[str, Any], key: str, agent: str) -> str:
    """Return the topic's full name. One that ROS 2 does not allow raises ValueError."""
    topic: str = parameters[key]
    if not topic.startswith("/"):
        topic = "/" + "/".join(filter(None, [parameters["namespace"].strip("/"), topic]))
    topic = topic.replace("{name}", agent)
    if not _TOPIC.fullmatch(topic) or len(topic) > _LONGEST_TOPIC:
        raise ValueError(
            f'"{topic}" is no ROS 2 topic, whose parts hold letters, digits and _, and begin with no digit; '
            'rename the agent, or set a prefix such as plant.namespace = "/robot{name}"'
        )
    return topic


def is_ros(plant: Mapping[str, Any] | None) -> bool:
    return plant is not None and plant["name"] == ROS2_PLANT


def uses_ros(plan: Plan) -> bool:
    return any(map(is_ros, plan.agents.plants))


def missing_ros_library(plan: Plan) -> str | None:
    """Return what to tell the user, if these agents cannot run on this machine."""
    if not uses_ros(plan) or importlib.util.find_spec(LIBRARY):
        return None
    return (
        f"the ros2 plant needs the package {LIBRARY}, which Minergy's `ros` extra adds: {how_to_add('ros')}; "
        "where it has no wheel, docs/robots.md gives the source build"
    )
