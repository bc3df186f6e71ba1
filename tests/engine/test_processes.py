"""Other processes: forks, kills, signals, and limits on disk, memory and address space."""

import copy
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import textwrap
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import rtree_engine

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")

PRELUDE = """
import os, resource, signal, sys, threading
import numpy as np
from rtree_engine import Index
path, rng = sys.argv[1], np.random.default_rng(0)
"""


def start(script, path):
    return subprocess.Popen(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(script), str(path)],
        cwd=Path(rtree_engine.__file__).parents[1],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def run(script, path):
    with start(script, path) as process:
        output = process.communicate(timeout=200)[0]
    assert process.returncode == 0
    return output.split()


def test_the_write_after_a_kill_is_sound_while_the_index_is_held_open(build, rng):
    index = build(rng.random((3000, 8)))
    script = """
        index = Index.open(path)
        while True:
            index.insert(rng.random(8))
            print(flush=True)
    """
    for _ in range(6):
        with start(script, index.path) as process:
            process.stdout.readline()
            time.sleep(rng.uniform(0, 0.01))
            process.kill()
        (item,) = index.insert(rng.random(8))
        assert index.check() == [] and index.select().tolist() == list(range(item + 1))


def test_a_commit_lands_only_on_the_state_it_was_drafted_from(build, rng):
    index = build(rng.random((300, 8)))
    with pytest.raises(OSError, match="another writer"), index.transaction():
        index.delete(range(100))
        (index.path / "write.lock").unlink()
        run("Index.open(path).insert(rng.random((50, 8)))", index.path)
    assert len(index.select()) == 350


def test_no_pool_is_stale_after_another_process_commits(build, rng):
    index = build(rng.random((2000, 3)))
    with index.session() as session:
        before = session.knn([5, 5, 5], 1).ids
        index.select()
        run("Index.open(path).upsert([[5, 5, 5]], [7])", index.path)
        assert index.knn([5, 5, 5], 1).ids == [7]
        run("index = Index.open(path); index.delete([7]); index.compact()", index.path)
        assert 7 not in index and index.delete([8]) == 1
        index.clear_pool()
        assert session.knn([5, 5, 5], 1).ids == before and len(session.select()) == 2000


def test_the_file_grows_200_fold_under_readers(build, rng):
    index, done = build(rng.random((200, 32))), threading.Event()
    size, counts = (index.path / "data.mdb").stat().st_size, []
    script = """
        index = Index.open(path, readonly=True)
        print("ready", flush=True)
        while len(index) < 60_200:
            assert len(index.select()) % 3000 == 200
    """

    def read():
        while not done.is_set():
            counts.append(len(index.select()) % 3000)

    with start(script, index.path) as process:
        process.stdout.readline()
        thread = threading.Thread(target=read)
        thread.start()
        for _ in range(20):
            index.insert(rng.random((3000, 32)))
        done.set()
        thread.join()
        assert process.wait(100) == 0 and set(counts) == {200}
    assert (index.path / "data.mdb").stat().st_size > 200 * size


def test_killed_readers_do_not_use_up_the_slots_or_bloat_the_file(build, rng):
    vectors = rng.random((500, 8))
    index = build(vectors)
    script = """
        index = Index.open(path)
        sessions = [index.session() for _ in range(2048)]
        os.kill(os.getpid(), signal.SIGKILL)
    """
    with start(script, index.path) as process:
        assert process.wait() == -signal.SIGKILL
    sizes = []
    for _ in range(20):
        assert index.count() == 500
        index.upsert(vectors, range(500))
        sizes.append((index.path / "data.mdb").stat().st_size)
    assert sizes[-1] < 1.5 * sizes[5]


def churn(index):
    for _ in range(6):
        index.upsert(np.ones((300, 3)), range(300))
    index.close()


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_child_process_reopens_and_the_parents_snapshot_survives(build, rng, method):
    vectors = rng.random((300, 3), np.float32)
    index = build(vectors)
    with index.session() as session:
        child = multiprocessing.get_context(method).Process(target=churn, args=(index,))
        child.start()
        child.join(100)
        assert child.exitcode == 0 and (index.get(range(300)) == 1).all()
        for _ in range(4):
            index.upsert(vectors + 1, range(300))
        np.testing.assert_array_equal(session.get(range(300)), vectors)


