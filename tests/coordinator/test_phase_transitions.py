"""A member changes phase only as the table says, and is stored in one form."""

import itertools

import pytest

from minergy.common import packing
from minergy.coordinator.members.member import Member, Seat
from minergy.coordinator.members.phase_transitions import IllegalTransition, Phase

LEGAL = {
    "AWAITED": {"JOINING", "LOST"},
    "JOINING": {"QUEUED", "RUNNING", "STOPPED", "LOST"},
    "QUEUED": {"RUNNING", "STOPPED", "LOST"},
    "RUNNING": {"STOPPED", "LOST"},
    "STOPPED": {"AWAITED", "JOINING", "LOST"},
    "LOST": {"JOINING"},
}
WHO = {"process": "t/0", "name": "a", "token": "t", "attempt": 0, "died": None, "run": None, "program": False}
SAVED = {
    **{"process": "t/0", "endpoint": "tcp://10.0.0.1:1", "life": 2, "first": 3, "start": 4, "stop": 5},
    **{"back": 6, "given_up": True, "gone": False, "dying": True, "required": False, "arrival": "entered"},
    **{"malformed": 7, "stage": "playing", "phase": "RUNNING"},
    "hello": {**WHO, "pid": 1, "host": "here", "endpoint": "tcp://10.0.0.1:1"},
}


def member_in(phase):
    member = Member(Seat(0, "a", optional=False), required=True, heard=0.0, peers=1)
    member.restore(SAVED | {"phase": phase.name}, clock=0.0)
    return member


@pytest.mark.parametrize(("old", "new"), list(itertools.product(Phase, Phase)))
def test_a_change_of_phase_is_made_or_refused(old, new):
    member = member_in(old)
    if new is old or new.name in LEGAL[old.name]:
        member.enter(new)
        assert member.phase is new
    else:
        with pytest.raises(IllegalTransition, match=f'"a" cannot go from {old.name} to {new.name}'):
            member.enter(new)
        assert member.phase is old


def test_the_phase_cannot_be_set_past_the_table():
    with pytest.raises(AttributeError):
        member_in(Phase.LOST).phase = Phase.RUNNING


def test_the_journal_keeps_its_form():
    assert packing.unpack(packing.pack(member_in(Phase.RUNNING).saved())) == SAVED
