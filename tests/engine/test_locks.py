"""Locks that must hold whoever else is about: other users, containers, copies and failed builds."""

import ctypes
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from bench.faults.children import in_child
from rtree_engine import Index
from rtree_engine._storage.folder import index_folder
from tests.engine.test_processes import PRELUDE

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")

NOBODY = 65534
IDS = range(400)


@pytest.fixture
def index(build, rng):
    return build(rng.random((len(IDS), 8)), names=[f"old{item}" for item in IDS])


def churn(path):
    with Index.open(path) as index:
        for step in range(6):
            index.upsert(np.full((len(IDS), 8), step), IDS, [f"new{item}" for item in IDS])


def assert_unchanged(session):
    assert session.names(IDS) == [f"old{item}" for item in IDS]
    assert session.get(IDS).max() < 1


@pytest.mark.skipif(not hasattr(fcntl, "F_OFD_SETLK"), reason="locks belong to the process here")
def test_copying_the_folder_leaves_its_sessions_protected(index, tmp_path):
    shutil.copytree(index.path, tmp_path / "copy")
    with index.session() as session:
        in_child(lambda: churn(index.path))
        assert_unchanged(session)


def test_a_reader_that_may_not_write_keeps_its_snapshot_and_then_lets_go(index, monkeypatch):
    index.close()
    with monkeypatch.context() as patch:
        patch.setattr(os, "access", lambda *_, **__: False)
        guest = Index.open(index.path)
    with guest:
        with guest.session() as session:
            assert guest.readonly and len(guest) == len(IDS)
            in_child(lambda: churn(index.path))
            assert_unchanged(session)
        size = (index.path / "data.mdb").stat().st_size
        in_child(lambda: churn(index.path))
        assert (index.path / "data.mdb").stat().st_size == size
        assert guest.names([7]) == ["new7"] and guest.check() == []


@needs_root
@pytest.mark.parametrize("lost", [[], ["lock.mdb", "write.lock"]])
def test_what_root_does_leaves_the_files_their_owners(index, lost):
    index.close()
    for name in lost:
        (index.path / name).unlink()
    for file in index.path.iterdir():
        os.chown(file, NOBODY, NOBODY)
        file.chmod(0o660)
    with Index.open(index.path) as again:
        for write in (lambda: again.delete([0]), again.compact):
            write()
            found = [file.stat() for file in index.path.iterdir()]
            access = [(file.st_uid, file.st_gid, file.st_mode & 0o777) for file in found]
            assert access == [(NOBODY, NOBODY, 0o660)] * 3


@pytest.mark.parametrize("folder_exists", [True, False])
def test_a_build_that_waited_for_a_failed_one_holds_the_real_lock(tmp_path, folder_exists):
    path, locked = tmp_path / "index", []
    if folder_exists:
        path.mkdir()

    def try_the_lock(done, total):
        with open(path / "write.lock") as file, pytest.raises(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        locked.append(done)

    def fail(done, total):
        second.start()
        time.sleep(0.2)
        raise KeyboardInterrupt

    second = threading.Thread(
        target=lambda: Index.build(path, np.eye(3), progress=try_the_lock).close()
    )
    with pytest.raises(KeyboardInterrupt):
        Index.build(path, np.eye(2), progress=fail)
    second.join()
    with Index.open(path) as index:
        assert locked and len(index) == 3


def test_a_compaction_that_lost_the_write_lock_is_not_applied(index):
    def intrude(done, total):
        if not done:
            (index.path / "write.lock").unlink()
            in_child(lambda: Index.open(index.path).delete([0]))

    with pytest.raises(OSError, match="another writer"):
        index.compact(progress=intrude)
    assert 0 not in index


def test_a_forked_child_closes_a_session_that_another_thread_was_using(index):
    session, inside, done = index.session(), threading.Event(), threading.Event()

    def query():
        with session._reading():
            inside.set()
            done.wait()

    thread = threading.Thread(target=query)
    thread.start()
    inside.wait()
    try:
        assert in_child(lambda: (index.close(), session.closed)[1], seconds=20)
    finally:
        done.set()
        thread.join()
    assert_unchanged(session)


def in_container(script, path):
    """As pid 1."""
    unshare = ["unshare", "--pid", "--fork", "--kill-child"]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("needs unshare, and the right to make a PID namespace")
    command = [*unshare, sys.executable, "-c", PRELUDE + script, path]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen(command, text=True, **pipes)


def test_the_same_pid_in_two_containers(index):
    hold = "session = Index.open(path).session(); print(flush=True); input(); os._exit(0)"
    with in_container(hold, index.path) as first:
        first.stdout.readline()
        with in_container("Index.open(path)", index.path) as second:
            assert "another container has the index open with the same pid" in second.stderr.read()
        first.communicate("\n")
    # The first has died with its slot taken, which must not pass for its successor's.
    write = """
index = Index.open(path)
for _ in range(12):
    index.upsert(rng.random((400, 8)), range(400))
    print(os.path.getsize(path + "/data.mdb"))
"""
    with in_container(write, index.path) as third:
        sizes = third.communicate()[0].split()
    assert len(sizes) == 12 and int(sizes[-1]) < 1.3 * int(sizes[4])


@pytest.mark.parametrize("semaphore", [b"/MDBr", b"/MDBw"])
def test_a_process_killed_holding_a_semaphore_blocks_nobody(index, semaphore):
    name = (index.path / "lock.mdb").read_bytes()[8:40].partition(b"\0")[0]
    if not name.startswith(b"/MDBr"):
        pytest.skip("this LMDB locks with mutexes; .ci/check-semaphores builds the other kind")

    def take_and_die():
        system = ctypes.CDLL(None)
        system.sem_open.restype = ctypes.c_void_p
        assert system.sem_wait(ctypes.c_void_p(system.sem_open(semaphore + name[5:], 0))) == 0
        os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(ChildProcessError, match="SIGKILL"):
        in_child(take_and_die)
    assert in_child(lambda: index.delete([0]), seconds=20) == 1
    with pytest.raises(ChildProcessError, match="SIGKILL"):
        in_child(take_and_die)
    assert index.delete([1]) == 1


def test_folders_are_synced_fully_where_fsync_is_not_enough(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("plain"))
    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "fcntl", lambda descriptor, command: calls.append(command))
        with Index.build(tmp_path / "index", np.eye(2)) as index:
            index.compact()
    assert set(calls) == {51}
    if sys.platform == "linux":  # which refuses the command, as some of macOS's file systems do
        index_folder.sync_folder(tmp_path)
        assert calls[-1] == "plain"
