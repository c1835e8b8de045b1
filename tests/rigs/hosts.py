"""A coordinator and its nodes as users start them."""

import contextlib
import json
import random
import re
import socket

import minergy
from tests.support import assert_same_trace, events, started, wait_for, write_scenario


class Hosts(contextlib.ExitStack):
    """Whatever is left of its processes is killed on the way out."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.run = folder, folder / "run"
        self.scenario = self.address = None

    def start(self, *arguments, **options):
        return self.enter_context(started(*arguments, **{"cwd": self.folder, **options}))

    def coordinator(self, tables, *arguments, bind="127.0.0.1:0", **options):
        """Returns once it listens, at `address`."""
        self.scenario = write_scenario(self.folder, tables)
        fixed = ["--bind", bind, "--out", self.run, "--json", "--no-plot"]
        process = self.start("coordinate", self.scenario, *fixed, *arguments, **options)
        self.address = re.search(r"listening on (\S+)", line_with(process, "listening on"))[1]
        return process

    def resume(self, *arguments, **options):
        return self.start("coordinate", "--resume", self.run, "--json", "--no-plot", *arguments, **options)

    def node(self, *arguments, names=(), **options):
        named = [f"--name={name}" for name in names]
        return self.start("node", "--coordinator", self.address, *named, *arguments, **options)

    def spread_over(self, network, tables, keys, shares):
        """The coordinator on the last host, and a node for each share of the agents on the others."""
        last = len(network.addresses) - 1
        coordinator = self.coordinator(
            tables, "--key", keys, bind=network.addresses[last], prefix=network.on(last)
        )
        for host, names in enumerate(shares):
            self.node("--key", keys, names=names, prefix=network.on(host))
        return coordinator

    def wait_for_event(self, kind, **fields):
        return wait_for(lambda: events(self.run, kind, **fields), 120)

    def wait_for_round(self, number):
        self.wait_for_event("started")
        wait_for(lambda: minergy.open_run(self.run).rounds.max(initial=0) >= number, 120)

    def assert_replays(self):
        result = minergy.open_run(self.run)
        assert_same_trace(minergy.replay(result), result)
        return result

    def assert_as_simulated(self):
        assert_same_trace(minergy.open_run(self.run), minergy.simulate(self.scenario))


def line_with(process, text):
    """The next such line of its standard error. It ends by itself, after its own --wait."""
    seen = []
    for line in process.stderr:
        if text in line:
            return line
        seen.append(line)
    raise AssertionError(f"it ended without saying {text!r}:\n{''.join(seen)}")


def ending(process, status=0, seconds=180):
    """Wait for this exit status, and give the JSON that it printed, or else its messages."""
    output, messages = process.communicate(timeout=seconds)
    assert process.returncode == status, output + messages
    return json.loads(output) if output else messages


def free_port():
    """Below the range that the system hands out, so that no other test's socket takes it meanwhile."""
    for port in random.sample(range(20000, 30000), 100):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def write_plug_in(folder):
    """A law in two modules beside the scenario. Gives its table."""
    (folder / "tuning.py").write_text("PULL = 0.7\n")
    (folder / "gentle.py").write_text(
        "import minergy\nfrom tuning import PULL\n\n"
        "class Gentle(minergy.Protocol):\n"
        "    def step(self, own, heard):\n"
        "        count, total = heard.weigh(self.agent.prepare(self.agent.weights))\n"
        "        return PULL * (total - count * own)\n"
    )
    return {"name": "gentle:Gentle"}
