"""Runs on datagrams, on this machine's loopback."""

import contextlib
import socket
import struct
from collections import Counter

import msgpack
import numpy as np
import pytest

import minergy
from minergy.transport.datagram import MOST_VALUES
from tests.rigs.datagram_relay import DatagramRelay
from tests.rigs.devices import device, lives
from tests.rigs.hosts import ending, free_port, line_with
from tests.support import NOISE, assert_same_trace, cli, events, ring, wait_for, write_scenario

SCRIPT = [{"at": 1.0, "kill": [1]}, {"at": 2.0, "restart": [1]}]


@pytest.mark.parametrize(
    "tables",
    [
        {"events": SCRIPT, "links": {"loss": 0.2, "delay": 0.2, "jitter": 0.1}},
        {"protocol": {"name": "push-sum"}, "noise": {}},
        {"initial": {"state": {"uniform": [-1, 1], "dimension": MOST_VALUES}}},
        # The leader runs a whole window ahead, which no socket's buffer holds.
        {"network": {"graph": "path", "agents": 3, "directed": True}, "time": {"step": 0.01, "duration": 50}},
    ],
    ids=["faults", "extras", "widest", "leader"],
)
def test_a_local_run_equals_its_simulation(tables):
    scenario = minergy.Scenario(**ring(4, 60, transport="udp", noise=NOISE) | tables)
    ran, simulated = minergy.run(scenario), minergy.simulate(scenario)
    assert_same_trace(ran, simulated)
    assert ran.summary["messages"] == simulated.summary["messages"]


def test_a_message_that_does_not_fit_is_refused_before_the_start(here):
    wide = {"state": {"uniform": [-1, 1], "dimension": 64}}
    file = write_scenario(here, ring(3, 5, transport="udp", initial=wide, protocol={"name": "push-sum"}))
    for command in (["run"], ["coordinate", "--bind=127.0.0.1:0"], ["compose", "--out=cluster"]):
        said = cli(*command, file, status=2).stderr
        assert 'has 128 values, and one datagram holds 127; use transport = "zeromq"' in said
    assert not list(here.glob("runs/*")) and not (here / "cluster").exists()
    assert minergy.simulate(file).summary["status"] == "completed"


@contextlib.contextmanager
def relayed(hosts, tables, meddle, *options):
    """All that "1" is sent goes through `meddle`. Gives the coordinator, and the relay."""
    coordinator, port = hosts.coordinator({"transport": "udp", **tables}, *options), free_port()
    with DatagramRelay(port, meddle) as relay:
        hosts.node(*options, names="0")
        hosts.node(*options, f"--bind=127.0.0.1:{port}", f"--advertise={relay.address}", names="1")
        yield coordinator, relay


def round_of(datagram):
    """Of a measurement that is not sealed; None for any other datagram."""
    body = msgpack.unpackb(msgpack.unpackb(datagram)[-1])
    return body[3] if len(body) == 6 else None


@pytest.mark.slow
def test_real_time_sends_nothing_twice_and_counts_what_the_network_did(hosts):
    held, did = [], Counter()

    def meddle(datagram):
        sent = round_of(datagram)
        if sent is None or not 10 <= sent < 90:
            return [datagram]
        if sent % 10 == 5:
            held.append(datagram)
            return []
        what = {0: "lost_by_network", 2: "duplicates", 6: "reordered"}.get(sent % 10, "nothing")
        did[what] += 1
        return [datagram] * {"lost_by_network": 0, "duplicates": 2}.get(what, 1) + [
            held.pop() for _ in held[:]
        ]

    tables = ring(2, 100, 0.1, "realtime", links={"loss": 0.2})
    with relayed(hosts, tables, meddle) as (coordinator, relay):
        summary = ending(coordinator)

    rounds = [sent for sent in map(round_of, relay.seen) if sent is not None]
    assert len(rounds) == len(set(rounds))
    result = hosts.assert_replays()
    links = result.links
    np.testing.assert_array_equal(links["sent"], links["used"] + links["lost"] + links["late"])
    if not summary["stalled_agents"]:
        # The last message may be on its way when its listener stops.
        assert 0 <= links["lost_by_network"][1] - did["lost_by_network"] <= 1 >= links["lost_by_network"][0]
        assert (links["duplicates"].tolist(), links["reordered"].tolist()) == ([0, 8], [0, 8])
        scripted = minergy.simulate(hosts.scenario).links["lost"]
        assert 0 <= scripted[0] - links["lost_by_script"][0] <= 1 < links["lost_by_script"][1]


def test_a_stranger_on_the_path_reads_nothing_changes_nothing_and_gets_no_answer(hosts, keys):
    made = Counter()

    def meddle(datagram):
        *header, sealed = msgpack.unpackb(datagram)
        if not 10 <= header[-1] < 60:
            return [datagram]
        plain = msgpack.packb([header[0], header[1], 0, header[-1], 0.0, [1e6]])
        forged = datagram[:28] + struct.pack(">QBH", header[-1] + 1, 0xC5, len(plain)) + plain
        wrong = [forged, datagram[:-1], datagram[:-1] + bytes([sealed[-1] ^ 1]), b"", b"\x91\x01", plain]
        made.update(malformed=len(wrong))
        return [*wrong, datagram, datagram, relay.seen[0]]

    tables = ring(2, 200, noise={"sensor": NOISE["sensor"]})
    with relayed(hosts, tables, meddle, "--key", keys) as (coordinator, relay):
        summary = ending(coordinator)
        assert not relay.was_answered

    hosts.assert_as_simulated()
    assert summary["messages"]["malformed"] == made["malformed"] == 300
    heard = b"".join(relay.seen)
    assert not any(struct.pack(">d", state) in heard for state in minergy.open_run(hosts.run).states[:, 0, 0])


def test_a_link_that_is_dead_from_the_start_is_named_with_its_likely_cause(hosts):
    with relayed(hosts, ring(2, 20), lambda datagram: []) as (coordinator, relay):
        said = line_with(coordinator, "no datagrams pass")
    assert f'to "1" at udp://{relay.address} and back' in said and "firewall" in said


def test_a_node_whose_port_is_taken_says_so_and_frees_its_place(hosts):
    coordinator = hosts.coordinator(ring(2, 20, transport="udp", faults={"timeout": 100}))
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", port := free_port()))
        assert "cannot listen on udp://" in ending(hosts.node(f"--bind=127.0.0.1:{port}", names="0"), 2)
    hosts.node(names="01")
    assert ending(coordinator)["warnings"] == []


def test_a_resumed_coordinator_gives_a_newcomer_its_neighbours_keys(hosts, keys):
    faults = {"autonomous": True, "optional": ["2"]}
    tables = ring(3, 10**6, 0.02, "realtime", transport="udp", faults=faults, plant=device(hosts.folder))
    first = hosts.coordinator(tables, "--key", keys)
    hosts.node("--key", keys, names="01")
    hosts.wait_for_round(10)
    first.kill()
    wait_for(lambda: len(lives(hosts.folder, "0")[0].states) > 100)
    second = hosts.resume("--key", keys)
    hosts.node("--key", keys, names="2")
    (entered,) = hosts.wait_for_event("entered")
    hosts.wait_for_round(entered["round"] + 150)
    second.terminate()
    assert ending(second, 130)["messages"]["malformed"] == 0
    result = hosts.assert_replays()
    assert np.isfinite(result.ages[-20:]).any(axis=0).all() and not events(hosts.run, "moved")
    assert [life.whole for name in "012" for life in lives(hosts.folder, name)] == [True] * 3
