"""An exception at any point of any call leaves the write whole or absent, and nothing held.

The exception is kept, with its traceback and every local variable, as a prompt keeps it.
"""

import asyncio
import itertools
import random
import signal
import sys
import threading
from contextlib import suppress

import numpy as np
import pytest

from rtree_engine import Attr, Index, recover
from rtree_engine._storage.lmdb import registry
from rtree_engine.feedback import Evidence, TargetModel
from tests.engine.interrupts import Interrupt, assert_unlocked, sweep
from tests.engine.test_transactions import held_by_another_thread

# These tests take SIGALRM for themselves.
uses_alarm = pytest.mark.timeout(method="thread")

ROWS = np.random.default_rng(0).random((40, 3), np.float32)


@pytest.fixture
def index(build):
    return build(ROWS, names=map(str, range(40)), attributes={"n": range(40)}, node_capacity=6)


def contents(view):
    ids = view.select()
    return view.get(ids).tolist(), view.names(ids), view.attributes(ids), dict(view.metadata)


def snapshots(index):
    """How many of LMDB's read transactions are open on the index's file."""
    status = (index.path / "data.mdb").stat()
    return registry.environments[status.st_dev, status.st_ino].open_snapshots


def change(target, step):
    target.upsert([step, 0, 0], ids=[0], names=[f"step {step}"], attributes={"n": step})


def in_block(index, step):
    with index.transaction():
        index.metadata["step"] = b"%d" % step
        with index.transaction():
            index.set_attributes([0], {"n": step})


def in_begin(index, step):
    with index.begin() as transaction:
        transaction.metadata["step"] = b"%d" % step
        transaction.set_attributes([0], {"n": step})


def in_async_begin(index, step):
    async def write():
        async with index.begin() as transaction:
            transaction.metadata["step"] = b"%d" % step

    asyncio.run(write())


@pytest.mark.parametrize("write", [change, in_block, in_begin, in_async_begin])
def test_a_write_is_whole_or_absent(index, build, write):
    twin, steps = build(ROWS, names=map(str, range(40)), attributes={"n": range(40)}), []

    def check():
        # A commit that a thread had begun goes on, but must end by itself.
        for thread in threading.enumerate():
            if thread.name == "rtree-engine transaction":
                thread.join()
        assert_unlocked(index.path)
        assert snapshots(index) == 0
        if (found := contents(index)) != contents(twin):
            write(twin, len(steps))
            assert found == contents(twin)

    sweep(lambda: (steps.append(0), write(index, len(steps))), check)
    with Index.open(index.path) as witness:
        assert index.insert(ROWS[0])[0] in witness


def test_a_failed_call_leaves_its_transaction_usable(index):
    with index.begin() as transaction:
        states, steps = [contents(transaction)], itertools.count(1)

        def check():
            (vector, *_), (name, *_), values, _ = states[-1] = contents(transaction)
            assert name == "0" or name == f"step {vector[0]:.0f}" == f"step {values['n'][0]}"

        sweep(lambda: change(transaction, next(steps)), check)
    assert contents(index) == states[-1]


def test_reads_hold_nothing_afterwards(index):
    def read():
        index.knn(ROWS[:3], 2, Attr("n") > 3, workers=2)
        next(index.neighbors(ROWS[0]))
        index.session().count()

    def check():
        assert index._store.pool.running_readers == 0
        assert snapshots(index) <= 1  # a traceback may keep the session that it passed through

    sweep(read, check)


def test_a_session_is_free_for_other_threads(index):
    def check():
        counts = []
        other = threading.Thread(target=lambda: counts.append(session.count()), daemon=True)
        other.start()
        other.join(20)
        assert counts == [40]

    with index.session() as session:
        sweep(lambda: session.knn(ROWS[0], 3, Attr("n") > 3), check)


