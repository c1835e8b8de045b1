"""The command inside the test's own process, which spares loading its libraries again.

Whatever concerns the process itself, such as signals, streams, limits and imports, needs `support.cli`.
"""

import contextlib
import gc
import io
import json
import signal
from types import SimpleNamespace

import pytest
import typer.main

from minergy.cli import app
from minergy.cli.terminal import ending_signals

_COMMAND = typer.main.get_command(app)


def command(*arguments, status=0):
    """Run it to its end, and check its exit status, unless None. Gives `stdout`, `stderr` and `status`."""
    output, messages = io.StringIO(), io.StringIO()
    handlers = {number: signal.getsignal(number) for number in ending_signals()}
    try:
        with (
            contextlib.redirect_stdout(output),
            contextlib.redirect_stderr(messages),
            pytest.raises(SystemExit) as ended,
        ):
            _COMMAND.main([*map(str, arguments)], prog_name="minergy")
    finally:  # a command expects its process to end with it
        gc.unfreeze()
        for number, handler in handlers.items():
            signal.signal(number, handler)
    done = SimpleNamespace(stdout=output.getvalue(), stderr=messages.getvalue(), status=ended.value.code)
    assert status in (None, done.status), done.stdout + done.stderr
    return done


def command_json(*arguments, **options):
    return json.loads(command(*arguments, "--json", **options).stdout)
