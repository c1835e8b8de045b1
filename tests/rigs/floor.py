"""A namespace with loopback alone, where an rclpy node serves robots. Discovery cannot leave it."""

import contextlib
import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

from minergy.scenario.resolution.robots import built_in_plant
from tests.rigs.namespaces import loopback_alone
from tests.support import ROOT, unavailable, wait_for, write_scenario

_ENVIRONMENT = ROOT / ".venv-rclpy"
_OWN = ("ROS_", "RMW_", "CYCLONEDDS_", "FASTDDS_", "FASTRTPS_")
_PROBE = """
import json, sys
from minergy.model.plants.robot import DeviceFault
from minergy.node.ros.plant import Ros2
try:
    Ros2("a", 0.1, None, json.loads(sys.argv[1])).stop()
    print("found")
except DeviceFault as fault:
    print(fault)
"""


class Floor(contextlib.ExitStack):
    def __init__(self, hosts):
        super().__init__()
        if not ((_ENVIRONMENT / "has-rclpy").exists() and importlib.util.find_spec("cyclonedds")):
            unavailable("the ROS 2 tests need what `make test` installs: rclpy, and the ros extra")
        self._hosts, self._folder = hosts, hosts.folder
        self.prefix = self.enter_context(loopback_alone())
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith(_OWN)
        } | {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_HOME": str(self._folder),
        }

    def serve(self, robots, **environment):
        """`robots` maps each name to the arguments of the node's `Robot`."""
        (self._folder / "robots.json").write_text(json.dumps(robots))
        script = Path(__file__).with_name("rclpy_robots.py")
        command = [*self.prefix, _ENVIRONMENT / "bin/python", "-P", script, self._folder]
        node = self.enter_context(subprocess.Popen(command, env=self.environment | environment))
        self.callback(_end, node)
        wait_for(lambda: (self._folder / "ready").exists() or node.poll() is not None)
        assert node.poll() is None
        return node

    def start(self, *arguments, **environment):
        return self._hosts.start(*arguments, prefix=self.prefix, env=self.environment | environment)

    def run(self, tables, **environment):
        scenario = self._hosts.scenario = write_scenario(self._folder, tables)
        return self.start("run", scenario, "--out", self._hosts.run, "--json", "--no-plot", **environment)

    def probe(self, plant, **environment):
        """The plant of robot "a" alone, which is far quicker than a run. It prints "found", or why not."""
        parameters = json.dumps(built_in_plant("ros2", {"max_speed": 0.3, **plant})["parameters"])
        program = [sys.executable, "-Pc", _PROBE]
        return self._hosts.start(
            parameters, program=program, prefix=self.prefix, env=self.environment | environment
        )

    def log(self, robot, field="command"):
        lines = map(json.loads, (self._folder / "log.jsonl").read_bytes().split(b"\n")[:-1])
        return [line for line in lines if line["robot"] == robot and field in line]

    def is_moving(self, robot):
        return any(any(line["command"]) for line in self.log(robot)[-1:])


def _end(node):
    """Gently first, so that it removes its shared memory."""
    node.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        node.wait(10)
    node.kill()
