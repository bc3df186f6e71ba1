"""Who owns a transaction: `transaction()` and `begin()` among threads, tasks and processes."""

import asyncio
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import anyio
import numpy as np
import pytest

from bench.faults.children import in_child
from rtree_engine import Index, ReadOnlyError, Transaction
from rtree_engine._api.writes import WriteOperators
from tests.engine.interrupts import assert_unlocked

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")


@pytest.fixture
def index(build):
    return build([[0, 0]])


def put(target, item):
    target.insert([item, item], [item])


def stored(index):
    with Index.open(index.path) as witness:
        return witness.select().tolist()


def on_thread(function, *arguments):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function, *arguments).result()


@contextmanager
def held_by_another_thread(index):
    inside, done = threading.Event(), threading.Event()

    def hold():
        with index.begin():
            inside.set()
            done.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    inside.wait()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_a_transaction_has_every_operator_and_keeps_its_writes_to_itself(index):
    assert {name for name in dir(WriteOperators) if name[0] != "_"} < set(dir(Transaction))
    with index.begin() as transaction:
        put(transaction, 1)
        transaction.metadata["key"] = b"value"
        lazy = transaction.neighbors([9, 9])
        put(transaction, 2)
        with pytest.raises(ValueError, match="already in the index"):
            transaction.insert([[3, 3], [1, 1]], [3, 1])
        assert transaction.knn([9, 9], 9).ids.tolist() == [2, 1, 0]
        assert len(index) == 1 and not index.metadata
    assert stored(index) == [0, 1, 2] and index.metadata["key"] == b"value"
    assert [item for _, item in lazy] == [1, 0]


def test_every_way_of_ending_frees_the_lock_and_is_final(index):
    for item, end in enumerate(["commit", "rollback"], 1):
        transaction = index.begin()
        put(transaction, item)
        getattr(transaction, end)()
        assert_unlocked(index.path)
        transaction.rollback()
        for use in (transaction.commit, transaction.count, transaction.__enter__):
            with pytest.raises(ValueError, match=r"has been (committed|rolled back)"):
                use()
        assert transaction.closed
    put(index.begin(), 3)
    with index.begin() as transaction:
        put(transaction, 4)
        transaction.rollback()
    with pytest.raises(ValueError, match="index is closed"), index.begin() as transaction:
        put(transaction, 5)
        index.close()
        assert_unlocked(index.path)
    assert stored(index) == [0, 1]


def test_bad_arguments(index):
    for start in (index.begin, index.transaction):
        for timeout in (-1, float("nan"), "1", True):
            with pytest.raises((TypeError, ValueError), match="timeout"):
                start(timeout=timeout)
    with Index.open(index.path, readonly=True) as reader, pytest.raises(ReadOnlyError):
        reader.begin()
    with index.begin() as transaction, pytest.raises(TypeError, match="pass its index"):
        pickle.dumps(transaction)


def test_it_moves_between_threads_and_takes_their_calls_in_turn(index):
    transaction = on_thread(index.begin)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda item: (put(transaction, item), transaction.count()), range(1, 60)))
    on_thread(transaction.commit)
    assert stored(index) == list(range(60))


def test_a_pools_thread_waits_for_a_transaction_that_an_earlier_job_began(index):
    with ThreadPoolExecutor(1) as thread:
        first = thread.submit(index.begin).result()
        with pytest.raises(TimeoutError):
            thread.submit(index.begin, 0.06).result()
        waiting = thread.submit(put, index, 1)
        first.rollback()
        waiting.result()
    assert stored(index) == [0, 1]


@pytest.mark.parametrize("timeout", [0, 0.03])
def test_timeouts(index, timeout):
    async def wait():
        async with index.begin(timeout=timeout):
            pass

    starts = [
        lambda: index.begin(timeout),
        lambda: index.transaction(timeout).__enter__(),
        lambda: asyncio.run(wait()),
    ]

    def time_out():
        for start in starts:
            with pytest.raises(TimeoutError, match="another writer"):
                start()

    with held_by_another_thread(index):
        time_out()
        in_child(time_out)
    for start in starts:
        start()


