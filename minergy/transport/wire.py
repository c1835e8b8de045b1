"""The message that goes from neighbour to neighbour: one msgpack array in one frame."""

from collections.abc import Callable, Mapping, Sequence
from math import isfinite

from msgpack import Packer, unpackb

from minergy.transport.control import VERSION, Malformed

_HEADER_BYTES = 64
_BYTES_PER_VALUE = 9


class Codec:
    """`[version, run, sender, round, stamp, values]`, as one agent writes it and accepts it."""

    def __init__(self, run: int, sender: int, links: Mapping[int, int], width: int, rounds: int) -> None:
        """`links` gives the link of each sender that is heard; `width` is the number of values."""
        self._run, self._sender, self._links, self._width, self._rounds = run, sender, links, width, rounds
        self._largest = _HEADER_BYTES + _BYTES_PER_VALUE * width
        self._pack: Callable[[object], bytes] = Packer().pack

    def encode(self, now: int, stamp: float, values: Sequence[float]) -> bytes:
        return self._pack((VERSION, self._run, self._sender, now, stamp, values))

    def decode(self, frame: bytes) -> tuple[int, int, float, list[float]]:
        """The link, the round, the stamp and the values. Anything else raises Malformed."""
        try:
            if len(frame) <= self._largest:
                version, run, sender, sent, stamp, values = unpackb(frame)
                if (
                    version == VERSION
                    and run == self._run
                    and type(sent) is int
                    and 0 <= sent < self._rounds
                    and type(values) is list
                    and len(values) == self._width
                    and isfinite(stamp)
                ):
                    for value in values:
                        if not isfinite(value):
                            break
                    else:
                        return self._links[sender], sent, stamp, values
        except (ValueError, TypeError, KeyError):
            pass
        raise Malformed("not a measurement of this run from a neighbour")
