"""The summary's types and the table of event kinds agree with what runs write and what the manual says."""

import re
from pathlib import Path
from typing import get_args

import minergy
from minergy.common.event_kinds import EVENT_KINDS, Event, EventName, kind_of
from minergy.outputs.event_text import headline, tone
from minergy.recording.summary import Summary
from tests.support import NOISE, ring

ROOT = Path(__file__).parents[2]


def test_every_kind_has_a_row_in_the_table_and_in_the_manual():
    section = (ROOT / "docs/recording.md").read_text().split("## Events")[1].split("\n## ")[0]
    documented = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (.*?) \|", section, re.MULTILINE)[1:]))
    assert set(get_args(EventName)) == set(EVENT_KINDS) == set(documented)


def test_a_kind_from_a_later_release_is_a_plain_incident():
    event = {"event": "jammed", "agent": "a", "round": 3}
    assert not (kind_of(event).routine or kind_of(event).replayed)
    assert (headline([event]), tone(event)) == ('agent "a" jammed', "plain")


def test_each_kind_has_its_tone():
    tones = {name: tone({"event": name}) for name in EVENT_KINDS}
    expected = {
        "good": "released restarted resumed entered healed heard reopened recovered",
        "bad": "killed lost halted stalled misread",
        "link": "cut partitioned silent",
        "plain": "joined refused started ended moved left",
    }
    assert tones == {name: colour for colour, names in expected.items() for name in names.split()}


def test_a_run_writes_the_fields_that_the_types_declare():
    script = [{"at": 1, "kill": ["1"], "cut": [["2", "3"]]}, {"at": 2, "restart": ["1"], "heal": True}]
    run = minergy.simulate(minergy.Scenario(**ring(5, 100), noise=NOISE, events=script))
    assert set(run.summary) == set(Summary.__annotations__) - {
        "realtime",
        "real_links",
        "signals",
        "misread_agents",
        *("vehicles", "velocity", "wrap"),
    }
    assert set().union(*run.events) <= set(Event.__annotations__)


def test_get_names_only_declared_fields():
    """mypy checks `summary["name"]`, but lets any name pass in `get`."""
    source = "".join(file.read_text() for file in (ROOT / "minergy").rglob("*.py"))
    for variable, fields in (("summary", Summary), ("event", Event)):
        assert set(re.findall(rf'\b{variable}\.get\("(\w+)"', source)) <= set(fields.__annotations__)
