"""`minergy node` with five libraries, installed and built as the manual says."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import typer.main

import minergy
from minergy.cli import app
from minergy.common.installation import LEFT_OUT
from tests.rigs.hosts import ending, write_plug_in
from tests.rigs.images import base_image, clone_with_wheels, fresh_clone, image_name, offline, shell
from tests.rigs.manual import CLUSTERS, own_programs_first, shell_block
from tests.support import NOISE, ROOT, ring, write_scenario

SMALL_INSTALL = shell_block(CLUSTERS, "--no-deps")


def test_the_manual_and_the_message_between_them_name_every_library():
    libraries = set(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    installed = set(re.findall("'(\\w+>=[\\d.]+)", SMALL_INSTALL))
    assert installed < libraries
    others = {library.partition(">")[0].replace("-", "_") for library in libraries - installed}
    modules = {"pillow": "PIL", "python_dateutil": "dateutil"}
    assert {modules.get(name, name) for name in others} == {*LEFT_OUT, "rich"}  # typer brings rich


@pytest.fixture(scope="module")
def small(docker, tmp_path_factory):
    """The folder of its programs. The libraries are the wheels that images are built from."""
    clone = fresh_clone(tmp_path_factory.mktemp("small"))
    shell("sh", "-ec", SMALL_INSTALL, cwd=clone, env={"PATH": own_programs_first()["PATH"], **offline()})
    return clone / ".venv/bin"


def _calling(address, command):
    """The manual's command for a node, with this coordinator in place of the manual's."""
    changed, count = re.subn(r"--coordinator \S+", f"--coordinator {address} --wait 60", command)
    assert count == 1
    return changed


@pytest.mark.docker
@pytest.mark.any_load
@pytest.mark.timeout(1800)
class TestInstalled:
    @pytest.mark.usefixtures("image")
    def test_a_node_from_it_and_one_from_its_image_play_the_simulated_run(self, small, hosts, keys):
        listed = shell(small / "pip", "list").lower()
        assert "numpy" in listed and not [name for name in LEFT_OUT if name in listed]
        tables = ring(3, 200, noise=NOISE, links={"loss": 0.1}, protocol=write_plug_in(hosts.folder))
        clone = clone_with_wheels(hosts.folder / "clone")
        shutil.copytree(keys, clone / "keys")
        (clone / "plug-ins").mkdir()
        write_plug_in(clone / "plug-ins")
        with image_name() as image:
            commands = shell_block(CLUSTERS, "--target node").replace("minergy-node", image)
            build, run = commands.split("\n", 1)
            shell("sh", "-c", f"{build} --network=none --build-arg=BASE_IMAGE={base_image()}", cwd=clone)
            inside = shell("docker", "run", "--rm", "--network=none", "--entrypoint=pip", image, "list")
            assert "numpy" in inside and not [name for name in LEFT_OUT if name in inside.lower()]
            coordinator = hosts.coordinator(tables, "--key", keys)
            nodes = [
                hosts.node("--key", keys, names=["0", "1"], program=[small / "minergy"]),
                hosts.start(_calling(hosts.address, run), program=["sh", "-c"], cwd=clone),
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
            "generate": [file, "--out=c"],
        }
        for command in typer.main.get_command(app).commands.keys() - {"node", "keygen"}:
            said = shell(small / "minergy", command, *needs.get(command, [file]), status=2)
            wanted = "'minergy[live]'" if command == "watch" else "minergy"
            assert f"`pip install {wanted}`" in said and "Traceback" not in said
        shell(small / "minergy", "keygen")
        assert "`pip install minergy`" in shell(
            small / "python", "-c", "import minergy; minergy.run", status=1
        )


def test_help_and_import_star_offer_what_the_small_install_has():
    code = (
        f"import inspect, pydoc, sys\nsys.modules.update(dict.fromkeys({LEFT_OUT}))\n"
        "import minergy\nfrom minergy import *\n"
        "print('class Controller' in pydoc.plain(pydoc.render_doc(minergy)), join.__name__)\n"
        "print(*dict(inspect.getmembers(minergy)))\nfrom minergy import run"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.stdout == "True join\nController InputError Plant PluginError Protocol RunError join\n"
    assert "`pip install minergy`" in done.stderr.splitlines()[-1]
    assert {"run", "Scenario"} < set(minergy.__all__) == set(dir(minergy))
