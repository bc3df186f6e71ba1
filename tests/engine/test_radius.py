"""`within` and `pairs`: batches, arguments, and results too large to hold."""

import signal
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtree_engine import IdIn
from rtree_engine._query.knn import radius
from tests.engine import oracle
from tests.engine.test_operators import collections


@given(collections(), st.sampled_from(oracle.METRICS), st.sampled_from([1, 3]))
def test_pairs_and_batches_match_the_scan(build, collection, metric, workers):
    rng, vectors, ids, options = collection
    vectors, ids = vectors[:300], ids[:300]
    drawn, queries = oracle.random_region(rng, vectors, ids), vectors[:40]
    with build(vectors, ids, **options) as index:
        oracle.assert_pairs(index, vectors, ids, rng, drawn, metric, workers=workers)
        reach = index.knn(queries, 5, metric=metric).distances.max(initial=0)
        batch = index.within(queries, reach, drawn.region, metric, workers=workers)
    for query, found in zip(queries, batch, strict=True):
        apart = oracle.distances(vectors, query, metric)
        expected = oracle.nearest(apart, ids, len(ids), drawn.mask & (apart <= reach))
        np.testing.assert_array_equal(found.ids, expected[1])
        np.testing.assert_array_equal(found.distances, expected[0])


def test_pairs_across_blocks_and_with_weights(build, monkeypatch):
    monkeypatch.setattr(radius, "_BLOCK_VALUES", 0)
    index = build(np.column_stack([np.arange(700), np.arange(700) % 2 * 100]))
    distances, pairs = index.pairs(1, weights=[1, 0])
    assert pairs.tolist() == [[item, item + 1] for item in range(699)] and set(distances) == {1}
    assert index.within([0, 0], 2, weights=[1, 0]).ids.tolist() == [0, 1, 2]


def test_the_limit_is_exact(build, monkeypatch):
    monkeypatch.setattr(radius, "_BLOCK_VALUES", 0)
    points = np.arange(600.0)[:, None]
    index = build(points)
    for results, size in [
        (599, lambda: len(index.pairs(1)[1])),
        (11, lambda: len(index.within([300], 5).ids)),
        (1798, lambda: sum(len(found.ids) for found in index.within(points, 1, workers=2))),
    ]:
        monkeypatch.setattr(radius, "MAX_RESULTS", results)
        assert size() == results
        monkeypatch.setattr(radius, "MAX_RESULTS", results - 1)
        with pytest.raises(ValueError, match=f"more than {results - 1:,} .* use a smaller"):
            size()


def test_a_radius_far_too_large_is_refused_from_a_sample(build, rng):
    points = rng.random((100_000, 2))
    index = build(points)
    for call in (lambda: index.pairs(0.5), lambda: index.within(points, np.inf)):
        before = index.stats.page_reads + index.stats.pool_hits
        with pytest.raises(ValueError, match="more than 50,000,000"):
            call()
        assert index.stats.page_reads + index.stats.pool_hits - before < 5 * index.page_count
    assert len(index.pairs(np.inf, IdIn(range(600)))[1]) == 600 * 599 // 2


@pytest.mark.parametrize("wrong", [-1, np.nan, True, "1", None, [1, 2], 1j])
def test_a_bad_radius_is_named(build, wrong):
    index = build(np.eye(3))
    for call in (lambda: index.within([0, 0, 0], wrong), lambda: index.pairs(wrong)):
        with pytest.raises((TypeError, ValueError), match="radius"):
            call()


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_interrupts_pairs(build, rng, workers):
    index = build(rng.random((40_000, 40), np.float32))  # noise: it would take seconds
    handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    started = time.process_time()
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
    try:
        with pytest.raises(KeyboardInterrupt):
            index.pairs(1.5, workers=workers)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
    assert time.process_time() - started < 1.5


def test_a_query_with_too_many_results_for_a_shared_scan_loses_none(build, rng):
    vectors = rng.random((66_000, 65), np.float32)
    queries = np.vstack([vectors[:2], vectors[2:4] + 99, vectors[4:6]])
    with build(vectors) as index:
        sizes = [len(found.ids) for found in index.within(queries, 10)]
    assert sizes == [66_000, 66_000, 0, 0, 66_000, 66_000]
