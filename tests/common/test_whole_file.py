"""What becomes of the file that is replaced, and of the drafts."""

import errno
import os
import stat

import pytest

import minergy
from minergy.common.whole_file import whole_file, write_whole
from tests.rigs.write_faults import KILL, contents, run
from tests.support import ring


@pytest.fixture
def file(tmp_path):
    (tmp_path / "result").write_bytes(b"old")
    return tmp_path / "result"


@pytest.mark.parametrize("mode", [0o600, 0o666])
def test_a_link_and_the_permissions_stay(file, mode):
    file.chmod(mode)
    file.with_name("link").symlink_to(file.name)
    with whole_file(file.with_name("link"), overwrite=True) as opened:
        assert stat.S_IMODE(os.fstat(opened.fileno()).st_mode) == mode
        opened.write(b"new")
    assert file.with_name("link").is_symlink()
    assert (file.read_bytes(), stat.S_IMODE(file.stat().st_mode)) == (b"new", mode)


def test_the_folder_is_synced_after_the_rename(file):
    steps = run(lambda: write_whole(file, b"new"), file.parent).steps
    assert [step.kind for step in steps] == ["create", "write", "sync", "rename", "sync"]
    assert steps[-1].path == file.parent


def test_a_file_system_that_cannot_sync_is_written_all_the_same(file, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", refuse)
    write_whole(file, b"new")
    assert file.read_bytes() == b"new"


def test_a_killed_writers_draft_is_removed_and_a_live_ones_is_not(file):
    run(lambda: write_whole(file, b"killed"), file.parent, KILL, 2)
    assert sorted(contents(file.parent).values()) == [b"killed", b"old"]
    with whole_file(file, overwrite=True) as slow:
        write_whole(file, b"quick")
        slow.write(b"slow")
    assert contents(file.parent) == {file.name: b"slow"}


def test_a_name_that_is_taken_meanwhile_is_not_replaced(tmp_path):
    with pytest.raises(minergy.InputError, match="exists"), whole_file(tmp_path / "a", overwrite=False):
        (tmp_path / "a").write_bytes(b"another's")
    assert contents(tmp_path) == {"a": b"another's"}


def test_a_scenario_is_saved_into_a_pipe_and_to_standard_output(tmp_path, capfd):
    scenario, pipe = minergy.Scenario(**ring(3, 5)), tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        scenario.save(pipe)
        text = reader.read()
    scenario.save("/dev/stdout")
    assert pipe.is_fifo() and "ring" in text and capfd.readouterr().out == text