def test_a_fork_inside_a_transaction_neither_hangs_nor_commits(build):
    index = build(np.eye(3))

    def child(session):
        with pytest.raises(ValueError, match="forked"):
            session.count()
        assert len(index) == 3
        index.close()

    with index.session() as session, index.transaction():
        index.delete([0])
        process = multiprocessing.get_context("fork").Process(target=child, args=(session,))
        process.start()
        process.join(100)
    assert process.exitcode == 0 and len(index) == 2


def test_pickling_and_copying_reopen_by_path(build):
    index = build(np.eye(3), pool_pages=9)
    for twin in (pickle.loads(pickle.dumps(index)), copy.deepcopy(index), copy.copy(index)):
        with twin:
            assert (twin.pool_pages, len(twin)) == (9, 3)
    with index.session() as session, pytest.raises(TypeError, match="session"):
        pickle.dumps(session)


def test_a_full_disk_is_a_clear_error_and_the_handle_still_works(tmp_path):
    script = """
        index = Index.build(path + "/index", rng.random((3000, 16)))
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, resource.RLIM_INFINITY))
        for write in (
            lambda: index.insert(rng.random((9000, 16))),
            index.compact,
            lambda: Index.build(path + "/other", rng.random((9000, 16))),
        ):
            try:
                write()
            except OSError as error:
                print("disk" in str(error), len(index.select()), len(index.check()))
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        print(len(index.insert(rng.random((10, 16)))), len(index.check()))
    """
    assert run(script, tmp_path) == ["True", "3000", "0"] * 3 + ["10", "0"]
    assert [entry.name for entry in tmp_path.iterdir()] == ["index"]


def test_the_map_grows_when_it_must(tmp_path):
    script = """
        from rtree_engine._storage.lmdb import environment, lmdb_files
        lmdb_files.MAP_BYTES, environment.RESIZE_PATIENCE_SECONDS = 1 << 18, 0.05
        index = Index.build(path, rng.random((9000, 30)))
        with index.session() as session:
            try:
                index.insert(rng.random((9000, 30)))
            except OSError as error:
                print("sessions" in str(error), len(session.select()))
        index.insert(rng.random((9000, 30)))
        if not os.fork():
            lmdb_files.MAP_BYTES = 1 << 30
            index.insert(rng.random((30_000, 30)))
            os._exit(0)
        os.wait()
        print(len(index.select()), len(index.check()))
    """
    assert run(script, tmp_path) == ["True", "9000", "48000", "0"]


def test_a_limit_on_address_space(tmp_path):
    script = """
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
        index = Index.build(path, rng.random((9000, 30)))
        index.insert(rng.random((100, 30)))
        index.compact()
        print(len(index.select()))
    """
    assert run(script, tmp_path) == ["9100"]


@pytest.mark.parametrize(
    "work",
    [
        "Index.build(path + '/other', np.broadcast_to(data[0], (20_000_000, 24)))",
        "index.insert(np.tile(data, (60, 1)))",
        "index.knn(np.tile(data, (60, 1)), 10)",
        "index.knn(np.tile(data, (60, 1)), 10, workers=2)",
    ],
)
def test_ctrl_c_interrupts_long_work_and_leaves_nothing(tmp_path, work):
    script = f"""
        data = rng.random((20_000, 24), np.float32)
        index = Index.build(path + "/index", data)
        signal.signal(signal.SIGVTALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.4)
        try:
            {work}
        except KeyboardInterrupt:
            print(len(index), len(index.check()), index.delete([0]))
    """
    assert run(script, tmp_path) == ["20000", "0", "1"]
    assert [entry.name for entry in tmp_path.iterdir()] == ["index"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts the heap as RLIMIT_DATA")
def test_a_load_larger_than_the_heap_may_be(tmp_path):
    script = """
        rows = np.lib.stride_tricks.sliding_window_view(rng.random(1_200_063, np.float32), 64)
        with open("/proc/self/status") as status:
            used = next(int(line.split()[1]) for line in status if line.startswith("VmData"))
        allowed = used * 1024 + 150_000_000 + 40 * len(rows)
        resource.setrlimit(resource.RLIMIT_DATA, (allowed, allowed))
        index = Index.build(path, rows, pool_pages=1000)
        print(len(index), index.knn(rows[77], 1).ids[0])
    """
    assert run(script, tmp_path) == ["1200000", "77"]
