"""The lock of a result folder, also where the file system has no locks."""

import errno
import fcntl
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fegraph import FegraphError, FegraphWarning
from fegraph.output.lock import locked

FOLDER = Path("run")
HOLDER = """
from pathlib import Path
from fegraph.output.lock import locked
with locked(Path("run")):
    print(flush=True)
    input()
"""


def take():
    with locked(FOLDER):
        pass


def refuse_locks(monkeypatch, number):
    def flock(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_second_run_learns_who_has_the_folder_and_a_killed_one_blocks_nobody():
    with subprocess.Popen([sys.executable, "-c", HOLDER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        for _ in range(2):
            with pytest.raises(FegraphError, match=rf"run is in use by another run \(process {holder.pid} on "):
                take()
        holder.kill()
        holder.wait()
    take()
    assert os.listdir(FOLDER) == []


def test_a_run_may_take_its_lock_again_and_still_keeps_other_threads_out():
    with locked(FOLDER), ThreadPoolExecutor() as pool:
        take()
        with pytest.raises(FegraphError, match="in use by another run"):
            pool.submit(take).result()
    assert os.listdir(FOLDER) == []


def test_a_lock_on_a_file_that_its_last_holder_has_just_removed_does_not_count(monkeypatch):
    flock = fcntl.flock
    monkeypatch.setattr(fcntl, "flock", lambda *arguments: (FOLDER / ".fegraph-lock").unlink() or flock(*arguments))
    with pytest.raises(FegraphError, match="just ending"):
        take()


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_locks_a_run_warns_and_ignores_what_a_killed_one_left(number, monkeypatch):
    FOLDER.mkdir()
    (FOLDER / ".fegraph-lock").write_text("process 1 on another node")
    refuse_locks(monkeypatch, number)
    with pytest.warns(FegraphWarning, match="has no locks"):
        take()
    assert os.listdir(FOLDER) == []
