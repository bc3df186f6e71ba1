"""Every read operator against a scan, on generated collections and on every kernel set."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtree_engine import Ball, Box, Cell, IdIn, IdNotIn
from tests.engine import oracle
from tests.engine.conftest import assert_sound
from tests.shared_data import shared_data


@st.composite
def collections(draw, kinds=oracle.DATA_KINDS):
    rng = np.random.default_rng(draw(st.integers(0, 1 << 30)))
    dim = draw(st.sampled_from([1, 2, 3, 8, 17, 37, 64, 65, 91, 300]))
    count = draw(st.sampled_from([300, 1500, 40, 5, 1, 0]))
    vectors = oracle.random_vectors(rng, draw(st.sampled_from(kinds)), count, dim)
    ids = rng.permutation(np.arange(-count, 2 * count, 3))
    options = {
        "node_capacity": draw(st.sampled_from([4, 7, None])),
        "pool_pages": draw(st.sampled_from([1, 16, None])),
    }
    return rng, vectors, ids, options


@given(collections())
def test_operators_match_the_scan(build, each_kernel_set, collection):
    rng, vectors, ids, options = collection
    with build(vectors, ids, **options) as index, index.session() as session:
        for kind in oracle.REGION_KINDS:
            drawn = oracle.random_region(rng, vectors, ids, kind)
            oracle.assert_all_operators([index, session][rng.integers(2)], vectors, ids, rng, drawn)
        np.testing.assert_array_equal(index.get(ids), vectors)
        np.testing.assert_array_equal(index.ids_at(index.ranks_of(ids)), ids)
        assert_sound(index)


@given(collections(), st.sampled_from([1, 3]), st.sampled_from(oracle.METRICS))
def test_a_batch_equals_single_queries(build, collection, workers, metric):
    rng, vectors, ids, options = collection
    queries = oracle.random_vectors(rng, "grid", 40, vectors.shape[1])
    region = oracle.random_region(rng, vectors, ids).region
    with build(vectors, ids, **options) as index:
        singles = [index.knn(query, 6, region, metric) for query in queries]
        for plan in oracle.plans_for(index, queries, 6, region, metric):
            batch = index.knn(queries, 6, region, metric, workers=workers, **plan)
            np.testing.assert_array_equal(batch.ids, [single.ids for single in singles])
            np.testing.assert_array_equal(batch.distances, [one.distances for one in singles])
        assert index.knn(queries[:0], 6, region).ids.shape == (0, batch.ids.shape[1])


@given(collections(["normal", "offset", "huge"]), st.sampled_from([1e-4, 1.0]))
def test_matrix_weights(build, collection, ridge):
    rng, vectors, ids, options = collection
    dim = vectors.shape[1]
    root = rng.standard_normal((dim, 3))
    matrix = root @ root.T + ridge * np.eye(dim)
    query = vectors.mean(axis=0) if len(vectors) else np.zeros(dim)
    drawn = oracle.random_region(rng, vectors, ids)
    expected = oracle.nearest(oracle.distances(vectors, query, weights=matrix), ids, 9, drawn.mask)
    with build(vectors, ids, **options) as index:
        found = index.knn(query, 9, drawn.region, weights=matrix)
    np.testing.assert_array_equal(found.ids, expected[1])
    np.testing.assert_allclose(found.distances, expected[0], rtol=1e-7)


@given(
    collections(), st.sampled_from(["sum", "any"]), st.sampled_from(oracle.METRICS), st.booleans()
)
def test_multi_point_queries(build, collection, combine, metric, weighted):
    rng, vectors, ids, options = collection
    dim, count = vectors.shape[1], rng.integers(1, 5)
    points = vectors[rng.integers(len(vectors), size=count)] if len(vectors) else np.ones((1, dim))
    shares = rng.choice([0, 1e-35, 0.3, 1, 5], len(points)) if weighted else None
    weights = rng.integers(0, 3, dim) if weighted and metric in ("l2", "l1") else None
    each = [oracle.distances(vectors, point, metric, weights) for point in points]
    each = np.array(each) * (1 if shares is None else shares[:, None])
    total = np.cumsum(each, axis=0)[-1] if combine == "sum" else each.min(axis=0)
    drawn = oracle.random_region(rng, vectors, ids)
    expected = oracle.nearest(total, ids, 7, drawn.mask)
    with build(vectors, ids, **options) as index:
        found = index.knn_multi(
            points, 7, drawn.region, metric, weights, combine=combine, point_weights=shares
        )
    np.testing.assert_array_equal(found.ids, expected[1])
    np.testing.assert_allclose(found.distances, expected[0], rtol=1e-12)


@pytest.mark.parametrize("dim", [1014, 1536, 4096, 16384])
def test_vectors_wider_than_a_page(build, rng, dim):
    vectors, ids = oracle.random_vectors(rng, "grid", 60, dim), np.arange(60)
    index = build(vectors[:40], pool_pages=4)
    index.insert(vectors[40:])
    np.testing.assert_array_equal(index.get(ids), vectors)
    for kind in oracle.REGION_KINDS:
        oracle.assert_all_operators(
            index, vectors, ids, rng, oracle.random_region(rng, vectors, ids, kind)
        )


def test_noise_that_no_key_can_prune(build, rng):
    vectors = rng.random((3000, 200), np.float32)
    index = build(vectors)
    for query in rng.random((5, 200)):
        oracle.assert_knn(index, vectors, np.arange(3000), query, 10)


def test_an_entry_wholly_inside_is_not_descended_into(build, rng):
    index = build(rng.random((50_000, 2)))
    for region, most in [
        (Box([-np.inf, -1], [np.inf, 2]), 2),
        (Ball([0.5, 0.5], 1) & IdNotIn([5]), 6),
        (Cell([0, 0], [[1, 0]]), index.page_count // 8),
    ]:
        index.clear_pool()
        before = index.stats.page_reads
        assert index.count(region) > 24_000
        assert index.stats.page_reads - before <= most


def test_a_reused_id_filter_follows_the_index(build, rng):
    vectors = rng.random((500, 3))
    index, other, region = build(vectors), build(vectors + 5), IdIn([1, 2, 700])
    assert index.knn(vectors[1], 5, region).distances[0] == 0
    assert other.knn(vectors[1], 5, region).distances[0] > 5
    with index.session() as before:
        index.upsert([[9, 9, 9], [8, 8, 8]], [1, 700])
        assert index.knn([9, 9, 9], 5, region).ids.tolist() == [1, 700, 2]
        assert before.select(region).tolist() == [1, 2]
    with index.transaction():
        index.delete([2])
        assert index.select(region).tolist() == [1, 700]


def test_sift_ground_truth(build):
    def read(name, dtype):
        flat = np.fromfile(shared_data("sift10k") / name, np.int32)
        return flat.reshape(-1, flat[0] + 1)[:, 1:].view(dtype)

    base, queries = read("base.fvecs", np.float32), read("query.fvecs", np.float32)
    truth = read("groundtruth.ivecs", np.int32)
    expected = np.linalg.norm(base[truth].astype(np.float64) - queries[:, None], axis=2)
    np.testing.assert_allclose(build(base).knn(queries, 100).distances, expected, rtol=1e-12)
