"""`minergy node` with five libraries, installed and built as the manual says."""

import os
import re
import tomllib
import venv

import pytest
import typer.main

import minergy
from minergy.cli import app
from minergy.common.installation import LEFT_OUT
from tests.rigs.hosts import ending, write_plug_in
from tests.rigs.images import SMALL_INSTALL, built_image, fresh_clone, shell, wheels
from tests.support import NOISE, ROOT, ring, write_scenario


def test_the_manual_and_the_message_between_them_name_every_library():
    libraries = set(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    installed = set(re.findall("'(\\w+>=[\\d.]+)", SMALL_INSTALL))
    assert installed < libraries
    others = {library.partition(">")[0].replace("-", "_") for library in libraries - installed}
    assert {{"pillow": "PIL"}.get(name, name) for name in others} == {*LEFT_OUT, "rich"}  # typer brings rich


@pytest.fixture(scope="module")
def small(docker, tmp_path_factory):
    """The folder of its programs. The libraries are the wheels that images are built from."""
    folder = tmp_path_factory.mktemp("small")
    venv.create(folder / "environment", symlinks=True, with_pip=True)
    programs = folder / "environment/bin"
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(wheels()), "PATH": f"{programs}:{os.defpath}"}
    shell("sh", "-ec", SMALL_INSTALL, cwd=fresh_clone(folder / "clone"), env=offline)
    return programs


@pytest.mark.docker
@pytest.mark.timeout(1800)
class TestInstalled:
    def test_a_node_from_it_and_one_from_its_image_play_the_simulated_run(self, small, hosts, keys):
        listed = shell(small / "pip", "list").lower()
        assert "numpy" in listed and not [name for name in LEFT_OUT if name in listed]
        tables = ring(3, 200, noise=NOISE, links={"loss": 0.1}, protocol=write_plug_in(hosts.folder))
        with built_image("--target=node") as image:
            inside = shell("docker", "run", "--rm", "--network=none", "--entrypoint=pip", image, "list")
            assert "numpy" in inside and not [name for name in LEFT_OUT if name in inside.lower()]
            coordinator = hosts.coordinator(tables, "--key", keys)
            container = ["docker", "run", "--rm", "--init", "--network=host", f"--user={os.getuid()}"]
            container += [f"--volume={keys}:/keys:ro", f"--volume={hosts.folder}:/work:ro", "--workdir=/work"]
            nodes = [
                hosts.node("--key", keys, names=["0", "1"], program=[small / "minergy"]),
                hosts.node("--key=/keys", "--wait=60", names=["2"], program=[*container, image]),
            ]
            for process in (coordinator, *nodes):
                ending(process)
        hosts.assert_as_simulated()

    def test_a_controller_from_a_saved_part_and_a_program_that_joins(self, small, hosts):
        coordinator = hosts.coordinator(
            ring(2, 50, initial={"state": [1, 5]}, protocol={"name": "filtered-admm"})
        )
        minergy.load(hosts.scenario).save_part("0", hosts.folder / "0.part")
        code = (
            "import sys, minergy\nprint(minergy.Controller('0.part').send(1.0)['1'])\nplace = 1.0\n"
            "with minergy.join(sys.argv[1], '0') as agent:\n"
            "    while agent.next_round():\n        place += agent.period * agent.step(place)"
        )
        node = hosts.node(names=["1"])
        assert ending(hosts.start("-c", code, hosts.address, program=[small / "python"])) == 1.0
        for process in (coordinator, node):
            ending(process)
        hosts.assert_as_simulated()

    def test_every_other_command_says_what_to_install(self, small, here):
        file = write_scenario(here, ring(3, 5))
        needs = {
            "demo": [],
            "schema": [],
            "tune": [file, "--rate=1", "--out=tuned.toml"],
            "compare": [file, "--vary=protocol.gain=1,2"],
            "export": [here, "trace.csv"],
            "compose": [file, "--out=cluster"],
        }
        for command in typer.main.get_command(app).commands.keys() - {"node", "keygen"}:
            said = shell(small / "minergy", command, *needs.get(command, [file]), status=2)
            wanted = "'minergy[live]'" if command == "watch" else "minergy"
            assert f"`pip install {wanted}`" in said and "Traceback" not in said
        shell(small / "minergy", "keygen")
        assert "`pip install minergy`" in shell(
            small / "python", "-c", "import minergy; minergy.run", status=1
        )