def test_a_posterior_is_not_left_half_updated(index):
    with index.session() as session:
        posterior = session.posterior(TargetModel(((8.0, 0.05, False, 1.0),)), 3, seed=1)
        one, other = ([Evidence(ids, ROWS[ids], 1)] for ids in ([1, 2, 3], [4, 5, 6]))
        expected = posterior.candidates(one)

        def check():
            found = posterior.candidates(one)
            np.testing.assert_array_equal(found[:3], expected[:3])

        sweep(lambda: posterior.candidates(other), check)


def test_an_iterator_goes_on_where_it_was(build):
    index = build(np.arange(200)[:, None])
    iterators = []

    def read_past_a_page():
        iterators.append(None)
        iterators[-1] = found = index.neighbors([0]), []
        found[1].extend(found[0])

    def check():
        if iterators[-1]:
            rest, seen = iterators[-1]
            assert [item for _, item in (*seen, *rest)] == list(range(200))
        assert snapshots(index) == 0

    sweep(read_past_a_page, check)


def test_a_compaction_is_whole_or_absent(build):
    index = build(ROWS[:5])
    before = contents(index)

    def check():
        assert_unlocked(index.path)
        assert contents(index) == before and snapshots(index) == 0
        assert not (index.path / "scratch.mdb").exists()

    sweep(index.compact, check)


@pytest.mark.parametrize("make", ["build", "backup", "recover"])
def test_a_new_index_is_whole_or_absent(build, tmp_path, make):
    index, paths = build(ROWS[:5]), []

    def action():
        paths.append(path := tmp_path / str(len(paths)))
        if make == "build":
            Index.build(path, ROWS[:5]).close()
        else:
            index.backup(path) if make == "backup" else recover(index.path, path)

    def check():
        assert snapshots(index) == 0
        if paths[-1].exists():
            assert_unlocked(paths[-1])
            with Index.open(paths[-1]) as copy:
                assert contents(copy) == contents(index)

    sweep(action, check)


def test_opening_and_closing_leave_the_file_usable(index):
    index.close()

    def check():
        with Index.open(index.path) as again:
            assert again.delete([-1]) == 0

    sweep(lambda: Index.open(index.path).close(), check)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@uses_alarm
def test_real_signals(index):
    """Now and then one lands in a callback of the garbage collector, which swallows it."""

    def interrupt(*_):
        kept.append(Interrupt())
        raise kept[-1]

    writes, rng, kept = itertools.cycle([change, in_block, in_begin]), random.Random(0), []
    before = signal.signal(signal.SIGALRM, interrupt)
    try:
        with Index.open(index.path) as witness:
            for step, write in zip(range(150), writes, strict=False):
                with suppress(Interrupt):
                    signal.setitimer(signal.ITIMER_REAL, rng.uniform(0.0001, 0.003))
                    while len(kept) == step:
                        write(index, step)
                assert_unlocked(index.path)
                index.metadata["after"] = b"%d" % step
                assert witness.metadata["after"] == b"%d" % step
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@uses_alarm
def test_ctrl_c_stops_every_thread_of_a_batch(build):
    """The other thread's share would read many times the pages that this allows."""
    rows = np.random.default_rng(0).standard_normal((30_000, 80), np.float32)
    index = build(rows)
    index.knn(rows[0], 5, metric="l1")
    each = index.stats.page_reads + index.stats.pool_hits
    ticks = itertools.count()

    def interrupt(*_):
        if len(sys._current_frames()) > threads and not next(ticks):
            raise Interrupt

    threads, before = len(sys._current_frames()), signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
        with pytest.raises(Interrupt):
            index.knn(rows[:20_000], 5, metric="l1", workers=2)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert index.stats.page_reads + index.stats.pool_hits < 2000 * each
    assert index._store.pool.running_readers == 0


@uses_alarm
def test_ctrl_c_ends_a_wait_for_the_lock(index):
    def interrupt(*_):
        raise Interrupt

    before = signal.signal(signal.SIGALRM, interrupt)
    try:
        with held_by_another_thread(index), pytest.raises(Interrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.02)
            index.delete([0])
    finally:
        signal.signal(signal.SIGALRM, before)
    assert index.delete([1]) == 1 and 0 in index
