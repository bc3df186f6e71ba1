import struct
import zlib

import numpy as np
import pytest

from rtree_engine import FormatVersionError, Index
from rtree_engine.search import CategorySearch, cluster_index
from rtree_engine.search._clusters import clusters_for
from rtree_engine.search._threshold import cluster_order
from tests.search.playing import cloud, exhaust

KEY = "search/clusters"


def clusters_of(index):
    """The clusters as sets of ids, and whether they had to be computed."""
    steps = []
    cluster_index(index, progress=lambda *step: steps.append(step))
    with index.session() as session:
        ids = session.select()
        numbers = clusters_for(index, session).of(ids)
    return {frozenset(ids[numbers == number].tolist()) for number in set(numbers)}, bool(steps)


def assert_partition(clusters, index):
    assert sorted(id for cluster in clusters for id in cluster) == index.select().tolist()


def test_the_lazy_queue_gives_the_papers_algorithm(each_instruction_set):
    vectors = cloud(203, 5)
    distances = np.abs(vectors[:, None].astype(np.float64) - vectors).sum(axis=2)
    free, expected = np.arange(203), []
    while len(free):
        among = distances[np.ix_(free, free)]
        tightest = np.sort(among)[:, :8].max(axis=1).argmin()
        expected.append(set(free[np.argsort(among[tightest])[:8]]))
        free = np.setdiff1d(free, list(expected[-1]))
    order = cluster_order(vectors, 8)
    found = [set(order[start : start + 8]) for start in range(0, 203, 8)]
    assert set(map(frozenset, found)) == set(map(frozenset, expected))


def test_clusters_are_computed_once_and_stored_as_documented(build):
    index = build(cloud(2500, 4), ids=np.arange(2500) * 3 - 9)
    clusters, computed = clusters_of(index)
    assert computed
    assert_partition(clusters, index)
    assert sorted(map(len, clusters)) == [4] + [8] * 312

    record = index.metadata[KEY]
    assert struct.unpack_from("<IIQQ", record) == (1, 8, index.revision, 2500)
    ids = np.frombuffer(record, "<i8", 2500, 24)
    assert {frozenset(ids[at : at + 8].tolist()) for at in range(0, 2500, 8)} == clusters
    norms = np.frombuffer(record, "<f4", 2500, 24 + 8 * 2500)
    assert norms == pytest.approx(np.abs(index.get(ids)) @ [0.25, 0.5, 0.75, 1], rel=1e-5)
    assert record[24 + 12 * 2500 :] == struct.pack("<I", zlib.crc32(record[:-4]))

    index.close()
    with Index.open(index.path, readonly=True) as reopened:
        assert clusters_of(reopened) == (clusters, False)


def test_a_read_only_index_keeps_its_clusters_in_memory(build):
    written = build(cloud(100, 3))
    written.close()
    with Index.open(written.path, readonly=True) as index:
        with CategorySearch(index, seed=0) as search:
            assert len(exhaust(search)) == 13
        assert not clusters_of(index)[1]
        assert KEY not in index.metadata


def test_small_updates_patch_the_clusters_and_large_ones_redo_them(build):
    index = build(cloud(400, 3))
    before, _ = clusters_of(index)
    index.delete([0, 1])
    index.upsert([[9, 9, 9]], [2])
    index.insert(cloud(2, 3, seed=1), ids=[1000, 1001])
    expected = {cluster - {0, 1, 2} for cluster in before}
    expected |= {frozenset([id]) for id in (2, 1000, 1001)}
    assert clusters_of(index) == (expected, False)
    index.compact()
    assert clusters_of(index) == (expected, False)

    index.upsert(cloud(100, 3, seed=2), np.arange(100, 200))
    after, computed = clusters_of(index)
    assert computed
    assert_partition(after, index)
    index.delete(index.select())
    assert cluster_index(index) == 0


def test_moved_histograms_are_noticed(build):
    before, after = np.random.default_rng(0).dirichlet(np.ones(6), (2, 200))
    index = build(before)
    cluster_index(index)
    index.upsert(after, range(200))
    assert clusters_of(index)[1]


def test_a_search_that_cannot_store_its_clusters_leaves_that_to_cluster_index(build):
    index = build(cloud(100, 3))
    with Index.open(index.path) as other, other.transaction(), CategorySearch(index) as search:
        assert len(search.shown) == 8
    assert KEY not in index.metadata
    assert not clusters_of(index)[1]
    assert KEY in index.metadata


@pytest.mark.parametrize(
    "damage", [lambda record: record[:30], lambda record: record[:-9] + b"x" * 9]
)
def test_a_damaged_record_is_replaced(build, damage):
    source = build(cloud(100, 3))
    clusters, _ = clusters_of(source)
    index = build(cloud(100, 3), metadata={KEY: damage(source.metadata[KEY])})
    assert clusters_of(index) == (clusters, True)
    assert index.metadata[KEY] == source.metadata[KEY]


def test_a_newer_record_is_refused(build):
    index = build(cloud(10, 3), metadata={KEY: struct.pack("<I", 2) + bytes(40)})
    with pytest.raises(FormatVersionError, match="format 2"):
        CategorySearch(index)
