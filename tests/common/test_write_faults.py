"""The rig that fails writers must itself catch those that are unsafe."""

import mmap
import os
import sqlite3
import subprocess
import threading
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest

from tests.rigs.write_faults import FULL, KILL, SNAPSHOT, at_every_step, contents, run, unsynced

OLD, NEW = b"the old result", b"the new and longer result"


def with_arrow(path):
    with pa.OSFile(str(path), "wb") as file:
        file.write(NEW)


def in_a_thread(path):
    thread = threading.Thread(target=lambda: os.system(f"printf '{NEW.decode()}' > {path}"))
    thread.start()
    thread.join()


def removing_first(path):
    path.with_name("draft").write_bytes(NEW)
    path.unlink()
    path.with_name("draft").rename(path)


def renaming(path):
    path.with_name("draft").write_bytes(NEW)
    path.with_name("draft").replace(path)


UNSAFE = {
    "python": lambda path: path.write_bytes(NEW),
    "arrow": with_arrow,
    "numpy": lambda path: np.frombuffer(NEW, np.uint8).tofile(path),
    "thread": in_a_thread,
    "subprocess": lambda path: subprocess.run(["tee", path.name], cwd=path.parent, input=NEW),
    "removal": removing_first,
}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "result").write_bytes(OLD)
    return tmp_path / "result"


def left(writer, file, fault):
    outcomes = at_every_step(lambda: writer(file), file.parent, [fault])
    return [contents(file.parent).get(file.name) for _ in outcomes]


@pytest.mark.parametrize("writer", UNSAFE)
@pytest.mark.parametrize("fault", [FULL, SNAPSHOT])
def test_an_unsafe_writer_is_caught(file, writer, fault):
    assert set(left(UNSAFE[writer], file, fault)) - {OLD, NEW}


@pytest.mark.parametrize("fault", [FULL, KILL, SNAPSHOT])
def test_a_safe_writer_passes(file, fault):
    assert left(renaming, file, fault) == [OLD] * 3


def test_a_snapshot_is_what_a_kill_leaves_and_no_handler_runs(file):
    def tidy(path):
        try:
            removing_first(path)
        finally:
            path.write_bytes(OLD)

    assert left(tidy, file, KILL) == left(tidy, file, SNAPSHOT) == [OLD, OLD, OLD, None, NEW, b""]


def test_a_full_disk_cuts_a_write_short_and_then_refuses_only_what_needs_room(file):
    def work():
        with file.open("r+b", buffering=0) as opened:
            taken = opened.write(NEW * 2)
            for needs_room in (lambda: opened.write(b"more"), file.with_name("other").touch):
                with pytest.raises(OSError, match="No space"):
                    needs_room()
            os.pwrite(opened.fileno(), b"THE", 0)
            opened.truncate(7)
        return taken

    outcome = run(work, file.parent, FULL, 0)
    assert (outcome.value, outcome.error, file.read_bytes()) == (len(NEW), None, b"THE new")


def test_the_writes_of_sqlite_are_seen(tmp_path):
    def work():
        with closing(sqlite3.connect(tmp_path / "journal")) as database:
            database.execute("create table rounds (number)")

    assert {step.kind for step in run(work, tmp_path).steps} == {"create", "write", "sync", "remove"}


def test_a_rename_before_a_sync_is_found(file):
    assert unsynced(run(lambda: renaming(file), file.parent).steps) == [file.with_name("draft")]


def test_writes_that_cannot_be_seen_and_work_that_writes_nothing_fail_the_test(file):
    def mapped(path):
        with path.open("r+b") as opened, mmap.mmap(opened.fileno(), 0) as memory:
            memory[:3] = b"THE"

    with pytest.raises(AssertionError, match="mmap"):
        left(mapped, file, FULL)
    with pytest.raises(AssertionError, match="changes nothing"):
        left(lambda path: path.read_bytes(), file, FULL)
