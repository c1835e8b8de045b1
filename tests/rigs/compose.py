"""Drives a Compose cluster under a name of its own, and removes it afterwards."""

import contextlib
import json
import os
import shlex
import shutil
import subprocess

from tests.rigs.images import BUILD_SECONDS, base_image, shell, unique
from tests.support import cli, events, wait_for


def compose_command():
    """MINERGY_COMPOSE if it is set, else whichever Compose is installed; None if there is none."""
    if chosen := os.environ.get("MINERGY_COMPOSE"):
        return shlex.split(chosen)
    for command in (["docker-compose"], ["docker", "compose"]):
        if shutil.which(command[0]) and _succeeds(*command, "version"):
            return command
    return None


def missing_for_docker():
    """Why clusters cannot be run here, if they cannot."""
    if not (shutil.which("docker") and _succeeds("docker", "info")):
        return "there is no Docker engine to use"
    if not compose_command():
        return "Docker Compose is not installed"
    return None if shutil.which("mmdebstrap") else "the base image needs mmdebstrap"


def _succeeds(*command):
    return subprocess.run(command, capture_output=True, timeout=60, check=False).returncode == 0


class Cluster(contextlib.AbstractContextManager):
    def __init__(self, folder, image):
        """`folder` holds a Compose file. If there is no `image` yet, `up` builds it."""
        self.folder, self.project = folder, unique("cluster")
        self.network = f"{self.project}_default"
        self._command = [*compose_command(), "--project-name", self.project]
        self._environment = {**os.environ, "MINERGY_IMAGE": image, "MINERGY_BASE": base_image()}
        self._environment["COMPOSE_HTTP_TIMEOUT"] = "300"

    @classmethod
    def of(cls, scenario, folder, image):
        cli("compose", scenario, "--out", folder)
        return cls(folder, image)

    def __exit__(self, *_):
        self.compose("down", "--volumes", "--timeout=1")

    def compose(self, *arguments, status=0):
        options = {"cwd": self.folder, "env": self._environment, "timeout": BUILD_SECONDS}
        return shell(*self._command, *arguments, status=status, **options)

    def follow(self, commands):
        """Runs the manual's `docker compose` lines."""
        for line in commands.splitlines():
            self.compose(*shlex.split(line.removeprefix("docker compose")))

    def run(self, status=0):
        """One `up` to its end. Gives the recording's folder."""
        self.compose("up", "--exit-code-from", "coordinator", status=status)
        return self.runs[-1]

    def start(self, *services):
        """Until round 0, in the background. Gives the recording's folder."""
        earlier = self.runs
        self.compose("up", "--detach", *services)
        return wait_for(
            lambda: [run for run in self.runs if run not in earlier and events(run, "started")], 240
        )[0]

    def wait(self):
        """The coordinator's exit status."""
        return int(shell("docker", "wait", self.container("coordinator")))

    @property
    def runs(self):
        return sorted(self.folder.glob("runs/*"))

    def container(self, service):
        labels = {"project": self.project, "service": service}
        filters = [f"--filter=label=com.docker.compose.{key}={value}" for key, value in labels.items()]
        return shell("docker", "ps", "--all", "--quiet", *filters)

    def inspect(self, service):
        return json.loads(shell("docker", "inspect", self.container(service)))[0]

    def address(self, service):
        return self.inspect(service)["NetworkSettings"]["Networks"][self.network]["IPAddress"]
