"""Reads the manual's pages, and does what they tell a reader to do."""

import contextlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli import in_process
from tests.support import ROOT

TUTORIAL, CLUSTERS = "docs/tutorial.md", "docs/clusters.md"
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?")


def text(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    found = [block for kind, block in _BLOCK.findall(text(page)) if kind == language]
    assert found
    return found


def shell_block(page, words):
    """The one block of commands with these words."""
    (found,) = [block for block in blocks(page, "sh") if words in block]
    return found


def own_programs_first():
    """The environment of a reader who has activated this virtual environment."""
    return {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def succeed(*command, cwd=None):
    """What a command prints, with this environment's programs first on its path."""
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=240, cwd=cwd, env=own_programs_first()
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_commands(page):
    lines = [
        line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("minergy ")
    ]
    assert lines
    return [succeed("sh", "-c", line) for line in lines]


def assert_quoted(quote, output, margin):
    """Each quoted line is in the output, in order, with its numbers within `margin`. `...` skips some."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    for quoted in (" ".join(line.split()) for line in quote.splitlines() if line.strip() != "..."):
        words = _NUMBER.split(quoted.removesuffix("..."))
        pattern = f"({_NUMBER.pattern})".join(map(re.escape, words)) + ".*" * quoted.endswith("...")
        found = next(filter(None, (re.fullmatch(pattern, line) for line in lines)), None)
        assert found, f"{quoted!r} is not in:\n{output}"
        assert _values(found.groups()) == pytest.approx(_values(_NUMBER.findall(quoted)), rel=margin), found[
            0
        ]


def _values(numbers):
    return [float(number.replace(",", "")) for number in numbers]


class Reader:
    """Follows the tutorial in `folder`. A block of TOML or Python names its file in its first line."""

    def __init__(self, folder):
        self._folder = folder
        sections = (section.split("\n", 1) for section in text(TUTORIAL).split("\n## ")[1:])
        self.steps = {heading: _BLOCK.findall(body) for heading, body in sections}

    def save_files(self, heading):
        for language, block in self.steps[heading]:
            if language in ("toml", "python"):
                with (self._folder / re.match(r"# ([\w.]+)", block)[1]).open("a") as file:
                    file.write(block)

    def follow(self, heading, compose=None):
        """Does one step, checks the output that it quotes, and gives all that was printed.

        `compose` is called with the folder and the arguments of each `docker compose`.
        """
        self.save_files(heading)
        printed = ""
        for language, block in self.steps[heading]:
            if language == "sh":
                printed += "".join(self._type(line, compose) for line in block.splitlines())
            elif language == "text":
                # The search may end a little elsewhere, and so may all that follows from it.
                assert_quoted(block, printed, 0.1 if "minergy tune" in str(self.steps[heading]) else 0.01)
        return printed

    def _type(self, line, compose):
        match line.split():
            case ["cd", folder]:
                self._folder = (self._folder / folder).resolve(strict=True)
                return ""
            case ["docker", "compose", *arguments]:
                return compose(self._folder, arguments) + "\n"
            case ["minergy", "predict" | "simulate" | "report" | "compare" | "tune", *_]:
                with contextlib.chdir(self._folder):
                    return in_process.command(*shlex.split(line)[1:]).stdout
        return succeed("sh", "-c", line, cwd=self._folder)