@pytest.mark.parametrize("run", [lambda function: function(), on_thread])
def test_a_wait_for_oneself_raises(index, run):
    def wait_for_self():
        with Index.open(index.path) as other, index.begin():
            waits = [index.begin, other.begin, index.compact, index.transaction().__enter__]
            for wait in [*waits, lambda: put(index, 1), lambda: asyncio.run(enter())]:
                with pytest.raises(RuntimeError, match="wait for itself"):
                    wait()
        with pytest.raises(RuntimeError, match="wait for itself"):
            index.compact(progress=lambda done, total: put(index, 1))

    async def enter():
        async with index.begin():
            pass

    run(wait_for_self)


def test_two_threads_that_wait_for_each_others_index(index, build):
    other, both_hold = build([[0, 0]]), threading.Barrier(2)

    def cross(first, second):
        with suppress(RuntimeError), first.transaction():
            both_hold.wait()
            put(second, 1)
            return True

    with ThreadPoolExecutor(2) as threads:
        assert None in list(threads.map(cross, [index, other], [other, index]))


def test_a_transaction_begun_by_a_finished_task_still_belongs_to_its_thread(index):
    """As in a notebook, where each cell may be a task."""

    async def cell(function, *arguments):
        return function(*arguments)

    transaction = asyncio.run(cell(index.begin))
    with pytest.raises(RuntimeError, match="wait for itself"):
        asyncio.run(cell(put, index, 1))
    transaction.commit()


def test_tasks_take_turns_without_blocking_the_loop(index):
    async def write(item):
        with suppress(LookupError):
            async with index.begin() as transaction:
                put(transaction, item)
                await asyncio.sleep(0)
                await asyncio.to_thread(put, transaction, -item)
                if item % 3 == 0:
                    raise LookupError

    async def all_of_them():
        await asyncio.gather(*map(write, range(1, 20)))

    asyncio.run(all_of_them())
    assert stored(index) == [item for item in range(-19, 20) if item % 3 or not item]


def test_a_task_cancelled_at_each_await_in_turn(index):
    async def write(item):
        async with index.begin() as transaction:
            put(transaction, item)
            await asyncio.sleep(0)
            put(transaction, -item)

    async def cancel_after(steps):
        holder = index.begin()
        task = asyncio.create_task(write(steps))
        for step in range(steps):
            await asyncio.sleep(0.002 if step == 3 else 0)
            if step == 2:
                holder.rollback()
        task.cancel()
        holder.rollback()
        kept = await asyncio.gather(task, return_exceptions=True)
        assert_unlocked(index.path)
        assert (steps in index) == (-steps in index) and (kept[0] or steps in index)

    for steps in range(1, 14):
        asyncio.run(cancel_after(steps))


def test_a_blocking_wait_on_the_holders_loop_raises(index):
    async def plain():
        put(index, 1)

    async def hold():
        async with index.begin():
            for wait in (lambda: asyncio.gather(plain()), lambda: asyncio.to_thread(put, index, 1)):
                with pytest.raises(RuntimeError, match="wait for itself"):
                    await wait()

    asyncio.run(hold())


def test_a_block_takes_in_the_tasks_that_it_awaits_and_no_others(index):
    async def plain(item):
        await asyncio.sleep(0)
        put(index, item)

    async def look():
        return len(index)

    async def block():
        earlier = asyncio.create_task(plain(1))
        with index.transaction():
            background = asyncio.create_task(plain(2))
            awaited = plain(3), asyncio.wait_for(plain(4), 60), earlier
            await asyncio.gather(*awaited, return_exceptions=True)
            async with asyncio.TaskGroup() as group:
                group.create_task(plain(5))
            outsider = asyncio.create_task(look())
            await asyncio.sleep(0.001)
        assert outsider.result() == 1
        assert [type(task.exception()) for task in (earlier, background)] == [RuntimeError] * 2

    asyncio.run(block())
    with index.transaction():
        asyncio.run(plain(6))
    assert stored(index) == [0, 3, 4, 5, 6]


