"""Generating a law's C, and building it."""

import subprocess
from pathlib import Path

import minergy
from minergy.api.scenario import checked_of
from minergy.outputs.generated_c.files import generated

BOARD = Path(__file__).with_name("board")
STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
SANITISED = [*STRICT, "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def generate(folder, tables, single=False):
    for name, text in generated(checked_of(minergy.Scenario(**tables)), single=single).items():
        (folder / name).write_text(text)


def quietly(*command, folder, given=None):
    """Run a program that must succeed without a word on standard error."""
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout + done.stderr
    return done.stdout


def built_and_run(folder, source, flags=SANITISED, given=None, compiler="cc"):
    quietly(compiler, *flags, "-I.", "minergy_law.c", source, "-o", "program", "-lm", folder=folder)
    # The leak checker needs ptrace, which a container may forbid; and nothing here has a heap.
    return quietly("env", "ASAN_OPTIONS=detect_leaks=0", "./program", folder=folder, given=given)
