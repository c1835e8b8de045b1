import math
from collections import deque

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from minergy.common import packing
from minergy.transport import control
from minergy.transport.control import Malformed
from minergy.transport.measurement_codec import Codec

RUN = 77
SENDER = Codec(RUN, sender=4, links={}, width=2, rounds=100)
RECEIVER = Codec(RUN, sender=0, links={4: 1, 1: 0}, width=2, rounds=100)
SINGLE_SENDER = Codec(RUN, sender=4, links={}, width=1, rounds=100)
SINGLE_RECEIVER = Codec(RUN, sender=0, links={4: 1, 1: 0}, width=1, rounds=100)
GOOD = [3, RUN, 4, 9, 0.5, [1.0, -2.0]]

finite = st.floats(allow_nan=False, allow_infinity=False)
anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=3)
    | st.binary(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.text(max_size=2) | st.integers(0, 9), inner, max_size=2)
    ),
    max_leaves=6,
)


def assert_rejected_or_sound(frame):
    try:
        link, sent, stamp, values = RECEIVER.decode(frame)
    except Malformed:
        return
    assert (link in (0, 1), type(sent), 0 <= sent < 100, len(values)) == (True, int, True, 2)
    assert all(isinstance(value, int | float) and math.isfinite(value) for value in (stamp, *values))


def test_the_bytes_of_version_3():
    frame = bytes.fromhex("96034d0409cb3fe000000000000092cb3ff0000000000000cbc000000000000000")
    assert SENDER.encode(9, 0.5, [1.0, -2.0]) == frame == msgpack.packb(GOOD)


@given(st.integers(0, 99), finite, st.lists(finite, min_size=2, max_size=2))
def test_what_is_sent_is_what_arrives(now, stamp, values):
    assert RECEIVER.decode(SENDER.encode(now, stamp, values)) == (1, now, stamp, values)


@pytest.mark.parametrize(
    ("place", "wrong"),
    [
        *[
            (0, 1),
            (1, RUN + 1),
            (2, 3),
            (2, [4]),
            (3, -1),
            (3, 100),
            (3, 9.0),
            (4, math.nan),
        ],
        *[
            (5, [1.0]),
            (5, [1.0, math.inf]),
            (5, [math.nan, 1.0]),
            (5, [1.0, "2"]),
            (5, "ab"),
            (5, [1.0] * 1000),
        ],
    ],
)
def test_each_wrong_field_is_refused(place, wrong):
    with pytest.raises(Malformed):
        RECEIVER.decode(msgpack.packb([*GOOD[:place], wrong, *GOOD[place + 1 :]]))


@settings(max_examples=400)
@given(st.integers(0, 5), anything)
def test_any_value_in_any_field(place, value):
    assert_rejected_or_sound(msgpack.packb([*GOOD[:place], value, *GOOD[place + 1 :]]))


@settings(max_examples=400)
@given(st.integers(0, 33), st.integers(0, 4), st.binary(max_size=6))
def test_any_damage_to_the_bytes(at, removed, inserted):
    frame = msgpack.packb(GOOD)
    assert_rejected_or_sound(frame[:at] + inserted + frame[at + removed :])


@given(st.integers(0, 99), finite)
def test_a_single_value_is_msgpack_to_other_readers_and_is_read_from_other_writers(now, value):
    fields = [3, RUN, 4, now, 0.0, [value]]
    frame = SINGLE_SENDER.encode(now, 0.0, [value])
    assert (msgpack.unpackb(frame), len(frame)) == (fields, 32)
    assert SINGLE_RECEIVER.decode(frame) == SINGLE_RECEIVER.decode(msgpack.packb(fields)) == (1, *fields[3:])


@pytest.mark.parametrize(
    ("receiver", "frame"),
    [
        (SINGLE_RECEIVER, SINGLE_SENDER.encode(100, 0.0, [1.0])),
        (SINGLE_RECEIVER, SINGLE_SENDER.encode(9, 0.0, [math.nan])),
        (SINGLE_RECEIVER, SINGLE_SENDER.encode(9, 0.0, [-math.inf])),
        (SINGLE_RECEIVER, Codec(RUN + 1, 4, {}, 1, 100).encode(9, 0.0, [1.0])),
        (SINGLE_RECEIVER, Codec(RUN, 3, {}, 1, 100).encode(9, 0.0, [1.0])),
        (SINGLE_RECEIVER, SINGLE_SENDER.encode(9, 0.0, [1.0]).replace(b"\x91", b"\x92")),
        (RECEIVER, SINGLE_SENDER.encode(9, 0.0, [1.0])),
    ],
    ids=["round", "nan", "infinite", "run", "sender", "torn", "width"],
)
def test_a_wrong_single_value_is_refused(receiver, frame):
    with pytest.raises(Malformed):
        receiver.decode(frame)


@settings(max_examples=400)
@given(st.integers(0, 60), st.integers(0, 4), st.binary(max_size=6))
def test_a_damaged_control_message_is_malformed_or_well_formed(at, removed, inserted):
    frame = control.encode("report", rows=np.arange(3.0), kept=(1, {2}, deque([3], 4)))
    try:
        kind, fields = control.decode(frame[:at] + inserted + frame[at + removed :])
    except Malformed:
        return
    assert (type(kind), type(fields)) == (str, dict)


def test_control_messages_carry_arrays_and_containers_but_no_objects():
    fields = {"rows": np.eye(2, dtype=np.int32), "kept": [(1, 2.5), {"a"}, deque([1], 3), {4: None}]}
    kind, back = control.decode(control.encode("tick", **fields))
    np.testing.assert_array_equal(back["rows"], fields["rows"], strict=True)
    assert (kind, back["kept"], back["kept"][2].maxlen) == ("tick", fields["kept"], 3)
    assert not packing.can_pack(np.array([object()]))
    with pytest.raises(Malformed):
        control.decode(control.encode("tick", rows=msgpack.ExtType(1, msgpack.packb(["O", [1], b"\0" * 8]))))
    with pytest.raises(control.OtherVersion):
        control.decode(msgpack.packb([1, "hello", {}]))
