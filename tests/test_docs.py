"""The manual against the product."""

import json
import re
import sys

import pytest
import typer.main

import minergy
from minergy.cli import app
from minergy.coordinator.control_channel.messages import Hello, Report
from minergy.transport.control_messages import Tick, Welcome
from minergy.transport.pace import Pace
from tests.rigs.engines import needs_compiler
from tests.rigs.generated import STRICT
from tests.rigs.hosts import ending
from tests.rigs.manual import blocks, run_commands, succeed, text
from tests.support import ROOT, cli, ring

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "examples/README.md", *ROOT.glob("docs/*.md")]


def words_in_code(*pages):
    return {
        word
        for page in pages
        for span in re.findall(r"`([^`\n]+)`", text(page))
        for word in re.findall(r"\w+", span)
    }


def test_the_readmes_examples(here):
    (here / "ring.toml").write_text(blocks("README.md", "toml")[0])
    assert any(shown.startswith("Agreed") for shown in run_commands("README.md"))
    assert succeed(sys.executable, "-c", blocks("README.md", "python")[0]).startswith("agreed")


@pytest.mark.slow
def test_the_examples_on_real_networks(here):
    (here / "demo.toml").write_bytes((ROOT / "minergy/cli/demo.toml").read_bytes())
    (here / "ping.log").write_text(
        "".join(f"64 bytes from ::1: icmp_seq={n} ttl=64 time=4.2 ms\n" for n in (1, 2, 4))
    )
    assert "laplacian" in run_commands("docs/real-networks.md")[-1]


def test_the_wire_protocols_page_names_every_field_that_is_sent():
    orders = [*Tick.__annotations__, *Welcome.__annotations__]
    fields = {*Hello.model_fields, *Report.model_fields, *Pace.__annotations__, *orders}
    assert {"horizon", "checkpoint"} < fields
    assert fields - words_in_code("docs/wire-protocol.md") == set()


def test_the_references_example(here):
    (here / "example.toml").write_text(blocks("docs/scenario.md", "toml")[0])
    assert minergy.simulate("example.toml").converged


def test_the_python_pages_examples(here):
    script, matrix, law, plant = blocks("docs/python.md", "python")
    assert succeed(sys.executable, "-c", script).endswith("(401, 10, 1)\n")
    followed = succeed(sys.executable, "-W", "error", "-c", matrix).strip("[]\n").split()
    assert list(map(float, followed)) == pytest.approx([5] * 4, abs=0.25)
    (here / "median_law.py").write_text(law)
    (here / "cart.py").write_text(plant)
    tables = ring(3, 200, protocol={"name": "median_law:Median"}, plant={"name": "cart:Cart"})
    assert minergy.simulate(minergy.Scenario(**tables)).converged


def test_the_filtered_laws_example(here):
    (here / "admm.toml").write_text(blocks("docs/filtered-laws.md", "toml")[0])
    result = minergy.simulate("admm.toml")
    assert result.converged and result.states[-1].mean() == pytest.approx(result.states[0].mean(), abs=0.1)


def test_the_examples_of_signals(here):
    page = "docs/signals.md"
    rooms, sources = blocks(page, "toml")
    (here / "rooms.csv").write_text(blocks(page, "text")[0])
    (here / "rooms.toml").write_text(rooms)
    (here / "sources.toml").write_text(sources)
    assert run_commands(page)[3].startswith("Agreed on the signals' mean")
    assert minergy.simulate("sources.toml").converged


def test_the_examples_of_vehicles_and_angles(here):
    (here / "cars.toml").write_text(blocks("docs/vehicles.md", "toml")[0])
    predicted, simulated, *_ = run_commands("docs/vehicles.md")
    assert predicted.startswith("Stable") and "no: a disturbance grows on its way down" in predicted
    assert simulated.startswith("Agreed") and "closest" in simulated
    (here / "headings.toml").write_text(blocks("docs/angles.md", "toml")[0])
    assert minergy.simulate("headings.toml").summary["final"]["mean"] == pytest.approx([0], abs=1e-9)


