"""The message that goes from neighbour to neighbour: one msgpack array in one frame."""

from collections.abc import Mapping, Sequence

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
        self._pack = Packer().pack

    def encode(self, now: int, stamp: float, values: Sequence[float]) -> bytes:
        frame: bytes = self._pack((VERSION, self._run, self._sender, now, stamp, values))
        return frame

    def decode(self, frame: bytes) -> tuple[int, int, float, list[float]]:
        """The link, the round, the stamp and the values. Anything else raises Malformed."""
        if len(frame) > self._largest:
            raise Malformed("oversized")
        try:
            version, run, sender, sent, stamp, values = unpackb(frame)
            link = self._links[sender]
        except (ValueError, TypeError, KeyError):
            raise Malformed("not a message from a neighbour") from None
        if version != VERSION or run != self._run:
            raise Malformed("of another version or another run")
        if not (type(version) is type(sender) is type(sent) is int and 0 <= sent < self._rounds):
            raise Malformed("no round of this run")
        if type(values) is not list or len(values) != self._width:
            raise Malformed("the wrong number of values")
        if type(stamp) is not float or stamp - stamp:
            raise Malformed("no time")
        for value in values:
            if type(value) is not float or value - value:  # NaN, and so true, unless it is finite
                raise Malformed("not a finite number")
        return link, sent, stamp, values
