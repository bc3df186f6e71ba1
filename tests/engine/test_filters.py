"""Tests of attributes, and `|` and `~`, in every operator against plain Python."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings

from rtree_engine import Attr, Ball, IdIn
from rtree_engine.search import CategorySearch, TargetSearch
from tests.engine import oracle, values
from tests.engine.conftest import assert_sound
from tests.engine.test_operators import collections


@settings(max_examples=settings.default.max_examples // 2)
@given(collections(["normal", "grid", "offset", "tiny", "mixed"]))
def test_filtered_operators_match_the_scan(build, collection):
    rng, vectors, ids, options = collection
    ids = ids * rng.choice([1, 1 << 50])
    columns = values.random_columns(rng, len(ids), values.CHOICES)
    with build(vectors, ids, attributes=columns, **options) as index, index.session() as session:
        assert index.attributes(ids) == columns
        for depth in (0, 0, 0, 1, 1, 2, 3):
            drawn = values.random_mixture(rng, vectors, ids, columns, depth)
            if rng.random() < 0.3:
                drawn.region = pickle.loads(pickle.dumps(drawn.region))
            oracle.assert_all_operators([index, session][rng.integers(2)], vectors, ids, rng, drawn)
        assert_sound(index)


@pytest.mark.parametrize("dim", [3, 80])
def test_every_way_of_filtering_gives_the_same(build, rng, dim):
    """From a handful of postings, through a set of members, to looking up each candidate."""
    vectors, ids = oracle.random_vectors(rng, "normal", 9000, dim), np.arange(9000)
    near_last = np.argsort(np.argsort(-oracle.distances(vectors, vectors[0])))
    index = build(vectors, attributes={"n": near_last, "m": ids % 7})
    for passing in (1, 9, 200, 2500, 8999):
        drawn = oracle.Drawn(Attr("n") < passing, near_last < passing)
        for drawn in (drawn, drawn & oracle.Drawn(Attr("m") != 3, ids % 7 != 3)):  # noqa: B020
            oracle.assert_knn(index, vectors, ids, vectors[0], 10, drawn)
            oracle.assert_all_operators(index, vectors, ids, rng, drawn)
            batch = index.knn(vectors[:40], 3, pickle.loads(pickle.dumps(drawn.region)), workers=2)
            singles = [index.knn(query, 3, drawn.region).ids for query in vectors[:40]]
            np.testing.assert_array_equal(batch.ids, singles)


@pytest.mark.parametrize("dim", [8, 80, 1100])
def test_listed_items_whose_upper_halves_mislead_the_most(build, rng, dim):
    vectors = 1 + rng.random((300, 1)) * np.full(dim, 2.0**-7 - 2.0**-20)
    vectors[::2, 0] += 2.0**-7
    ids = np.arange(300)
    index, drawn = build(vectors, attributes={"n": ids}), oracle.Drawn(Attr("n") < 99, ids < 99)
    for coordinate in (2, 1.01, 500, -1):
        oracle.assert_knn(index, vectors, ids, np.full(dim, coordinate), 10, drawn)


def test_a_selective_filter_reads_a_few_pages_through_the_pool(build, rng):
    index = build(rng.random((30_000, 8)), attributes={"n": rng.permutation(30_000)})
    narrow = (Attr("n") >= 500) & (Attr("n") < 505)
    for operator, most in [
        (lambda: index.count(Attr("n") >= 500), 6),
        (lambda: index.select(narrow), 5),
        (lambda: index.knn(np.zeros(8), 3, narrow | (Attr("n") == 7)), 12),
    ]:
        index.clear_pool()
        before = index.stats.page_reads
        operator()
        assert 0 < index.stats.page_reads - before <= most


@pytest.mark.parametrize("passing", [12, 1000])
def test_samples_under_a_filter_are_uniform(build, rng, passing):
    numbers = rng.permutation(4000)
    index = build(rng.random((4000, 2)), attributes={"n": numbers}, node_capacity=8)
    where = Attr("n") < passing
    drawn = np.concatenate([index.sample(3, where, seed=seed) for seed in range(1200)])
    counts = np.bincount(numbers[drawn] * 12 // passing)
    assert len(counts) == 12 and ((counts - 300) ** 2 / 300).sum() < 35


def test_a_kept_region_follows_writes_and_snapshots(build):
    index, where = build(np.eye(3), attributes={"n": [1, 2, 3]}), ~(Attr("n") < 2) | IdIn([99])
    with index.session() as before:
        assert index.select(where).tolist() == [1, 2]
        with pytest.raises(ZeroDivisionError), index.transaction():
            index.set_attributes([1], {"n": 0})
            assert index.select(where).tolist() == [2]
            index.set_attributes([0], {"n": None})
            assert index.select(where).tolist() == [0, 2]
            raise ZeroDivisionError
        assert index.select(where).tolist() == [1, 2]
        index.delete([2])
        assert index.select(where).tolist() == [1] and before.select(where).tolist() == [1, 2]


@pytest.mark.parametrize("method", ["bayes", "gdc", "ndc", "lnm", "nrs", "category"])
def test_feedback_searches_stay_within_a_filter(build, rng, method):
    vectors = rng.random((300, 4))
    index = build(vectors, attributes={"n": np.arange(300) % 10})
    where = (Attr("n") == 3) | (Attr("n") > 7) & Ball(vectors[0], 0.7)
    allowed = set(index.select(where).tolist())
    if method == "category":
        search = CategorySearch(index, k=4, where=where, seed=1)
    else:
        search = TargetSearch(index, k=4, method=method, where=where, seed=1)
    with search:
        for _ in range(3):
            assert len(search.shown) and set(search.shown) <= allowed
            search.pick(search.shown[0])


def test_regions_say_what_they_are():
    where = ~((Attr("a") == 1) | Attr("b").has("x")) & Attr("c").exists()
    assert repr(where) == "~((Attr('a') == 1) | Attr('b').has('x')) & Attr('c').exists()"


def test_python_s_own_logic_is_refused():
    with pytest.raises(TypeError, match="parentheses"):
        _ = 1990 <= Attr("year") <= 2000
    with pytest.raises(TypeError, match="parentheses"):
        _ = (Ball([0], 1) & (Attr("year") > 1)) or IdIn([1])
    assert Ball([0], 1) | IdIn([1])


def test_long_chains_are_flat_and_deep_nesting_is_refused(build):
    index, where = build(np.eye(3), attributes={"n": [1, 2, 3]}), Attr("n") == 2
    for number in range(4, 2000):
        where |= Attr("n") == number
    assert index.select(where).tolist() == [1]
    with pytest.raises(ValueError, match="nested at most 64"):
        for _ in range(100):
            where = ~where & IdIn([0, 1])
            index.count(where)
