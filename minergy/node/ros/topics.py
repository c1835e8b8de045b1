"""A robot has two topics: poses come in, and commands go out."""

import math
import os
from collections.abc import Mapping
from typing import Any

from cyclonedds import builtin
from cyclonedds.core import DDSException
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from cyclonedds.util import duration

from minergy.common.phrases import suggest
from minergy.model.plants.drive import Command, Pose
from minergy.model.plants.robot import DeviceFault
from minergy.node.ros import discovery, messages
from minergy.node.ros.names import topic_of

_PREFIX = "rt"  # of a ROS topic's name in DDS
_MOST_ENDPOINTS = 10_000


class Topics:
    def __init__(self, parameters: Mapping[str, Any], agent: str) -> None:
        self._types = {end: parameters[f"{end}_type"] for end in ("pose", "command")}
        self.names = {end: topic_of(parameters, f"{end}_topic", agent) for end in self._types}
        self._domain_id = discovery.domain_of(parameters["domain"], os.environ)
        try:
            self._domain = Domain(self._domain_id, discovery.configuration(os.environ))
            self._participant = DomainParticipant(self._domain_id)
        except DDSException:
            raise DeviceFault(
                f"cannot join ROS 2 domain {self._domain_id}; see what Cyclone DDS has printed, "
                "and check CYCLONEDDS_URI and ROS_STATIC_PEERS"
            ) from None
        poses, commands = (
            Topic(self._participant, _PREFIX + self.names[end], messages.BY_NAME[kind])
            for end, kind in self._types.items()
        )
        # Each is the choice that matches the other side's, whether that is reliable or not.
        newest, reliable = Policy.History.KeepLast(1), Policy.Reliability.Reliable(duration(milliseconds=50))
        self._reader = DataReader(self._participant, poses, Qos(newest, Policy.Reliability.BestEffort))
        self._writer = DataWriter(self._participant, commands, Qos(newest, reliable))
        self.unusable = False
        """Whether the latest pose had a number that is not finite, or no orientation."""

    @property
    def has_subscriber(self) -> bool:
        return bool(self._writer.get_publication_matched_status().current_count)

    def take_pose(self) -> tuple[Pose, int] | None:
        """Take the newest pose that has not been taken, with its stamp in nanoseconds."""
        for message in self._reader.take(1):
            if message.sample_info.valid_data:
                pose = message.pose if self._types["pose"] == "PoseStamped" else message.pose.pose
                place, turn, stamp = pose.position, pose.orientation, message.header.stamp
                x, y, z, w = turn.x, turn.y, turn.z, turn.w
                sine, cosine = 2 * (w * z + x * y), w * w + x * x - y * y - z * z
                finite = all(map(math.isfinite, (place.x, place.y, sine, cosine)))
                self.unusable = not (finite and (sine or cosine))
                if not self.unusable:
                    return Pose(place.x, place.y, math.atan2(sine, cosine)), stamp.sec * 10**9 + stamp.nanosec
        return None

    def send(self, command: Command, stamp: int) -> None:
        linear = messages.Vector3(command.forward, command.left, 0.0)
        message: Any = messages.Twist(linear, messages.Vector3(0.0, 0.0, command.turn))
        if self._types["command"] == "TwistStamped":
            header = messages.Header(messages.Time(*divmod(stamp, 10**9)), "base_link")
            message = messages.TwistStamped(header, message)
        self._writer.write(message)

    def await_acknowledgement(self, seconds: float) -> None:
        self._writer.wait_for_acks(duration(seconds=seconds))

    def advice(self, end: str) -> str:
        """Say what discovery shows of why the "pose" or "command" topic has nobody on its other side."""
        seen = builtin.BuiltinTopicDcpsPublication if end == "pose" else builtin.BuiltinTopicDcpsSubscription
        others = [
            (one.topic_name.removeprefix(_PREFIX), one.type_name.rpartition("::")[2].rstrip("_"))
            for one in builtin.BuiltinDataReader(self._participant, seen).read(_MOST_ENDPOINTS)
            if one.sample_info.valid_data and one.topic_name.startswith(f"{_PREFIX}/")
        ]
        kinds = {kind for topic, kind in others if topic == self.names[end]}
        if self._types[end] in kinds:
            return "the topic is there, so see that its node is running and that no firewall is between"
        if kinds:
            return f"the robot's side has {kinds.pop()}, and plant.{end}_type is {self._types[end]}"
        if alike := sorted({topic for topic, kind in others if kind == self._types[end]}):
            return f"check plant.namespace and plant.{end}_topic: {suggest(self.names[end], alike)}"
        limit = discovery.kept_to_localhost(os.environ)
        where = f" on this host, to which {limit} keeps the search" if limit else ""
        return (
            f"no such topic is seen in domain {self._domain_id}{where}; "
            "check that the robot is up, its topics, and ROS_DOMAIN_ID"
        )

    def close(self) -> None:
        """Delete the entities, which tells the other side at once."""
        del self._reader, self._writer, self._participant, self._domain
