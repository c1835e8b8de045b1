"""An agent and its coordinator frame their messages in one way. docs/wire-protocol.md lists them."""

from typing import Any

from minergy.common.packing import pack, unpack

VERSION = 3
LARGEST_FRAME = 256 * 2**20
Control = dict[str, Any]
MOST_HALTS = 50  # a report repeats the latest
LINK_COUNTS = ("lost_by_script", "too_slow", "reordered", "duplicates")
"""A batch counts, for each link, what befell messages that really arrived."""


class Malformed(ValueError):
    """A peer has made a mistake, and its message is counted and dropped."""


class OtherVersion(Malformed):
    def __init__(self, version: object) -> None:
        super().__init__(f"it speaks wire protocol {str(version)[:20]}, and this end speaks {VERSION}")


def encode(kind: str, **fields: Any) -> bytes:
    return pack([VERSION, kind, fields])


def decode(frame: bytes) -> tuple[str, Control]:
    try:
        message = unpack(frame)
    except ValueError as error:
        raise Malformed(str(error)) from None
    if not (isinstance(message, list) and message and type(message[0]) is int):
        raise Malformed("not a control message")
    if message[0] != VERSION:
        raise OtherVersion(message[0])
    if not (len(message) == 3 and isinstance(message[1], str) and isinstance(message[2], dict)):
        raise Malformed("not a control message")
    return message[1], message[2]