def test_overlapping_blocks_in_two_tasks_commit_or_raise(index):
    async def block(item):
        with index.transaction():
            put(index, item)
            await asyncio.sleep(0)

    async def both(first):
        return await asyncio.gather(block(first), block(first + 1), return_exceptions=True)

    async def nested():
        with index.transaction():
            return await both(3)

    for run in (lambda: both(1), nested):
        assert [type(outcome) for outcome in asyncio.run(run())] == [type(None), RuntimeError]
    assert stored(index) == [0, 1, 3]


def test_blocks_left_out_of_order_write_nothing(index):
    outer, inner = index.transaction(), index.transaction()
    outer.__enter__(), inner.__enter__()
    put(index, 1)
    with pytest.raises(RuntimeError, match="inside it was open"):
        outer.__exit__(None, None, None)
    for use in (lambda: put(index, 2), lambda: inner.__exit__(None, None, None)):
        with pytest.raises(ValueError, match="failed to commit"):
            use()
    put(index, 3)
    assert stored(index) == [0, 3]


def test_a_block_follows_a_request_across_anyios_threads(index):
    """As FastAPI runs a dependency that yields, and then the endpoint."""

    async def request(item):
        block = index.transaction()
        await anyio.to_thread.run_sync(block.__enter__)
        await anyio.to_thread.run_sync(put, index, item)
        put(index, -item)
        outcome = (LookupError, None, None) if item % 3 == 0 else (None, None, None)
        await anyio.to_thread.run_sync(block.__exit__, *outcome)

    async def requests():
        async with anyio.create_task_group() as group:
            for item in range(1, 10):
                group.start_soon(request, item)

    anyio.run(requests)
    assert stored(index) == [item for item in range(-9, 10) if item % 3 or not item]


def test_a_transaction_that_a_job_returned_ends_when_it_is_dropped(index):
    async def drop():
        await anyio.to_thread.run_sync(index.begin)
        for _ in range(500):  # until asyncio has let go of the result, but not of the thread
            await asyncio.sleep(0.01)
            with suppress(BlockingIOError):
                return assert_unlocked(index.path)
        pytest.fail("the lock is still held")

    anyio.run(drop)


def test_a_block_that_a_pools_job_left_open_is_neither_joined_nor_waited_for(index):
    block = index.transaction()
    with ThreadPoolExecutor(1) as thread:
        thread.submit(lambda: put(block.__enter__(), 1)).result()
        with pytest.raises(RuntimeError, match=r"use begin\(\)"):
            thread.submit(put, index, 2).result()
    block.__exit__(None, None, None)
    assert stored(index) == [0, 1]


def test_a_block_decorates_a_function(index):
    @index.transaction()
    def write(item):
        put(index, item)
        return 1 / (item - 1)

    with pytest.raises(ZeroDivisionError):
        write(1)
    assert write(2) == 1 and stored(index) == [0, 2]


def test_a_forked_child_cannot_use_or_end_its_parents_transaction(index):
    def child():
        with pytest.raises(ValueError, match="forked"):
            put(transaction, 2)
        transaction.rollback()
        index.close()

    with index.begin() as transaction:
        put(transaction, 1)
        in_child(child)
        with pytest.raises(BlockingIOError):
            assert_unlocked(index.path)
    assert stored(index) == [0, 1]


def test_a_fork_during_any_call_of_another_thread(build, rng, tmp_path):
    index, done, made = build(rng.random((3000, 4))), threading.Event(), []

    def churn():
        while not done.is_set():
            index.compact()
            with index.begin() as transaction:
                transaction.upsert(np.ones(4), [0])
            index.backup(path := tmp_path / f"copy{len(made)}")
            made.append(path)
            Index.open(path).close()

    def child(count):
        index.delete([-1])
        coming = tmp_path / f"copy{count}"
        while not (coming / "data.mdb").exists():
            done.wait(0.002)
        return [len(each) for each in (index, Index.open(index.path), Index.open(coming))]

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(churn)
        try:
            for _ in range(25):
                done.wait(rng.random() / 100)
                assert in_child(lambda: child(len(made)), seconds=60) == [3000] * 3
        finally:
            done.set()
        running.result()
