"""The live page is served by a command of its own, or beside a run under --live."""

import contextlib
import importlib.util
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from minergy.cli.terminal import aside, interrupt_on_ending_signals, say
from minergy.common.errors import InputError

_LIBRARIES = ("plotly", "starlette", "uvicorn")
_ENDING_SECONDS = 8.0


def watch(
    run: Annotated[
        Path, typer.Argument(metavar="RUN", help="A run's folder, or one such as runs/ to follow its newest.")
    ],
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    bind: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="Where to listen; beyond loopback the address has a token."),
    ] = None,
) -> None:
    """Follow a run in a browser, and play it back."""
    check_installed()
    from minergy.outputs.live import newest
    from minergy.outputs.live.access import open_access
    from minergy.outputs.live.priority import lower_priority

    interrupt_on_ending_signals()
    newest.await_folder(run)
    if not (found := newest.newest_run(run)):
        aside(f"note: {run} holds no run yet; the page shows one as soon as it begins")
    elif found[0] == run:
        from minergy.outputs.live.follower import check_readable

        check_readable(run)
    access = open_access(run, bind)
    say(access.url)
    if not access.address.is_loopback:
        aside("warning: whoever has this address can see the run, and it travels as plain text")
    if not (no_browser or access.token):  # a token would show in the list of processes
        _open_browser(access.url)
    lower_priority()
    from minergy.outputs.live.server import serve

    serve(run, access)


def check_installed() -> None:
    from minergy.common.installation import how_to_add

    if missing := [name for name in _LIBRARIES if not importlib.util.find_spec(name)]:
        raise InputError(
            f'the live page needs the extra "live", and {missing[0]} is not installed; {how_to_add("live")}'
        )


@contextlib.contextmanager
def page_beside(folder: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """Serve the page from a process of its own, which ends when its standard input closes."""
    from minergy.outputs.live.access import open_access

    access = open_access(folder, None)
    with access.listener as listener:
        arguments = str(folder.resolve()), str(listener.fileno())
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", "minergy.outputs.live", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            start_new_session=True,  # so that it still shows the end of a run that Ctrl-C stops
        )
        aside(f"Watch it at {access.url}")
        if not access.token:
            _open_browser(access.url)
    try:
        yield server
    finally:
        try:
            with contextlib.suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                server.communicate(timeout=_ENDING_SECONDS)
        finally:
            server.kill()
            server.wait(_ENDING_SECONDS)


def keep_serving(server: "subprocess.Popen[bytes]") -> None:
    """Serve on after the run for a user at a terminal. A script gets its exit status without delay."""
    if sys.stdin and sys.stdin.isatty() and sys.stderr.isatty() and server.poll() is None:
        with contextlib.suppress(KeyboardInterrupt):
            aside("The page is still served, to play the run back. Ctrl-C ends it.")
            server.wait()


def _open_browser(url: str) -> None:
    """Open it from another process, as a browser may print or block."""
    # Without a display there is only a text browser, which would take over the terminal.
    if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        nowhere = subprocess.DEVNULL
        command = [sys.executable, "-P", "-m", "webbrowser", "-t", url]
        subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, start_new_session=True)
