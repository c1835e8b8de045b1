"""Robots as a real rclpy node serves them. It has an environment of its own, without Minergy.

The argument is a folder with robots.json. While a file NAME.mute is there, that robot's poses stop; with
NAME.frozen, its last one is repeated; with NAME.garbled, they are NaN or have no orientation. NAME.reset
starts its odometry again from zero, and NAME.gone ends its subscription. log.jsonl gets every command that is
taken, and the last pose before a gap.
"""

import itertools
import json
import math
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import rclpy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time

FOLDER = Path(sys.argv[1])
LOG = (FOLDER / "log.jsonl").open("a", buffering=1)
TURNS = itertools.cycle([True, False])
TYPES = {
    kind.__name__: kind for kind in (Odometry, PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped)
}


@dataclass
class Robot:
    name: str
    pose: list
    pose_type: str = "Odometry"
    command_type: str = "Twist"
    best_effort: bool = False
    timeout: float = math.inf
    """As in diff_drive_controller: it ignores a command that is older, and takes a zero stamp for now."""
    clock: float = 0.0
    """Seconds by which the stamps of its poses are ahead."""
    recorder: bool = False
    """It takes commands as a bag recorder does, and never moves."""
    resets_at_rest: bool = False
    """Its odometry starts again whenever it stands, as it does while its agent is down."""

    def __post_init__(self):
        self.x, self.y, self.heading = self.pose
        self.command, self.moved, self.posed = (0.0, 0.0, 0.0), time.monotonic(), None
        self.message, quality = TYPES[self.pose_type](), qos_profile_sensor_data if self.best_effort else 10
        self.poses = node.create_publisher(TYPES[self.pose_type], f"/{self.name}/odom", quality)
        topic = f"/{self.name}/cmd_vel"
        self.commands = node.create_subscription(TYPES[self.command_type], topic, self.obey, quality)

    def obey(self, message):
        self.move()
        twist, stamp = getattr(message, "twist", message), 0
        if twist is not message:
            stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
        if (age := time.time() - stamp if stamp else 0.0) < self.timeout:
            command = twist.linear.x, twist.linear.y, twist.angular.z
            self.command = self.command if self.recorder else command
            self.log(time=time.monotonic(), command=command, pose=[self.x, self.y, self.heading], age=age)

    def move(self):
        now, (forward, left, turn) = time.monotonic(), self.command
        seconds, self.moved = (now - self.moved) / 10, now
        for _ in range(10):
            midway = self.heading + turn * seconds / 2
            self.x += seconds * (forward * math.cos(midway) - left * math.sin(midway))
            self.y += seconds * (forward * math.sin(midway) + left * math.cos(midway))
            self.heading += turn * seconds

    def publish(self):
        self.move()
        flags = [FOLDER / f"{self.name}.{kind}" for kind in ("mute", "frozen", "reset", "gone", "garbled")]
        mute, frozen, reset, gone, garbled = (flag.exists() for flag in flags)
        if reset or (self.resets_at_rest and not any(self.command)):
            self.x = self.y = self.heading = 0.0
            flags[2].unlink(missing_ok=True)
        if gone:
            node.destroy_subscription(self.commands)
        pose = getattr(self.message.pose, "pose", self.message.pose)
        if not (mute or frozen):
            pose.position.x, pose.position.y = float(self.x), float(self.y)
            pose.orientation.z, pose.orientation.w = math.sin(self.heading / 2), math.cos(self.heading / 2)
            stamp = Time(nanoseconds=time.time_ns() + int(1e9 * self.clock))
            self.message.header.stamp = stamp.to_msg()
        if not (mute or frozen or garbled):
            self.posed = time.monotonic()
        elif self.posed:
            self.log(last_pose=self.posed)
            self.posed = None
        if garbled and next(TURNS):
            pose.position.x = math.nan
        elif garbled:
            pose.orientation.z = pose.orientation.w = 0.0
        if not mute:
            self.poses.publish(self.message)

    def log(self, **fields):
        print(json.dumps({"robot": self.name, **fields}), file=LOG)


rclpy.init()
node = rclpy.create_node("robots")
robots = [Robot(name, **given) for name, given in json.loads((FOLDER / "robots.json").read_text()).items()]
node.create_timer(0.04, lambda: [robot.publish() for robot in robots])
(FOLDER / "ready").touch()
try:
    rclpy.spin(node)
except Exception:
    if rclpy.ok():  # else it was told to end
        raise
node.destroy_node()
