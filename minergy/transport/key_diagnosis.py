"""A probe finds out whether keys are why a coordinator is silent. ZeroMQ only retries, without a word."""

import socket

import zmq
from zmq.utils.monitor import recv_monitor_message

from minergy.transport.addresses import Address, SetupError
from minergy.transport.sockets import Sockets, connect

# ZMTP 3: a peer that gets a signature and a major version answers with a greeting that names its mechanism.
_OPENING = b"\xff" + bytes(8) + b"\x7f\x03"
_MECHANISM = slice(12, 32)
_SECONDS = 1
_OUTCOMES = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


def keys_match(sockets: Sockets, coordinator: Address) -> bool:
    """Check the keys; False while there is no telling, as before the start. A mismatch raises SetupError."""
    mechanism = _mechanism(coordinator)
    if mechanism == b"CURVE" and not sockets.protected:
        fault = "needs a key; pass --key with the node.key from its `minergy keygen`"
    elif mechanism == b"NULL" and sockets.protected:
        fault = "runs without keys; give it its key too, or leave out --key here"
    elif mechanism == b"CURVE":
        outcome = _shake_hands(sockets, coordinator)
        # It hangs up on a stranger's key, and so does one that is just ending.
        if outcome in (None, zmq.EVENT_HANDSHAKE_SUCCEEDED) or not _mechanism(coordinator):
            return outcome == zmq.EVENT_HANDSHAKE_SUCCEEDED
        fault = "does not accept this key; both ends need keys from the same `minergy keygen`"
    else:
        return mechanism == b"NULL"
    raise SetupError(f"the coordinator at {coordinator} {fault}")


def _mechanism(address: Address) -> bytes | None:
    """Ask ZeroMQ for its mechanism, or return None. A tunnel accepts even if nothing is behind it."""
    try:
        with socket.create_connection(address, _SECONDS) as connection, connection.makefile("rb") as answer:
            connection.sendall(_OPENING)
            greeting = answer.read(_MECHANISM.stop)
    except OSError:
        return None
    whole = len(greeting) == _MECHANISM.stop and greeting[0] == _OPENING[0]
    return greeting[_MECHANISM].rstrip(b"\0") if whole else None


def _shake_hands(sockets: Sockets, address: Address) -> int | None:
    with (
        sockets.caller(zmq.DEALER, 4096, to_coordinator=True) as caller,
        caller.get_monitor_socket(_OUTCOMES, f"inproc://handshake-{id(caller)}") as monitor,
    ):
        try:
            connect(caller, address.endpoint)
            return int(recv_monitor_message(monitor)["event"]) if monitor.poll(1000 * _SECONDS) else None
        finally:
            caller.disable_monitor()  # an event for a closed monitor would block the I/O thread
