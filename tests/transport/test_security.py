"""Keys, and what callers without them can do. Each attempt is also made with the key, and then succeeds."""

import contextlib
import json
from dataclasses import replace

import pytest
import zmq

from minergy.transport import control
from minergy.transport.addresses import SetupError
from minergy.transport.keys import generate, read_key, write_key
from minergy.transport.neighbours import Peer, Place
from minergy.transport.sockets import Sockets
from minergy.transport.zeromq_links import ZeroMQLinks
from tests.rigs.hosts import ending, free_port
from tests.support import NOISE, cli, events, ring, wait_for

_LARGEST = 2**20
_HANDSHAKE_ENDED = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED


@pytest.fixture
def sockets_with():
    with contextlib.ExitStack() as opened:
        yield lambda key: opened.enter_context(contextlib.closing(Sockets(key)))


def subscriber(sockets, port, key):
    """With `key`'s public half for the server's, which a stranger may well have learned."""
    socket = sockets.caller(zmq.SUB, _LARGEST, to_coordinator=False, subscribe=b"")
    if sockets.protected:
        socket.curve_serverkey = key.public.encode()
    socket.connect(f"tcp://127.0.0.1:{port}")
    return socket


def test_keygen_makes_private_keys_and_never_replaces_them(here):
    cli("keygen", umask=0)
    files = {file.name: file.read_bytes() for file in (here / "keys").iterdir()}

    assert sorted(files) == ["coordinator.key", "node.key"]
    assert {path.stat().st_mode & 0o077 for path in here.rglob("*")} == {0}
    assert json.loads(files["coordinator.key"])["secret"].encode() not in files["node.key"]
    assert "exists" in cli("keygen", status=2).stderr
    assert files == {file.name: file.read_bytes() for file in (here / "keys").iterdir()}


@pytest.mark.parametrize("change", [{"secret": "short"}, {"peer": "'" * 40}, {"peer": 5}, {"more": 1}])
def test_a_damaged_key_is_refused(tmp_path, keys, change):
    (tmp_path / "node.key").write_text(json.dumps(json.loads((keys / "node.key").read_text()) | change))

    with pytest.raises(SetupError, match="is not a Minergy key"):
        read_key(tmp_path, "node")


def test_the_other_ends_key_is_refused(keys):
    with pytest.raises(SetupError, match="is not the node's key"):
        read_key(keys / "coordinator.key", "node")


def test_a_node_with_a_key_is_told_that_its_coordinator_has_none(hosts, keys):
    hosts.coordinator(ring(2, 20))

    assert "runs without keys" in ending(hosts.node("--key", keys), 2)


def test_strangers_can_neither_join_nor_read_and_the_run_is_unaffected(hosts, keys, sockets_with):
    key, (_, foreign) = read_key(keys, "node"), generate()
    informed = replace(foreign, peer=key.peer)  # passes the encryption, so only authentication stops it
    coordinator = hosts.coordinator(ring(3, 200, noise=NOISE), "--key", keys)
    port = free_port()
    nodes = [hosts.node("--key", keys, f"--bind=127.0.0.1:{port}", names=["0"])]
    hosts.wait_for_event("joined")
    *strangers, insider = [sockets_with(one) for one in (None, foreign, informed, key)]
    readers = [subscriber(sockets, port, key) for sockets in (*strangers, insider)]
    callers = [sockets.caller(zmq.DEALER, _LARGEST, to_coordinator=True) for sockets in (*strangers, insider)]
    for number, caller in enumerate(callers):
        caller.routing_id = b"caller %d" % number
        caller.connect(f"tcp://{hosts.address}")
        with contextlib.suppress(zmq.Again):  # it may have been turned away already
            where = {"pid": 1, "host": "elsewhere", "endpoint": "tcp://127.0.0.1:1"}
            hello = control.encode(
                "hello", process="t/0", name="nobody", token="t", attempt=0, died=None, **where
            )
            caller.send(hello, zmq.NOBLOCK)
    for name, one in (("foreign", foreign), ("informed", informed)):
        write_key(one, hosts.folder / name)
    turned_away = [hosts.node(*given) for given in ([], ["--key=foreign"], ["--key=informed"])]
    messages = [ending(node, 2) for node in turned_away]
    nodes.append(hosts.node("--key", keys, names=["1", "2"]))
    summary = ending(coordinator)

    assert "needs a key" in messages[0]
    assert all("does not accept this key" in message for message in messages[1:])
    assert [bool(socket.poll(0)) for socket in readers] == [False, False, False, True]
    assert [bool(socket.poll(0)) for socket in callers] == [False, False, False, True]
    assert (len(events(hosts.run, "joined")), len(events(hosts.run, "refused"))) == (3, 1)
    assert summary["messages"]["malformed"] == 0
    hosts.assert_as_simulated()
    said = "".join([json.dumps(summary), *messages, *map(ending, nodes)]).encode()
    recorded = b"".join(file.read_bytes() for file in hosts.run.iterdir())
    assert not any(one.secret.encode() in said + recorded for one in (key, read_key(keys, "coordinator")))


def test_only_a_holder_of_the_key_can_inject_at_a_neighbours_address(keys, sockets_with):
    """Listeners call their senders, so taking over a sender's address is the only way in."""
    key, (_, foreign) = read_key(keys, "node"), generate()
    listener = ZeroMQLinks(sockets_with(key), "tcp://127.0.0.1:0")
    listener.introduce(Place(run=1, agent=0, life=1, senders=[0, 1, 2], listeners=[], key=None), 0.25)
    impostors = {b"no key": None, b"another key": foreign, b"the key": key}
    outlets = {
        text: sockets_with(one).listen(zmq.XPUB, "tcp://127.0.0.1:0", _LARGEST)
        for text, one in impostors.items()
    }
    outcomes = [outlet.get_monitor_socket(_HANDSHAKE_ENDED) for outlet in outlets.values()]
    listener.follow(
        {link: Peer(outlet.last_endpoint.decode(), 1, None) for link, outlet in enumerate(outlets.values())}
    )
    heard = []

    def publish_and_listen():
        for text, outlet in outlets.items():
            outlet.send(text)
        while listener.inlet.poll(0):
            heard.append(listener.inlet.recv())
        return len(heard) >= 20

    try:
        wait_for(lambda: all(outcome.poll(0) for outcome in outcomes))
        wait_for(publish_and_listen)
    finally:
        for outlet, outcome in zip(outlets.values(), outcomes, strict=True):
            outlet.disable_monitor()
            outcome.close()

    assert set(heard) == {b"the key"}
