"""`coordinate` and `node` on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

import msgpack
import pytest
import zmq

import minergy
from minergy.transport import control
from tests.rigs.hosts import ending, free_port, line_with, write_plug_in
from tests.support import NOISE, cli, events, ring, wait_for, write_scenario


def test_nodes_that_start_first_or_have_no_name_give_the_simulated_run(hosts, keys):
    script = [{"at": 2.0, "kill": ["1"]}, {"at": 5.0, "restart": ["1"]}, {"at": 8.0, "kill": ["2"]}]
    tables = ring(4, 100, noise=NOISE, events=script, protocol=write_plug_in(hosts.folder))
    hosts.address = f"localhost:{free_port()}"
    nodes = [hosts.node("--key", keys / "node.key")]
    coordinator = hosts.coordinator(tables, "--key", keys, bind=hosts.address)
    hosts.wait_for_event("joined", agent="0")
    # The nameless node has to give up "0" and claim another.
    nodes += [hosts.node("--key", keys, names=["0", "2"])]
    nodes += [hosts.node("--key", keys, "--bind", f"127.0.0.1:{free_port()}", names=["1"])]

    summary = ending(coordinator)

    for node in nodes:
        ending(node)
    assert (summary["backend"], summary["lost_agents"]) == ("cluster", [])
    hosts.assert_as_simulated()


def test_wrong_nodes_are_refused_with_the_reason_and_the_run_goes_on(hosts):
    coordinator = hosts.coordinator({**ring(1, 20), "network": {"edges": [["left", "right"]]}})
    first = hosts.node(names=["left"])
    hosts.wait_for_event("joined")
    twin, stranger = hosts.node(names=["left"]), hosts.node(names=["rihgt"])
    with zmq.Context() as context, context.socket(zmq.DEALER) as newer:
        newer.linger, newer.rcvtimeo = 0, 60_000
        newer.connect(f"tcp://{hosts.address}")
        newer.send(msgpack.packb([control.VERSION + 1, "hello", {}]))
        kind, fields = control.decode(newer.recv())

    assert kind == "refused" and f"wire protocol {control.VERSION + 1}" in fields["reason"]
    assert 'agent "left" is already running on' in ending(twin, 2)
    assert 'no agent "rihgt"; did you mean "right"?' in ending(stranger, 2)
    line_with(coordinator, 'waiting for 1 of 2 agents: "right"')
    last = hosts.node()
    assert ending(coordinator)["status"] == "completed"
    assert (ending(first), ending(last)) == ("", "")


def test_calls_that_were_still_on_their_way_change_nothing(hosts):
    """A node that starts first has several waiting, on its present connection and on earlier ones."""
    hosts.coordinator(ring(3, 20))
    with zmq.Context() as context, contextlib.ExitStack() as opened:

        def connect():
            caller = opened.enter_context(context.socket(zmq.DEALER))
            caller.linger, caller.rcvtimeo = 0, 60_000
            caller.connect(f"tcp://{hosts.address}")
            return caller

        def call(caller, name, token):
            where = {"pid": 1, "host": "here", "endpoint": "tcp://127.0.0.1:1"}
            who = {"process": f"{token}/0", "name": name, "token": token, "attempt": 0, "died": None}
            caller.send(control.encode("hello", **who, **where))
            return caller

        def answer(caller):
            return next(kind for kind, _ in iter(lambda: control.decode(caller.recv()), 0) if kind != "tick")

        nameless, named, superseded = connect(), connect(), connect()
        assert answer(call(nameless, None, "first")) == "welcome"
        assert answer(call(named, "0", "second")) == "welcome"
        assert answer(call(nameless, None, "first")) == "rejoin"
        assert answer(call(superseded, "0", "second")) in ("welcome", "standby")

    assert [(event["event"], event["agent"]) for event in events(hosts.run)] == [("joined", "0")] * 2


def test_a_node_leaves_a_coordinator_of_another_version(hosts):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as newer:
        newer.linger, newer.rcvtimeo = 0, 60_000
        hosts.address = f"127.0.0.1:{newer.bind_to_random_port('tcp://127.0.0.1')}"
        node = hosts.node()
        newer.send_multipart([newer.recv_multipart()[0], msgpack.packb([control.VERSION + 1])])

        assert "install one release on every host" in ending(node, 2)


def test_the_coordinator_gives_up_and_says_who_is_missing(hosts):
    coordinator = hosts.coordinator(ring(2, 20), "--wait", 0.1)

    assert ending(coordinator, 1)["error"] == 'gave up after 0.1 s of waiting for 2 of 2 agents: "0", "1"'


def test_a_node_gives_up_on_a_port_that_only_accepts(hosts):
    """As a tunnel does before the coordinator starts. That is no fault of the keys."""
    with socket.create_server(("127.0.0.1", 0)) as tunnel:
        hosts.address = f"127.0.0.1:{tunnel.getsockname()[1]}"

        assert "no answer from the coordinator" in ending(hosts.node("--wait", 1), 1)


def test_neighbours_use_the_advertised_address(hosts):
    coordinator = hosts.coordinator(ring(2, 20))
    port = free_port()
    nodes = [
        hosts.node("--bind=127.0.0.2", f"--advertise=127.0.0.3:{port}", names=["0"]),
        hosts.node(names=["1"]),
    ]

    assert f'"1" cannot reach "0" at tcp://127.0.0.3:{port}' in line_with(coordinator, "cannot reach")
    socket.create_connection(("127.0.0.2", port), 60).close()
    coordinator.send_signal(signal.SIGINT)
    assert ending(coordinator, 130)["status"] == "interrupted"
    assert [ending(node, 1) for node in nodes] == ["", ""]


def test_a_node_that_is_started_again_takes_up_its_agent(hosts):
    coordinator = hosts.coordinator(ring(3, 100_000, step=0.05, mode="realtime"))
    hosts.node(names=["0", "1"])
    node = hosts.node(names=["2"])
    hosts.wait_for_event("started")
    node.terminate()
    ending(node, 130)
    hosts.wait_for_event("lost", agent="2")
    hosts.node()
    [restart] = hosts.wait_for_event("restarted", agent="2")
    wait_for(lambda: minergy.open_run(hosts.run).rounds.max(initial=0) > restart["round"] + 20)
    coordinator.terminate()

    assert ending(coordinator, 130)["lost_agents"] == ["2"]
    assert (minergy.open_run(hosts.run).ages[restart["round"] :] == 0).any(axis=0).all()


def test_a_node_without_the_plug_in_fails_the_run_and_says_where_it_looked(hosts):
    coordinator = hosts.coordinator(ring(2, 20, protocol=write_plug_in(hosts.folder)))
    (hosts.folder / "elsewhere").mkdir()
    node = hosts.node(names=["0"], cwd=hosts.folder / "elsewhere")

    assert "a node looks in the folder that it was started in" in ending(coordinator, 1)["error"]
    assert 'no module "gentle"' in ending(node, 1)
    assert not events(hosts.run, "started")


def test_a_node_loads_only_an_agents_libraries_and_limits_their_threads():
    script = f"""
