"""A Dask scheduler and its workers, each at an explicit address."""

import contextlib
import re
import subprocess
import sys

from tests.support import wait_for


class DaskCluster(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder = folder / "dask"
        self._folder.mkdir()
        self.address = None

    def scheduler(self, host="127.0.0.1", prefix=()):
        _, log = self._start("scheduler", host, prefix, "--port=0")
        self.address = wait_for(lambda: re.search(r"Scheduler at:\s+(\S+)\n", log.read_text()), 120)[1]

    def workers(self, *places):
        """One for each host and command prefix. Returns once all have registered."""
        options = [self.address, "--no-nanny", "--nthreads=1", f"--local-directory={self._folder}"]
        started = [self._start("worker", host, prefix, *options) for host, prefix in places]
        wait_for(lambda: all("Registered to" in log.read_text() for _, log in started), 120)
        return [process for process, _ in started]

    def logs(self):
        return "".join(log.read_text() for log in self._folder.glob("*.log"))

    def _start(self, role, host, prefix, *options):
        log = self._folder / f"{len(list(self._folder.glob('*.log')))}.log"
        # Even with no dashboard, each serves a status page.
        where = [f"--host={host}", "--no-dashboard", f"--dashboard-address={host}:0"]
        command = [*prefix, sys.executable, "-m", f"distributed.cli.dask_{role}", *where, *options]
        with log.open("w") as file:
            process = self.enter_context(
                subprocess.Popen(command, stdout=file, stderr=file, cwd=self._folder)
            )
        self.callback(process.kill)
        return process, log
