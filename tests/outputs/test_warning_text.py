"""Every warning that the source can give has words, which take just the facts that it is given."""

import ast
from string import Formatter

from minergy.common.cautions import Caution
from minergy.common.event_kinds import EVENT_KINDS, EventDetails
from minergy.outputs.warning_text import WARNINGS, words
from tests.support import ROOT


def facts_in(code):
    return {name for _, name, _, _ in Formatter().parse(WARNINGS[code]) if name}


def test_the_codes_in_the_source_are_those_in_the_table():
    nodes = [
        node for path in (ROOT / "minergy").rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))
    ]
    calls = [
        node for node in nodes if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Caution"
    ]
    given = [(call.args[0].value, call.keywords) for call in calls if isinstance(call.args[0], ast.Constant)]
    for code, keywords in given:
        assert {keyword.arg for keyword in keywords} == facts_in(code), code
    blaming = {name for name, kind in EVENT_KINDS.items() if kind.blames}
    assert all(facts_in(code) <= set(EventDetails.__annotations__) for code in blaming)
    assert {code for code, _ in given} | blaming | {"ended split"} == set(WARNINGS)


def test_a_clause_without_its_fact_is_left_out():
    def unstable(**facts):
        return words(Caution("unstable", **{"rate": 0.0, "sense": None, "limited": False} | facts, cause="c"))

    assert unstable() == "the scenario is predicted unstable; likely cause: c"
    assert unstable(rate=1.2345, limited=True) == (
        "the scenario is predicted unstable, growing at 1.23 per second, "
        "so its agents will chatter at their speed limit; likely cause: c"
    )


def test_users_text_is_not_read_as_a_format():
    assert words(Caution("lost", agent="{a}%s", reason="{0}")) == 'agent "{a}%s" was lost: {0}'
