"""The buffer pool's bound and counts (P1 to P6), and what a session keeps in it."""

import copy

import numpy as np
import pytest

from bench.faults.children import in_child
from rtree_engine import Ball, Box, Cell, IdNotIn, Index
from rtree_engine._storage.format import change_log, records


@pytest.fixture
def vectors(rng):
    return (rng.standard_normal((20_000, 16)) * 0.7 ** np.arange(16)).astype(np.float32)


def traffic(view, action):
    before = copy.copy(view.stats)
    action()
    return view.stats.page_reads - before.page_reads, view.stats.pool_hits - before.pool_hits


def test_reads_and_hits_are_counted_exactly(build, vectors):
    index = build(vectors)
    assert traffic(index, lambda: index.ids_at([1])) == (index.height, 0)
    assert traffic(index, lambda: index.ids_at([1])) == (0, index.height)
    index.clear_pool()
    reads, hits = traffic(index, lambda: index.knn(vectors[0], 10))
    assert reads > index.height and hits == 0
    assert traffic(index, lambda: index.knn(vectors[0], 10)) == (0, reads)
    index.clear_pool()
    assert traffic(index, lambda: index.get(index.select()))[0] == index.page_count


def test_a_small_pool_is_bounded_and_gives_the_same_answers(build, vectors):
    huge = build(vectors, pool_pages=10**9)
    with Index.open(huge.path, pool_pages=16) as small, small.session() as session:
        for row in range(20):
            region = Cell(vectors[row], vectors[100 : 101 + 20 * row]) & IdNotIn([row])
            for view in (small, session):
                assert (view.sample(5, region, row) == huge.sample(5, region, row)).all()
                assert (
                    view.knn(vectors[7], 9, region).ids == huge.knn(vectors[7], 9, region).ids
                ).all()
        assert small._store.pool.resident_pages == 16 and session.kept_pages <= 16
        assert small.stats.page_reads > 3 * huge.stats.page_reads


def test_a_session_keeps_its_pages_while_other_queries_flood_the_pool(build, vectors):
    index = build(vectors, pool_pages=100)
    with index.session() as session:
        visited, _ = traffic(session, lambda: session.knn(vectors[0], 10))
        assert session.kept_pages == visited
        for _ in range(3):
            index.select()
        assert traffic(session, lambda: session.knn(vectors[0], 10)) == (0, visited)
    for _ in range(3):
        index.select()
    assert traffic(index, lambda: index.knn(vectors[0], 10))[0] > visited // 2


def test_a_session_lets_go_of_what_its_region_excludes(build, vectors):
    with build(vectors).session() as session:
        region, kept = Ball(vectors[0], 3), []
        for radius in (2, 1, 0.5, 0.2):
            region &= Ball(vectors[0], radius)
            reads, _ = traffic(session, lambda region=region: session.select(region))
            assert reads == 0 or not kept
            kept.append(session.kept_pages)
        assert kept == sorted(set(kept), reverse=True) and kept[-1] < kept[0] // 10


def test_leaves_found_empty_are_skipped_only_while_the_region_shrinks(build, rng):
    vectors = rng.standard_normal((6000, 30), np.float32)
    index, cell = build(vectors, pool_pages=80), Cell(vectors[0], vectors[1:300])
    with index.session() as session:
        first, _ = traffic(session, lambda: session.count(cell))
        again, _ = traffic(session, lambda: session.count(cell & Ball(vectors[0], 99)))
        assert again < first // 2
        assert session.count(Ball(vectors[0], 5)) == index.count(Ball(vectors[0], 5))
        assert session.count(Box([-9] * 30, [9] * 30)) == len(session.select()) == 6000


def test_an_own_commit_leaves_the_pool_warm(build, vectors):
    index = build(vectors)
    index.select()
    index.insert(vectors[0])
    assert traffic(index, index.select)[0] == 0 < index.stats.page_writes < 10
    assert index.knn(vectors[0], 2).ids.tolist() == [0, 20_000]


def test_another_processs_commits_leave_the_unchanged_pages_in_the_pool(build, vectors):
    def write():
        index.metadata["key"] = b"value"
        index.upsert(vectors[:2], [20_000, 5])

    index = build(vectors)
    cold = traffic(index, index.select)[0]
    for _ in range(3):
        in_child(write)
        assert 0 < traffic(index, index.select)[0] < cold // 20
    assert index.knn(vectors[1], 2).ids.tolist() == [1, 5] and 20_000 in index


def test_a_pool_that_has_missed_too_many_commits_starts_afresh(build, vectors, monkeypatch):
    def write():
        for item in range(140):
            index.upsert(vectors[0], item)

    monkeypatch.setattr(change_log, "KEPT_COMMITS", 64)
    index = build(vectors[:2000])
    index.select()
    in_child(write)
    assert index.knn(vectors[0], 140).distances.max() == 0
    with index._reading() as reader:
        assert 64 <= len(reader.snapshot.keys(records.CHANGE_LOG)) <= 128


def test_old_versions_of_pages_do_not_pile_up(build, vectors):
    index = build(vectors[:500])
    for row in range(100):
        with index.session() as session:
            session.select()
            index.upsert(vectors[row], row)
            session.select()
    assert index._store.pool.resident_pages <= index.page_count


def test_a_closed_session_or_index_says_so(build, vectors):
    with build(vectors[:10]) as index:
        closed, left_open = index.session(), index.session()
        closed.close()
        with pytest.raises(ValueError, match="session is closed"):
            closed.count()
    assert index.closed and left_open.closed
    for use in (left_open.count, index.count, index.session, index.check, index.compact):
        with pytest.raises(ValueError, match="closed"):
            use()
    with pytest.raises(ValueError, match="closed"):
        index.delete([1])
