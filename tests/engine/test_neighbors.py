"""`neighbors` is lazy, sees one state, and holds it no longer than it must."""

from itertools import islice

import numpy as np
import pytest

from rtree_engine import Box
from rtree_engine._storage.folder.index_folder import MAX_READERS
from tests.engine.conftest import assert_sound

LINE = np.arange(1000.0)[:, None]


def ids_of(results):
    return [item for _, item in results]


def test_the_first_results_read_few_pages(build, rng):
    index = build(rng.random((50_000, 3)))
    results = index.neighbors([0.5, 0.5, 0.5])
    assert ids_of(islice(results, 300)) == index.knn([0.5, 0.5, 0.5], 300).ids.tolist()
    assert index.stats.page_reads < index.page_count // 10
    assert_sound(index)


def test_ties_that_span_pages_come_once_each(build):
    assert list(build(np.ones((3000, 2))).neighbors([1, 1])) == [(0, item) for item in range(3000)]


def test_later_changes_are_not_seen(build):
    index, query = build(LINE), np.zeros(1, np.float32)
    results = index.neighbors(query)
    query[0] = 999
    index.delete(range(0, 1000, 2))
    index.compact()
    assert ids_of(results) == list(range(1000))


def test_a_transaction_is_seen_as_it_was(build):
    index = build(LINE)
    with index.transaction():
        index.delete([500])
        with index.transaction():
            index.insert([[2000]], [7000])
            during, after = index.neighbors([0]), index.neighbors([0])
            index.delete([600])
        seen = [item for _, item in during if item == 600 or index.delete([item])]
    assert len(index) == 0
    assert seen == ids_of(after) == [*range(500), *range(501, 1000), 7000]


def test_the_snapshot_goes_when_the_iterator_ends_or_is_dropped(build):
    index, results = build(LINE[:200]), []
    with pytest.raises(OSError, match="are open"):
        for _ in range(MAX_READERS + 1):
            results.append(index.neighbors([0]))
    for release in (results.pop, lambda: list(results[0]), results[1].close):
        release()
        results.append(index.neighbors([0]))
        with pytest.raises(OSError, match="are open"):
            index.neighbors([0])
    results.clear()


def test_closing_is_an_error_and_not_an_early_end(build):
    index = build(LINE)
    with index.session() as session:
        of_session, of_index = session.neighbors([0]), index.neighbors([0])
    with pytest.raises(ValueError, match="the session is closed"):
        list(of_session)
    index.close()
    with pytest.raises(ValueError, match="the index is closed"):
        list(of_index)


def test_bad_arguments_are_refused_at_the_call(build):
    index = build(LINE)
    with pytest.raises(ValueError, match=r"shape \(1,\)"):
        index.neighbors([[0], [1]])
    with pytest.raises(ValueError, match="dimensions"):
        index.neighbors([0], Box([0, 0], [1, 1]))
