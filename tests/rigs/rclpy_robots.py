"""Robots as a real rclpy node serves them. It has an environment of its own, without Minergy.

Each keeps its last command for ever. The argument is a folder with robots.json. While a file NAME.mute is
there, that robot's poses stop; with NAME.frozen, its last one is repeated. log.jsonl gets every command, and
the last pose before such a gap.
"""

import json
import math
import sys
import time
from pathlib import Path

import rclpy
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

FOLDER = Path(sys.argv[1])
LOG = (FOLDER / "log.jsonl").open("a", buffering=1)
TYPES = {kind.__name__: kind for kind in (Odometry, PoseStamped, Twist, TwistStamped)}


class Robot:
    def __init__(self, node, name, pose, pose_type="Odometry", command_type="Twist", best_effort=False):
        self.node, self.name, (self.x, self.y, self.heading) = node, name, pose
        self.command, self.moved, self.posed = (0.0, 0.0, 0.0), time.monotonic(), None
        self.message, quality = TYPES[pose_type](), qos_profile_sensor_data if best_effort else 10
        self.poses = node.create_publisher(TYPES[pose_type], f"/{name}/odom", quality)
        node.create_subscription(TYPES[command_type], f"/{name}/cmd_vel", self.obey, quality)

    def obey(self, message):
        self.move()
        twist, age = getattr(message, "twist", message), None
        if twist is not message:
            age = time.time() - message.header.stamp.sec - 1e-9 * message.header.stamp.nanosec
        self.command = twist.linear.x, twist.linear.y, twist.angular.z
        self.log(time=time.monotonic(), command=self.command, pose=[self.x, self.y, self.heading], age=age)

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
        mute, frozen = ((FOLDER / f"{self.name}.{kind}").exists() for kind in ("mute", "frozen"))
        if not (mute or frozen):
            pose = getattr(self.message.pose, "pose", self.message.pose)
            pose.position.x, pose.position.y = float(self.x), float(self.y)
            pose.orientation.z, pose.orientation.w = math.sin(self.heading / 2), math.cos(self.heading / 2)
            self.message.header.stamp, self.posed = self.node.get_clock().now().to_msg(), time.monotonic()
        elif self.posed:
            self.log(last_pose=self.posed)
            self.posed = None
        if not mute:
            self.poses.publish(self.message)

    def log(self, **fields):
        print(json.dumps({"robot": self.name, **fields}), file=LOG)


rclpy.init()
node = rclpy.create_node("robots")
robots = [
    Robot(node, name, **given) for name, given in json.loads((FOLDER / "robots.json").read_text()).items()
]
node.create_timer(0.04, lambda: [robot.publish() for robot in robots])
(FOLDER / "ready").touch()
try:
    rclpy.spin(node)
except Exception:
    if rclpy.ok():  # else it was told to end
        raise
node.destroy_node()
