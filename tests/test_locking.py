"""One live run per output."""

import errno
import fcntl
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from jfaeq import devices, storage
from jfaeq.locking import hold


def assert_held(path):
    with pytest.raises(ValueError, match=r"another run .*another `out`"), hold(path):
        pass


@pytest.mark.parametrize("name", ["schedule.json", "new/deeper/ber.json"])
def test_a_second_run_is_refused_and_no_file_stays(tmp_path, name):
    for _ in range(2):
        with hold(tmp_path / name):
            assert_held(tmp_path / name)
            assert_held(tmp_path / name)  # a refusal does not end the lock
        assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_the_lock_follows_a_new_folder_and_its_other_names(tmp_path):
    with hold(tmp_path / "out/ber.json"):
        (tmp_path / "link").symlink_to(tmp_path / "out")
        assert_held(tmp_path / "link/ber.json")
        with hold(tmp_path / "other/ber.json"):
            assert_held(tmp_path / "out/ber.json")


def test_a_killed_run_holds_nothing(tmp_path):
    code = """
import pathlib, sys, jfaeq.locking
with jfaeq.locking.hold(pathlib.Path(sys.argv[1])): input("held\\n")
"""
    pipes, path = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}, tmp_path / "ber.json"
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as process:
        assert process.stdout.readline() == b"held\n"
        assert_held(path)
        process.kill()
        process.wait()
    with hold(path):
        pass
    assert not list(tmp_path.iterdir())


def test_only_the_lead_takes_the_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "is_lead", lambda: False)
    with hold(tmp_path / "ber.json"):
        assert not list(tmp_path.iterdir())


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.warns(UserWarning, match="flock not supported"), hold(tmp_path / "ber.json"):
        pass
    assert not list(tmp_path.iterdir())


def test_two_writers_of_one_file_leave_one_of_their_contents(tmp_path):
    contents = [bytes([n]) * 2**16 for n in range(4)] * 16
    with ThreadPoolExecutor(4) as threads:
        list(
            threads.map(lambda content: storage.write_atomically(tmp_path / "a", content), contents)
        )
    assert [path.read_bytes() in contents for path in tmp_path.iterdir()] == [True]
