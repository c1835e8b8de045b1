"""Results go to standard output and all else to standard error. Users' text is never obeyed."""

import contextlib
import functools
import gc
import json
import os
import re
import signal
import sys
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TextIO

import typer

from minergy.common.cautions import doubts_among
from minergy.common.errors import InputError, RunFailure
from minergy.common.escaping import as_json

FAILED, BAD_INPUT, MISSED, INTERRUPTED = 1, 2, 3, 130
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LABEL = re.compile(r" +(\S.*? {2,})?")
_SHORT_NAME = re.compile(r'"[^"]{0,24}"')
_NO_BREAK_SPACE = "\0"  # for a space where no line may end; printable text has none
_NARROWEST = 30  # columns


def printable(text: str) -> str:
    """Spell out control characters, and letters that the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = _CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], text)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    print(printable(text), flush=True)


def say_lines(lines: list[str]) -> None:
    """Print sentences and labelled lines, wrapped if they go to a terminal."""
    print(_wrapped(printable("\n".join(lines)), sys.stdout), flush=True)


def width_of(stream: TextIO) -> int | None:
    """Return COLUMNS or the terminal's width; else None, as a pipe's reader may expect whole lines."""
    with contextlib.suppress(KeyError, ValueError):
        if (columns := int(os.environ["COLUMNS"])) > 0:
            return columns
    with contextlib.suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or None
    return None


def _wrapped(text: str, stream: TextIO) -> str:
    """Wrap between words, so that a path or a name stays whole. A labelled line goes on under its text."""
    width = width_of(stream)

    def wrap(line: str) -> str:
        if not width or width < _NARROWEST or len(line) <= width:
            return line
        indent = " " * min(width // 2, len(label[0])) if (label := _LABEL.match(line)) else ""
        glued = _SHORT_NAME.sub(lambda name: name[0].replace(" ", _NO_BREAK_SPACE), line)
        return textwrap.fill(
            glued, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        ).replace(_NO_BREAK_SPACE, " ")

    return "\n".join(map(wrap, text.split("\n")))


def aside(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed terminal must not stop a run
        print(_wrapped(printable(text), sys.stderr), file=sys.stderr, flush=True)


def say_remarks(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    notes = list(notes)
    warnings = dict.fromkeys([*doubts_among(notes), *warnings])
    for line in (
        *(f"note: {note}" for note in notes if note not in warnings),
        *(f"warning: {one}" for one in warnings),
    ):
        aside(line)


def say_json(value: Any) -> None:

    print(json.dumps(as_json(value)), flush=True)


def ending_signals() -> list[signal.Signals]:
    """Return SIGTERM, and SIGHUP unless the command was started under nohup."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        return [signal.SIGTERM, signal.SIGHUP]
    return [signal.SIGTERM]


def interrupt_on_ending_signals() -> None:
    """Treat the ending signals like Ctrl-C, so that a half-written file is removed and a server closes."""
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)


def skip_final_gc(*, had_plug_ins: bool) -> None:
    """Skip the garbage collection at exit, unless a plug-in may hold a file that only a collection closes."""
    if not had_plug_ins:
        gc.freeze()


def reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the errors that users can cause into one message and an exit status."""

    @functools.wraps(command)
    def guarded(*arguments: Any, **options: Any) -> None:
        try:
            command(*arguments, **options)
        except KeyboardInterrupt:
            raise typer.Exit(INTERRUPTED) from None
        except (typer.Exit, BrokenPipeError):
            raise
        except Exception as error:
            from minergy.common.installation import missing_library
            from minergy.common.plugins import PluginError
            from minergy.transport.addresses import SetupError

            if missing := missing_library(error):
                aside(f"error: {missing}")
                raise typer.Exit(BAD_INPUT) from None
            if not isinstance(
                error, InputError | SetupError | RunFailure | PluginError | OSError | MemoryError
            ):
                raise
            aside(f"error: {error or 'out of memory'}")
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError | SetupError) else FAILED) from None

    return guarded
