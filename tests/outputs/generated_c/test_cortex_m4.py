"""The generated C in single precision, on an emulated Cortex-M4."""

import contextlib
import os
import select
import shutil
import subprocess

import numpy as np
import pytest

import minergy
from minergy.model.laws import BUILT_IN
from tests.rigs.generated import BOARD, STRICT, generate, quietly
from tests.rigs.hosts import ending
from tests.support import ring, unavailable

FOR_THE_BOARD = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]
SPACE = {"uniform": [-2, 2], "dimension": 3}


@pytest.fixture(autouse=True)
def toolchain():
    if not (shutil.which("arm-none-eabi-gcc") and shutil.which("qemu-system-arm")):
        unavailable("needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm")


def build(folder, *arguments):
    quietly(
        "arm-none-eabi-gcc", *FOR_THE_BOARD, "--specs=nano.specs", "-nostartfiles", *arguments, folder=folder
    )


@contextlib.contextmanager
def board(folder):
    """Yield what sends floats to its UART, and reads so many back."""
    sources = ["minergy_law.c", "minergy_test.c", BOARD / "uart.c", "-T", BOARD / "stm32f405.ld"]
    build(folder, "-I.", "-DMINERGY_NO_MAIN", "-fno-math-errno", *sources, "-o", "board.elf", "-lm")
    machine = [
        "-M",
        "netduinoplus2",
        "-display",
        "none",
        "-monitor",
        "none",
        "-nic",
        "none",
        "-serial",
        "stdio",
    ]
    command = ["qemu-system-arm", *machine, "-kernel", folder / "board.elf"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as qemu:

        def exchange(values, count):
            qemu.stdin.write(np.array(values, "<f4").tobytes())
            answer = b""
            while len(answer) < 4 * count:
                assert select.select([qemu.stdout], [], [], 60)[0], "the board does not answer"
                part = os.read(qemu.stdout.fileno(), 4 * count - len(answer))
                assert part, "the board is gone"
                answer += part
            return np.frombuffer(answer, "<f4").astype(float)

        try:
            yield exchange
        finally:
            qemu.kill()


@pytest.mark.parametrize("law", BUILT_IN)
def test_it_plays_one_agent_of_a_lossy_run(hosts, tmp_path, law):
    """The board's control moves the agent. push-sum's sums outgrow a float, so its run is short."""
    rounds = 20 if law == "push-sum" else 200
    tables = ring(4, rounds, protocol={"name": law, "max_speed": 3}, links={"loss": 0.3})
    tables |= {"initial": {"state": SPACE}, "formation": {"offsets": SPACE}}
    tables["noise"] = {"link": {"kind": "gaussian", "std": 0.01}}
    if has_mass := BUILT_IN[law].gives_acceleration:
        tables |= {"protocol": {"name": law}, "plant": {"name": "vehicle", "measures": "position"}}
    generate(tmp_path, tables, single=True)
    velocity = np.zeros(3)
    scenario = minergy.Scenario(**tables)
    simulated, controller = minergy.simulate(scenario), minergy.Controller(scenario, "0")
    coordinator, place, width = (
        hosts.coordinator(tables),
        simulated.states[0, 0],
        3 * (1 + BUILT_IN[law].extras),
    )
    hosts.node(names="123")
    with board(tmp_path) as exchange, minergy.join(hosts.address, "0") as agent:
        assert exchange([], 1) == 0, "minergy_test fails on the board"
        exchange([0], 0)
        for now in range(rounds):
            control, sent = agent.step(place), controller.send(place)
            heard = agent.heard
            assert len(heard) == np.isfinite(simulated.ages[now, :2]).sum()
            np.testing.assert_allclose(controller.step(place, heard), control, rtol=0, atol=1e-9)
            messages = [value for name, one in heard.items() for value in (int(name), *np.ravel(one, "F"))]
            answer = exchange([*place, len(heard), *messages], width + 3)
            if heard:
                sent = sent[next(iter(heard))] if isinstance(sent, dict) else sent
                np.testing.assert_allclose(answer[:width], np.ravel(sent, "F"), rtol=0, atol=1e-4)
            np.testing.assert_allclose(answer[width:], control, rtol=0, atol=1e-4)
            change = agent.period * answer[width:]
            place = place + (agent.period * (velocity + change / 2) if has_mass else change)
            velocity += change
        assert not agent.step(place).any() and agent.heard is None and not agent.next_round()
    assert ending(coordinator)["messages"]["lost"] > 0.2 * 8 * rounds
    np.testing.assert_allclose(minergy.open_run(hosts.run).states, simulated.states, rtol=0, atol=1e-4)


@pytest.mark.parametrize("law", BUILT_IN)
def test_for_eight_neighbours_it_fits_4_kb_and_a_crazyflie_packet(tmp_path, law):
    """With a weight of its own on each link, a formation and a speed limit; and with all that it calls."""
    edges = [[a, b, 0.1 + a / 20 + b / 70] for a in range(9) for b in range(a)]
    tables = ring(1, 20, protocol={"name": law, "max_speed": 1}) | {"network": {"edges": edges}}
    generate(tmp_path, tables | {"initial": {"state": SPACE}, "formation": {"offsets": SPACE}}, single=True)
    (tmp_path / "packet.c").write_text(
        '#include "minergy_law.h"\n'
        "typedef char eight[MINERGY_NEIGHBOURS == 8 ? 1 : -1];\n"
        "typedef char fits[MINERGY_MESSAGE * sizeof(minergy_real) <= 60 ? 1 : -1];\n"
    )
    build(tmp_path, *STRICT, "-Wdouble-promotion", "minergy_law.c", "packet.c", "-e", "minergy_step", "-lm")
    code, data, *_ = quietly("arm-none-eabi-size", "a.out", folder=tmp_path).splitlines()[1].split()
    assert int(code) + int(data) < 4000
