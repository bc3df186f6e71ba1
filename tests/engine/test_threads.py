"""Readers, a writer and `close()`, all on one object at once."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rtree_engine import Ball, Index
from rtree_engine._query.knn import batch


def generation(number, count, dim):
    """Every item of a generation has that number as its first coordinate."""
    vectors = np.random.default_rng(number).random((count, dim), np.float32)
    vectors[:, 0] = number
    return vectors


@pytest.mark.parametrize(("dim", "pool_pages"), [(4, 6), (4, None), (70, 40)])
def test_each_answer_matches_some_committed_state(build, dim, pool_pages):
    index = build(generation(0, 300, dim), node_capacity=8, pool_pages=pool_pages)
    query, ids, done = np.zeros(dim), np.arange(300), threading.Event()
    states = [np.sort(np.linalg.norm(generation(n, 300, dim), axis=1)) for n in range(25)]

    def read(use_session):
        newest = 0
        while not done.is_set():
            found = index.knn(query, 999).distances
            seen = int(np.abs([state[0] - found[0] for state in states]).argmin())
            np.testing.assert_allclose(found, states[seen], rtol=1e-5)
            assert seen >= newest
            newest = seen
            if use_session:
                with index.session() as session:
                    first = session.get(ids)
                    assert len(set(first[:, 0])) == 1 and session.count(Ball(query, 99)) == 300
                    np.testing.assert_array_equal(session.get(ids), first)

    with ThreadPoolExecutor(8) as threads:
        readers = [threads.submit(read, number % 2) for number in range(8)]
        try:
            for number in range(1, 25):
                index.upsert(generation(number, 300, dim), ids)
                if number % 8 == 0:
                    index.compact()
        finally:
            done.set()
        for reader in readers:
            reader.result()


def test_a_tiny_pool_shared_by_threads_never_serves_the_wrong_page(build, rng):
    vectors = rng.random((6000, 8), np.float32)
    index = build(vectors, pool_pages=24)
    expected = index.knn(vectors[:1500], 5)
    np.testing.assert_array_equal(index.knn(vectors[:1500], 5, workers=6), expected)


def test_writers_take_turns(build):
    index = build(np.empty((0, 2)))
    with ThreadPoolExecutor(4) as threads:
        given = list(threads.map(lambda row: index.insert([[row, row]] * 3), range(40)))
    assert sorted(np.concatenate(given)) == index.select().tolist() == list(range(120))


def test_close_in_the_middle_of_queries(build, rng):
    vectors = rng.random((4000, 16), np.float32)
    with build(vectors) as index:
        expected = index.knn(vectors[:50], 5).ids

    def read(view, started):
        with pytest.raises(ValueError, match=r"closed|ended"):
            while True:
                np.testing.assert_array_equal(view.knn(vectors[:50], 5).ids, expected)
                started.set()

    for _ in range(8):
        index, started = Index.open(index.path, pool_pages=20), threading.Event()
        with ThreadPoolExecutor(4) as threads:
            views = [index, index, *[index.session()] * 2]
            readers = [threads.submit(read, view, started) for view in views]
            started.wait(30)
            index.close()
            for reader in readers:
                reader.result()


def test_opens_through_a_symlink_and_from_racing_threads_share_commits(build, tmp_path):
    with build(np.eye(3)) as index:
        (tmp_path / "link").symlink_to(index.path)
    barrier = threading.Barrier(8)

    def visit(number):
        barrier.wait()
        for turn in range(5):
            with Index.open([index.path, tmp_path / "link"][number % 2]) as handle:
                handle.insert(np.ones(3), 100 + 10 * number + turn)

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(visit, range(8)))
    with Index.open(index.path) as direct, Index.open(tmp_path / "link") as linked:
        assert len(direct) == 43 and linked.delete([0]) == 1 and 0 not in direct


def test_200_live_sessions_each_keep_their_snapshot(build):
    index, sessions = build(np.zeros((1, 2))), []
    for number in range(200):
        sessions.append(index.session())
        index.upsert([number + 1, 0], 0)
    assert [session.get(0)[0, 0] for session in sessions] == list(range(200))
    assert index.knn([0, 0], 1).distances[0] == 200


def test_sessions_past_the_limit_are_refused_and_dropped_ones_come_back(build):
    index, sessions = build(np.eye(2)), []
    with pytest.raises(OSError, match="2048 sessions"):
        for _ in range(3000):
            sessions.append(index.session())
    sessions.clear()
    assert index.count() == 2


def test_an_index_error_on_a_worker_is_not_taken_for_the_end_of_a_batch(build, monkeypatch):
    class Failing:
        def __init__(self, *arguments, **options):
            pass

        def one(self, query):
            return np.zeros(1), np.zeros(1, np.int64)

        def fill(self, *arguments):
            raise IndexError("from the task")

    monkeypatch.setattr(batch, "Nearest", Failing)
    with pytest.raises(IndexError, match="from the task"):
        build(np.eye(9)).knn(np.eye(9), 1, workers=2)
