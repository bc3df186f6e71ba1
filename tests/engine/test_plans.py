"""The planner: what it chooses, that it says so, and that no earlier query sways it."""

import numpy as np
import pytest

from rtree_engine import Attr, Ball, IdIn, IdNotIn, Index, recover
from tests.engine.test_codes import embeddings
from tests.engine.test_pool import traffic

COUNT = 12_000


def on_a_plane(rng, count, dim=128):
    """Wide vectors that the tree's keys describe in full."""
    return (rng.random((count, 3)) @ rng.standard_normal((3, dim))).astype(np.float32)


DATA = {
    "narrow": lambda rng: rng.random((COUNT, 8), np.float32),
    "plane": lambda rng: on_a_plane(rng, COUNT),
    "embeddings": lambda rng: embeddings(rng, COUNT, 128),
}


@pytest.fixture(scope="module")
def indexes(tmp_path_factory):
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("plans")
    attributes = {"n": rng.permutation(COUNT), "m": np.arange(COUNT) % 7}
    built = {
        kind: Index.build(folder / kind, make(rng), attributes=attributes)
        for kind, make in DATA.items()
    }
    yield built
    for index in built.values():
        index.close()


@pytest.mark.parametrize(
    ("kind", "options", "name", "reason", "alternatives"),
    [
        ("narrow", {}, "tree", "few enough dimensions", []),
        ("narrow", {"where": IdIn(range(30))}, "prefilter", "at most 30 items", ["tree"]),
        ("narrow", {"where": Attr("n") < 30}, "prefilter", "at most 30 items", ["tree"]),
        ("narrow", {"where": Attr("n") > 30}, "tree", "dimensions", ["prefilter"]),
        ("plane", {}, "tree", "costs about", ["code_scan"]),
        ("plane", {"k": COUNT}, "code_scan", "statistics", ["tree"]),
        ("embeddings", {}, "code_scan", "too few items", ["tree"]),
        ("embeddings", {"metric": "dot"}, "code_scan", "too few items", ["tree"]),
        ("embeddings", {"metric": "l1"}, "tree", "cannot bound l1", []),
        ("embeddings", {"where": IdIn([1])}, "prefilter", "at most 1 ", ["tree", "code_scan"]),
        ("embeddings", {"where": Ball(np.zeros(128), 99)}, "code_scan", "gave way", ["tree"]),
    ],
)
def test_what_is_chosen_and_why(indexes, kind, options, name, reason, alternatives):
    index = indexes[kind]
    options = {"query": index.get([5])[0] + 0.01, "k": 10, **options}
    plan = index.explain(**options)
    assert (plan.name, plan.alternatives) == (name, alternatives) and reason in plan.reason
    assert plan.page_accesses == sum(traffic(index, lambda: index.knn(**options)))
    assert plan.exact_distances >= len(index.knn(**options).ids)
    assert name in str(plan) and f"{plan.page_accesses:,}" in str(plan)
    for other in alternatives:
        assert index.explain(**options, plan=other).name == other


def test_a_cold_scan_reads_each_page_once(indexes):
    index, query = indexes["embeddings"], np.ones(128)
    index.clear_pool()
    reads, hits = traffic(index, lambda: index.knn(query, 10))
    assert hits >= 0 and reads == index._store.pool.resident_pages


def test_a_batch_on_threads_counts_all_of_their_work(indexes):
    index = indexes["plane"]
    queries = index.get(range(20))
    alone, shared = (index.explain(queries, 5, workers=workers) for workers in (1, 3))
    assert alone == shared and alone.exact_distances >= 100


def test_a_plan_that_cannot_answer_is_refused(indexes):
    index = indexes["embeddings"]
    for options, message in [
        ({"plan": "code_scan", "metric": "l1"}, "plain l2, cosine or dot"),
        ({"plan": "prefilter", "where": IdNotIn([1])}, "can list its items"),
        ({"plan": "fastest"}, "one of 'tree', 'code_scan', 'prefilter'"),
        ({"plan": 1}, "name of a plan"),
    ]:
        for query in (np.zeros(128), np.zeros((0, 128))):
            with pytest.raises((ValueError, TypeError), match=message):
                index.knn(query, 3, **options)


@pytest.mark.parametrize("kind", DATA)
def test_a_query_touches_the_same_pages_whatever_ran_before(indexes, kind):
    index = Index.open(indexes[kind].path)
    queries = index.get(range(20)) + np.float32(0.01)
    regions = [
        None,
        IdIn(range(0, COUNT, 99)),
        IdIn(range(0, COUNT, 3)),
        IdNotIn([3, 4]),
        Attr("n") < 50,
        (Attr("n") < 5000) & (Attr("m") != 3),
        IdIn(range(70)) | (Attr("n") == 7),
        Ball(queries[0], index.knn(queries[0], 50).distances[-1]),
    ]
    operators = [
        lambda where: index.knn(queries[0], 10, where),
        lambda where: index.knn(queries, 10, where, "cosine"),
        lambda where: index.within(queries[0], 0.2, where),
        lambda where: index.sample(5, where, seed=1),
        index.count,
        index.select_ranks,
    ]

    def touched():
        return [
            sum(traffic(index, lambda: operator(where)))  # noqa: B023
            for where in regions
            for operator in operators
        ]

    with index:
        first = touched()
        for query in queries:
            index.knn(query, 1000)
        assert touched() == first
        index.clear_pool()
        assert touched() == first


def test_statistics_follow_the_data_as_it_changes(tmp_path, rng):
    def choice(index):
        return index.explain(index.get(index.ids_at([9]))[0], 10)

    with Index.create(tmp_path / "index", 128) as index:
        index.insert(embeddings(rng, 20, 128))
        assert "no statistics" in choice(index).reason
        index.delete(range(20))
        index.insert(on_a_plane(rng, 6000))
        assert "costs about" in choice(index).reason
        recover(index.path, tmp_path / "recovered")
        index.upsert(embeddings(rng, 6000, 128), range(6000))
        assert "too few items" in choice(index).reason
        index.compact()
        assert "too few items" in choice(index).reason
    with Index.open(tmp_path / "recovered") as recovered:
        assert "costs about" in choice(recovered).reason
