"""A measurement goes from neighbour to neighbour as one msgpack array in one frame."""

import struct
from collections.abc import Callable, Mapping, Sequence
from math import isfinite, isnan, nan

from msgpack import Packer, unpackb

from minergy.transport.control import VERSION, Malformed

Frames = bytes | dict[int, bytes]
"""One frame for all listeners, or one for each that gets any."""
_HEADER_BYTES = 64
_BYTES_PER_VALUE = 9
# A lock-step message of one value is written with fields of fixed width. It is still msgpack, but one lookup
# checks it, and it is within the 33 bytes that ZeroMQ carries without allocating.
_SINGLE = struct.Struct(">13sI7sd")  # the head, the round, the middle, the value
_SINGLE_BYTES = _SINGLE.size
_MIDDLE = b"\xca\0\0\0\0\x91\xcb"  # a stamp of 0, and the marks of an array of one float
_pack_single, _unpack_single = _SINGLE.pack, _SINGLE.unpack


def _head(run: int, sender: int) -> bytes:
    """Pack all before the round's value; 0x96 marks an array of six, and 0xCE four bytes."""
    return struct.pack(">BBBIBIB", 0x96, VERSION, 0xCE, run, 0xCE, sender, 0xCE)


class Codec:
    """A codec writes and checks one agent's `[version, run, sender, round, stamp, values]`."""

    def __init__(
        self, run: int, sender: int, links: Mapping[int, int], width: int, rounds: int, *, gaps: bool = False
    ) -> None:
        """Set up for `width` values, and for the senders that `links` maps to their links.

        With `gaps`, nil stands for a value that is not sent, and no values for a round's silence.
        """
        self.gaps = gaps
        self._run, self._sender, self._links, self._width, self._rounds = run, sender, links, width, rounds
        self._largest = _HEADER_BYTES + _BYTES_PER_VALUE * width
        self._pack: Callable[[object], bytes] = Packer().pack
        self._head = _head(run, sender)
        self._heads = {_head(run, heard): link for heard, link in links.items()} if width == 1 else {}

    def encode(self, now: int, stamp: float, values: Sequence[float]) -> bytes:
        if self._width == 1 and not stamp:
            return _pack_single(self._head, now, _MIDDLE, values[0])
        return self._pack((VERSION, self._run, self._sender, now, stamp, values))

    def encode_each(
        self, now: int, stamp: float, values: Sequence[float], listeners: list[int], *, awaited: bool
    ) -> Frames:
        """Encode each listener's values in turn, with NaN for a gap. Silence takes a frame if `awaited`."""
        frames: dict[int, bytes] = {}
        width, last, frame = self._width, None, b""
        for at, listener in enumerate(listeners):
            if (own := values[at * width : (at + 1) * width]) != last:
                last = own
                if not (self.gaps and any(map(isnan, own))):
                    frame = self.encode(now, stamp, own)
                else:
                    given = [] if all(map(isnan, own)) else [None if isnan(one) else one for one in own]
                    whole = (VERSION, self._run, self._sender, now, stamp, given)
                    frame = self._pack(whole) if given or awaited else b""
            if frame:
                frames[listener] = frame
        return frame if len(frames) == len(listeners) and len({*frames.values()}) == 1 else frames

    def decode(self, frame: bytes) -> tuple[int, int, float, list[float]]:
        """Return the link, the round, the stamp and the values. Anything else raises Malformed."""
        if len(frame) == _SINGLE_BYTES:
            head, sent, middle, value = _unpack_single(frame)
            if middle == _MIDDLE and head in self._heads and sent < self._rounds and isfinite(value):
                return self._heads[head], sent, 0.0, [value]
        try:
            if len(frame) <= self._largest:
                version, run, sender, sent, stamp, values = unpackb(frame)
                if (
                    version == VERSION
                    and run == self._run
                    and type(sent) is int
                    and 0 <= sent < self._rounds
                    and type(values) is list
                    and isfinite(stamp)
                ):
                    if self.gaps and (not values or None in values):
                        return self._links[sender], sent, stamp, self._with_gaps(values)
                    if len(values) == self._width and all(map(isfinite, values)):
                        return self._links[sender], sent, stamp, values
        except (ValueError, TypeError, KeyError):
            pass
        raise Malformed("not a measurement of this run from a neighbour")

    def _with_gaps(self, values: list[float | None]) -> list[float]:
        given = [value for value in values if value is not None]
        if values and not (given and len(values) == self._width and all(map(isfinite, given))):
            raise ValueError("not a message with gaps")
        return [nan if value is None else value for value in values]