def test_the_examples_of_a_loop_of_ones_own(hosts):
    controllers, joining = blocks("docs/own-loop.md", "python")
    assert succeed(sys.executable, "-c", controllers) == "3.0 3.0\n"
    coordinator = hosts.coordinator(ring(3, 100, initial={"state": 1.0}))
    hosts.node(names="12")
    place = succeed(sys.executable, "-c", joining.replace("127.0.0.1:5577", hosts.address))
    assert ending(coordinator)["converged"]
    assert minergy.open_run(hosts.run).states[-1, 0, 0] == float(place)


@needs_compiler
def test_the_engines_example(here):
    (here / "soft_law.py").write_text(blocks("docs/engines.md", "python")[0])
    result = minergy.simulate(minergy.Scenario(**ring(4, 300, protocol={"name": "soft_law:Soft"})))
    assert result.converged and result.summary["engine"] == "compiled"


@needs_compiler
def test_the_microcontrollers_example(here):
    page = "docs/microcontrollers.md"
    (here / "swarm.toml").write_text(blocks(page, "toml")[0])
    assert "12 bytes" in run_commands(page)[-1]
    assert succeed("sh", "-c", blocks(page, "text")[0]).startswith("passed")
    drivers = "void read_position(float *), broadcast(float *), set_velocity(float *);\n"
    drivers += "int receive(int *, float *);\n"
    (here / "device.c").write_text(drivers + blocks(page, "c")[0])
    succeed("cc", *STRICT, "-Ilaw", "-c", "device.c")


def test_every_scenario_key_is_in_the_reference():
    schema = json.loads(cli("schema").stdout)
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table.get("properties", {})}
    assert len(keys) > 70
    assert (
        keys - words_in_code("docs/scenario.md", "docs/input-files.md", "docs/robots.md", "docs/vehicles.md")
        == set()
    )


def test_every_command_option_and_public_name_is_in_the_manual():
    manual = "".join(map(text, PAGES))
    for name, command in typer.main.get_command(app).commands.items():
        assert f"`minergy {name}" in text("docs/commands.md")
        assert [
            flag for option in command.params for flag in option.opts if flag[0] == "-" and flag not in manual
        ] == []
    assert set(minergy.__all__) - set(re.findall(r"\w+", text("docs/python.md"))) == set()


def test_every_field_of_a_recording_is_in_its_page():
    result = minergy.simulate(minergy.Scenario(**ring(3, 5)))
    nested = [result.summary[key] for key in ("final", "steady", "messages", "timing")]
    fields = {key for table in (result.summary, result.links, result.agents, *nested) for key in table}
    assert fields - words_in_code("docs/recording.md", "docs/verdict.md") == {"source", "target"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)# ]*)#?([^) ]*)[^)]*\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_field_of_a_prediction_is_in_its_page():
    predicted = minergy.predict(minergy.Scenario(**ring(3, 5))).to_dict()
    assert set(predicted) - words_in_code("docs/parameters.md") == set()


def test_the_verdicts_example(here):
    (here / "faulty.toml").write_text(blocks("docs/verdict.md", "toml")[0])
    assert 'Agent "0" was ignored.' in cli("simulate", "faulty.toml", "--no-plot").stdout


def test_the_robots_example(here):
    (here / "wedge.toml").write_text(blocks("docs/robots.md", "toml")[0])
    assert minergy.simulate("wedge.toml").converged


def test_the_developers_pages_name_only_what_exists_and_draw_every_folder():
    package, pages = ROOT / "minergy", text("docs/architecture.md") + text("CONTRIBUTING.md")
    named = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", pages)
    assert len(named) > 40
    assert [one for one in named if not ((ROOT / one).exists() or any(package.glob(f"**/{one}")))] == []
    drawn = set(re.findall(r"(\w+)/", blocks("docs/architecture.md", "text")[-1]))
    assert {
        path.parent.name for depth in ("*", "*/*") for path in package.glob(f"{depth}/__init__.py")
    } == drawn