import os, sys
from minergy.cli import app

def watch(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        print(os.environ.get("OPENBLAS_NUM_THREADS"), flush=True)

sys.addaudithook(watch)
app(["node", "--coordinator=127.0.0.1:{free_port()}", "--wait=0"], standalone_mode=False)
print(*{{name.partition(".")[0] for name in sys.modules}})
"""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    threads, *modules = subprocess.check_output(
        [sys.executable, "-c", script], env=environment, timeout=60
    ).split()

    assert threads == b"1"
    assert b"zmq" in modules
    assert not {b"matplotlib", b"networkx", b"pyarrow", b"scipy"} & {*modules}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--coordinator=127.0.0.1:port"], "is not an address"),
        (["--coordinator=127.0.0.1:0"], "name the host and port"),
        (
            ["--coordinator=127.0.0.1", "--name=a", "--name=b", "--bind=*"],
            "beyond loopback, which needs a key",
        ),
        (["--coordinator=127.0.0.1", "--advertise=*", "--insecure"], "at which others reach this host"),
        (["--coordinator=127.0.0.1", "--name=a", "--name=b", "--bind=127.0.0.1:6000"], "serves one agent"),
        (["--coordinator=127.0.0.1", "--name=a", "--name=a"], "give each agent once"),
        (["--coordinator=127.0.0.1", "--key=nowhere"], "minergy keygen"),
    ],
)
def test_a_nodes_bad_options_give_one_message(here, arguments, message):
    [line] = cli("node", *arguments, "--wait=0", status=2).stderr.splitlines()

    assert message in line


def test_a_coordinator_that_cannot_listen_leaves_no_run(here):
    scenario = write_scenario(here, ring(2, 20))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = cli("coordinate", scenario, f"--bind=127.0.0.1:{taken.getsockname()[1]}", status=2)
    exposed = cli("coordinate", scenario, "--bind=*:0", "--wait=0", status=2)

    assert "cannot listen on" in busy.stderr
    assert "--insecure" in exposed.stderr
    assert not list(here.glob("runs/*"))
