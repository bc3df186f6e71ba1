"""A sharded index answers as one index of the same items does."""

from itertools import islice

import numpy as np
import pytest

from rtree_engine import Attr, Ball, Box, Cell, IdIn, IdNotIn, Index
from rtree_engine.distributed import ShardedIndex, _merging, _operators
from rtree_engine.distributed._manifest import Shard
from rtree_engine.distributed._placement import place
from tests.distributed.conftest import assert_same_items, assert_same_neighbors, collection


@pytest.fixture(scope="module", params=[4, 80])
def both(request, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("queries")
    *items, attributes = collection(700, request.param)
    with (
        ShardedIndex.build(client, folder / "s", *items, attributes=attributes, shards=3) as many,
        Index.build(folder / "one", *items, attributes=attributes) as one,
    ):
        yield many, one, items[0]


def regions(vectors):
    dim = vectors.shape[1]
    ball = Ball(vectors[0], np.sqrt(2.4 * dim))
    return [
        None,
        Box([0] + [-5] * (dim - 1), [5] * dim) & (Attr("year") > 2004),
        ~ball | Attr("tags").has("cat"),
        Cell(vectors[1], vectors[2:5]) & IdNotIn(range(100)),
        Attr("late") == "a",
        IdIn([]),
    ]


def test_the_items_are_the_same(both):
    many, one, _ = both
    assert_same_items(many, one)
    grid = one.sample(6, seed=1)[[[0, 1, 2], [3, 0, 5]]]
    assert np.array_equal(many.get(grid), one.get(grid))
    assert many.names(grid) == one.names(grid)
    assert many.attributes(grid, "year") == one.attributes(grid, "year")
    assert many.get([]).shape == one.get([]).shape
    assert np.array_equal(many.find(one.names(grid[0])), grid[0])
    assert grid[0, 0] in many and 10**6 not in many and "text" not in many


def test_every_region_and_metric_gives_the_same_answers_ties_included(both):
    many, one, vectors = both
    metrics = ["l2", "cosine", "dot", "l1", "l2", "l2"]
    for where, metric in zip(regions(vectors), metrics, strict=True):
        assert many.count(where) == one.count(where)
        assert np.array_equal(many.select(where), one.select(where))
        for query in (vectors[7], vectors[:9]):
            assert_same_neighbors(
                many.knn(query, 30, where, metric), one.knn(query, 30, where, metric)
            )
        radius = one.knn(vectors[7], 40, None, metric).distances[-1]
        found = (index.within(vectors[5:8], radius, where, metric) for index in (many, one))
        for ours, theirs in zip(*found, strict=True):
            assert_same_neighbors(ours, theirs)
    assert len(set(one.knn(vectors[7], 30).distances)) < 25


def test_the_other_shapes_of_query(both):
    many, one, vectors = both
    weights = np.arange(many.dim) % 3
    for ask in (
        lambda index: index.knn(vectors[0], 10**4, weights=weights),
        lambda index: index.knn(vectors[:2], 0),
        lambda index: index.knn(vectors[:0], 3),
        lambda index: index.within(vectors[0], 2),
        lambda index: index.knn_multi(vectors[:3], 20, combine="any", point_weights=[1, 2, 3]),
    ):
        assert_same_neighbors(ask(many), ask(one))
    assert list(islice(many.neighbors(vectors[3]), 800)) == list(one.neighbors(vectors[3]))


@pytest.mark.parametrize(
    "ask",
    [
        lambda index: index.knn([1, 2], 3),
        lambda index: index.knn([1, 2, 3], 3, metric="nope"),
        lambda index: index.within([1, 2, 3], -1),
        lambda index: index.count(Attr("absent") == 1),
        lambda index: index.select(Attr("late") > 1),
        lambda index: index.sample(3, "not a region"),
        lambda index: index.get([index.select()[0], 10**6, 10**7]),
        lambda index: index.find(["nobody"]),
    ],
)
def test_mistakes_get_the_same_errors(both, ask):
    with pytest.raises((ValueError, TypeError, KeyError)) as expected:
        ask(both[1])
    with pytest.raises(expected.type) as raised:
        ask(both[0])
    assert str(raised.value) == str(expected.value)


def test_too_many_results_in_all_are_refused(pair, monkeypatch):
    monkeypatch.setattr(_operators, "MAX_RESULTS", 100)
    with pytest.raises(ValueError, match="more than 100 results"):
        pair[0].within([0, 0, 0], 99)


def test_a_sample_is_distinct_matches_and_follows_its_seed(both):
    many, one, vectors = both
    for where, spread in zip(regions(vectors), [True, False] * 3, strict=True):
        ids, matches = many.sample(40, where, 5, spread), one.select(where)
        assert len(set(ids)) == len(ids) == min(40, len(matches))
        assert set(ids) <= set(matches)
    assert np.array_equal(many.sample(9, seed=1), many.sample(9, seed=1))
    assert not np.array_equal(many.sample(9, seed=1), many.sample(9, seed=2))


def test_a_sample_weighs_shards_by_their_matches(client, tmp_path):
    many = ShardedIndex.build(client, tmp_path, np.arange(300)[:, None], shards=3)
    ids = many.sample(60, Box([90], [209]), seed=0)
    assert np.bincount(ids // 100).tolist() == [5, 50, 5]
    assert (np.diff(ids // 100) < 0).any()


@pytest.mark.parametrize("spread", [True, False])
def test_each_shards_expected_part_of_a_sample_is_its_part_of_the_matches(spread):
    counts, rng = np.array([1, 0, 30, 7, 2]), np.random.default_rng(0)
    sizes = np.array([_merging.quotas(counts, 3, spread, rng) for _ in range(4000)])
    assert (sizes.sum(axis=1) == 3).all() and (sizes <= counts).all()
    assert np.allclose(sizes.mean(axis=0), 3 * counts / 40, atol=0.03)
    assert sum(_merging.quotas([4 * 10**9] * 3, 10**5, spread, rng)) == 10**5


def test_page_reads_are_summed_and_shards_stay_warm(pair, client):
    many, _ = pair
    many.knn([0, 0, 0], 500)
    expected = 0
    for folder in (many.path / "shards").iterdir():
        with Index.open(folder) as shard:
            shard.knn([0, 0, 0], 500)
            expected += shard.stats.page_reads
    assert many.stats.page_reads == expected > 0
    with ShardedIndex.open(client, many.path).session() as session:
        session.knn([0, 0, 0], 500)
        assert session.stats.page_reads == 0 < session.stats.pool_hits


def test_shards_are_spread_evenly_and_mostly_stay_when_a_worker_goes():
    shards = [Shard(f"{n:032x}", 1000, 0, 0, 0) for n in range(200)]
    threads = {f"worker {n}": 1 for n in range(9)} | {"large": 3}
    before = place(shards, threads)
    loads = {worker: list(before.values()).count(worker) / n for worker, n in threads.items()}
    assert max(loads.values()) <= 1.05 * 200 / 12
    del threads["worker 0"]
    after = place(shards, threads)
    assert sum(before[shard] != after[shard] for shard in shards) < 50
