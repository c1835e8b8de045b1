""".xlsx wherever a table is read."""

import datetime
import io
import zipfile

import numpy as np
import pytest

import minergy
from minergy.api.scenario import checked_of
from minergy.common import limits
from minergy.common.errors import InputError
from tests.readers.links import both_ways, links_of, remedied
from tests.readers.writers import workbook

EDGES = [["source", "target", "weight"], ["007", "São Paulo", 1.234], [7, "007", 1234]]
LINKS = both_ways({("007", "São Paulo"): 1.234, ("7", "007"): 1234})


def edited(content, old, new, part="xl/worksheets/sheet1.xml"):
    result = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as source,
        zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        assert old.encode() in source.read(part)
        for name in source.namelist():
            copy.writestr(
                name, source.read(name).replace(old.encode(), (new if name == part else old).encode())
            )
    return result.getvalue()


def test_a_sheet_may_have_a_title_a_margin_and_a_total(read):
    rows = [["Lab network"], [], *([None, *row] for row in EDGES), [None, "Total", None, 1235.234]]
    assert links_of(read(workbook(Edges=EDGES))) == LINKS
    assert links_of(read(workbook(Edges=[[None, *rows[0]], *rows[1:]]))) == LINKS


def test_a_wrong_size_in_the_sheet_cuts_off_nothing(read):
    assert links_of(read(edited(workbook(Edges=EDGES), 'ref="A1:C3"', 'ref="A1:B2"'))) == LINKS


def test_a_choice_of_sheets_is_left_to_the_user(read):
    content = workbook(Nodes=[["name"], ["007"]], Edges=EDGES, Empty=[])
    with pytest.raises(InputError, match=r'set sheet to one of "Edges"$'):
        read(content)
    assert links_of(read(content, sheet="edges")) == LINKS
    with pytest.raises(InputError, match='did you mean "Edges"'):
        read(content, sheet="Edgs")


def test_a_message_gives_the_row(read):
    content = workbook(Edges=[["Two\nlines"], [], *EDGES[:2], ["a", "b", "#DIV/0!"], EDGES[2]])
    assert links_of(remedied(read, content, match="line 5, weight")) == dict.fromkeys(
        [*LINKS, ("a", "b"), ("b", "a")], 1
    )


def test_numbers_keep_their_value_beside_text_with_decimal_commas(read):
    content = workbook(Edges=[EDGES[0], ["a", "b", "1,5"], ["b", "c", 1.234]])
    with pytest.raises(InputError, match="decimal"):
        read(content)
    assert links_of(read(content, decimal=",")) == both_ways({("a", "b"): 1.5, ("b", "c"): 1.234})


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("delivery", 0.07),
        ("delivery", (0.07, "0%")),
        ("Delivery (%)", (0.07, "0.0%")),
        ("Delivery (%)", (7, '0"%"')),
    ],
)
def test_a_share_is_divided_once(read, title, cell):
    graph = read(workbook(Edges=[["from", "to", title], ["a", "b", cell]]))
    assert graph.attributes["delivery"] == pytest.approx([0.07, 0.07])


def test_a_unit_that_only_the_format_shows(read):
    graph = read(workbook(Edges=[["from", "to", "delay"], ["a", "b", (250, '0" ms"')]]))
    assert graph.attributes["delay"].tolist() == [0.25, 0.25]


def test_a_formula_gives_its_saved_value_or_a_message(read):
    content = workbook(Edges=[EDGES[0], ["a", "b", "=1+2"]])
    empty = (
        "<v></v>"
        if b"<v></v>" in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
        else "<v />"
    )
    assert links_of(read(edited(content, empty, "<v>3</v>"))) == both_ways({("a", "b"): 3})
    for uncomputed in (content, edited(content, empty, "<v>0</v>")):
        with pytest.raises(InputError, match="the formula in C2 has not been computed"):
            read(uncomputed)


def test_every_table_of_a_scenario(here):
    (here / "lab.xlsx").write_bytes(
        workbook(
            Places=[["name", "x", "y"], ["a", 0, 0], ["b", 3, 4]],
            States=[["agent", "state"], ["b", 2.5], ["a", -1]],
            Errors=[[0.5], [-0.5]],
            Delays=[
                ["delay (ms)"],
                [20],
                [],
                [(datetime.timedelta(seconds=1.5), "[h]:mm:ss.0")],
                [],
                [(None, "0.0")],
            ],
        )
    )

    def sheet(name):
        return {"file": "lab.xlsx", "sheet": name}

    scenario = minergy.Scenario(
        {**sheet("Places"), "range": 5},
        initial={"state": sheet("States")},
        noise={"sensor": {"kind": "recorded", **sheet("Errors")}},
        links={"trace": sheet("Delays")},
    )
    checked = checked_of(scenario)
    assert (checked.graph.links, checked.spec.initial.state) == (2, [[-1], [2.5]])
    assert checked.spec.noise.sensor.values == [0.5, -0.5]
    assert checked.spec.links.trace.delays == pytest.approx([0.02, np.nan, 1.5], nan_ok=True)


def test_a_sensors_log(tmp_path):
    readings = 10 + 0.3 * np.random.default_rng(1).standard_normal(400)
    times = [datetime.datetime(2026, 1, 31) + datetime.timedelta(seconds=n / 4) for n in range(400)]
    rows = [["time", "distance"], *map(list, zip(times, readings.tolist(), strict=True))]
    (tmp_path / "log.xlsx").write_bytes(workbook(Log=rows))
    (tmp_path / "log.csv").write_text("\n".join(f"{time},{reading}" for time, reading in rows))
    book, text = (minergy.calibrate(tmp_path / name) for name in ("log.xlsx", "log.csv"))
    assert book.sensor_std == pytest.approx(text.sensor_std) == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize(
    ("limit", "most", "rows", "message"),
    [
        ("FILE_BYTES", 100_000, [["a" * 30_000, f"{n}" * 30_000] for n in range(9)], "once unpacked"),
        ("VALUES", 10_000, [[*[None] * 1600, 1]] * 7, "cells or more"),
    ],
)
def test_the_limits_apply_after_unpacking(read, monkeypatch, limit, most, rows, message):
    content = workbook(Edges=rows)
    monkeypatch.setattr(limits, limit, most)
    assert len(content) < 10_000
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<worksheet", '<!DOCTYPE w [<!ENTITY e "ha">]><worksheet', "not valid xlsx"),
        ("</sheetData>", "", "not valid xlsx"),
        ('<row r="3"', '<row r="2000000000"', "rows or more is above the limit"),
    ],
)
def test_a_damaged_workbook_gets_a_message(read, monkeypatch, old, new, message):
    monkeypatch.setattr("minergy.readers.tables.workbook._MOST_ROWS", 1000)  # a million take seconds
    with pytest.raises(InputError, match=message):
        read(edited(workbook(Edges=EDGES), old, new))
