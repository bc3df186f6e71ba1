"""Searches through the codes of wide vectors: exact on any data, and sparing of pages."""

import lzma
from pathlib import Path

import numpy as np
import pytest

from rtree_engine import Ball, Cell, IdNotIn, Index
from tests.engine import oracle, raw, raw_codes
from tests.engine.test_pool import traffic

METRICS = ["l2", "cosine", "dot"]


def embeddings(rng, count, dim):
    """Too many directions matter for keys to prune, and too few for codes to fail."""
    return (rng.standard_normal((count, dim)) * np.arange(1, dim + 1) ** -0.5).astype(np.float32)


@pytest.fixture(autouse=True)
def always_scan(thresholds):
    thresholds(tree_share=0, batch_tree_share=0)


def assert_batch(index, vectors, queries, k, metric):
    found = index.knn(queries, k, metric=metric)
    for query, distances, ids in zip(queries, *found, strict=True):
        truth = oracle.nearest(oracle.distances(vectors, query, metric), np.arange(len(vectors)), k)
        np.testing.assert_array_equal(ids, truth[1])
        np.testing.assert_allclose(distances, truth[0], rtol=1e-12)


@pytest.mark.parametrize("kind", oracle.DATA_KINDS)
def test_a_scan_is_exact_on_awkward_data(build, rng, each_kernel_set, kind):
    dim = int(rng.choice([65, 96, 130, 515]))
    vectors = oracle.random_vectors(rng, kind, 400, dim)
    vectors[::97] = 0
    index = build(vectors)
    queries = np.vstack([vectors[:4], oracle.random_vectors(rng, kind, 2, dim), -vectors[5:6]])
    for metric in METRICS:
        assert_batch(index, vectors, queries, 7, metric)
    for region in ("ball", "cell", "several"):
        drawn = oracle.random_region(rng, vectors, np.arange(400), region)
        oracle.assert_all_operators(index, vectors, np.arange(400), rng, drawn)


@pytest.mark.parametrize("dim", [127, 128, 1280, 16_384])
def test_spikes_and_the_widest_vectors_are_exact(build, rng, each_kernel_set, dim):
    vectors = embeddings(rng, 40, dim)
    vectors[:20] = np.eye(dim, dtype=np.float32)[rng.integers(dim, size=20)] if dim < 2000 else 1
    with build(vectors) as index:
        for metric in METRICS:
            assert_batch(index, vectors, vectors[17:23], 3, metric)


@pytest.mark.parametrize("count", [6, 10, 19, 44])
def test_batches_of_any_size_are_exact(build, rng, each_kernel_set, count):
    """Sizes for each way in which queries share the codes."""
    vectors = embeddings(rng, 1700, 200)
    assert_batch(build(vectors), vectors, embeddings(rng, count, 200), 10, "l2")


@pytest.mark.parametrize(("count", "dim"), [(2881, 65), (3024, 130), (6000, 500)])
def test_lone_queries_are_exact_on_many_groups(build, rng, each_kernel_set, count, dim):
    """The codes are read as four interleaved streams."""
    vectors = embeddings(rng, count, dim)
    index = build(vectors)
    for row in [*range(0, count, count // 9), count - 1]:
        assert_batch(index, vectors, vectors[row : row + 1], 10, METRICS[row % 3])


def test_an_item_whose_upper_halves_mislead_the_most_is_found(build, rng, each_kernel_set):
    """Its lower halves are all ones, and the query lies straight beyond it."""
    vectors = (embeddings(rng, 50, 128).view(np.uint32) | 0xFFFF).view(np.float32)
    index = build(vectors)
    for stretch in (1.1, 1.5, 2, 4):
        query = vectors[0] * np.float32(stretch)
        assert 0 in index.within(query, oracle.distances(vectors[:1], query)[0]).ids


def test_outliers_and_drifting_data_are_exact(build, rng):
    vectors = embeddings(rng, 1500, 100)
    vectors[:3] *= 1e9
    vectors[600:] += np.linspace(0, 50, 900, dtype=np.float32)[:, None]
    index = build(vectors[:600])
    index.insert(vectors[600:])
    index.upsert(vectors[::5], np.arange(0, 1500, 5))
    for metric in METRICS:
        assert_batch(index, vectors, vectors[::149], 10, metric)


def test_more_survivors_than_are_held_at_once(build, rng):
    vectors = rng.standard_normal((5000, 80), np.float32)
    vectors[:2500] += 1000
    index = build(vectors)
    for k in (1, 10, 3000):
        assert_batch(index, vectors, vectors[[0, 4999]], k, "l2")


def error_direction(index, vector):
    """Which way the code of the index's first slot leans from its vector."""
    index.close()
    with raw.opened(index.path) as file:
        code = raw_codes.code_of(file, 0)
    rotation = raw_codes.rotated(np.eye(len(code)))
    lean = code @ rotation.T
    lean -= vector * (lean @ vector) / (vector @ vector)
    return (lean / np.linalg.norm(lean)).astype(np.float32)


def test_a_code_that_flatters_its_item_hides_no_other(tmp_path, rng):
    decoy = rng.standard_normal(128).astype(np.float32)
    index = Index.create(tmp_path / "index", 128)
    index.insert(decoy)
    query = error_direction(index, decoy)
    with Index.open(index.path) as index:
        index.insert(query / 100)
        assert index.knn(query, 1, metric="dot").ids == [1]
        assert (index.knn(np.tile(query, (6, 1)), 1, metric="dot").ids == 1).all()


def test_bounds_hold_for_a_query_along_the_error(tmp_path, rng, each_kernel_set):
    vector = rng.standard_normal(128).astype(np.float32)
    index = Index.create(tmp_path / "index", 128)
    index.insert(np.tile(vector, (5, 1)))
    lean = error_direction(index, vector) * np.linalg.norm(vector)
    with Index.open(index.path) as index:
        for query in (vector - lean, -lean, vector + lean, lean, vector - lean / 9):
            radius = oracle.distances(vector[None], query)[0]
            assert index.count(Ball(query, radius)) == len(index.within(query, radius)[1]) == 5
            assert index.count(Ball(query, radius * 0.999)) == 0
            assert index.count(Cell(query, 2 * vector - query + (vector - query) / 500)) == 5
            assert index.count(Cell(query, 2 * vector - query - (vector - query) / 500)) == 0


@pytest.fixture
def vectors(rng):
    return embeddings(rng, 8000, 256)


def test_a_query_reads_the_codes_and_few_vectors(build, vectors):
    index = build(vectors)
    ball = Ball(vectors[1], index.knn(vectors[1], 20).distances[-1])
    for operation in (
        lambda: index.knn(vectors[0], 10),
        lambda: index.knn(vectors[0], 10, metric="cosine"),
        lambda: index.knn(vectors[0], 10, IdNotIn([0]), metric="dot"),
        lambda: index.within(vectors[0], 1),
        lambda: index.count(ball),
        lambda: index.sample(5, ball, seed=0),
    ):
        index.clear_pool()
        assert traffic(index, operation)[0] < index.page_count * 0.55


def test_a_batch_shares_each_code_page(build, vectors):
    index = build(vectors, pool_pages=8)
    one = traffic(index, lambda: index.knn(vectors[0], 1))[0]
    assert traffic(index, lambda: index.knn(vectors[:100], 1))[0] < 4 * one


def test_workers_share_one_scan(build, rng, thresholds):
    thresholds(pages_per_thread=1)
    vectors = rng.integers(0, 2, (1000, 70)).astype(np.float32)
    index = build(vectors)
    for metric, k, workers in zip(METRICS, (1, 30, 2000), (2, 3, 20), strict=True):
        alone, shared = (index.knn(vectors[0], k, metric=metric, workers=n) for n in (1, workers))
        np.testing.assert_array_equal(alone, shared)


def test_vectors_do_not_push_codes_out_of_the_pool(build, vectors):
    index = build(vectors, pool_pages=500)
    index.knn(vectors[0], 1)
    for _ in range(20):
        index.knn(vectors[::400], 200)
    assert traffic(index, lambda: index.knn(vectors[0], 1))[0] < 10


def test_codes_larger_than_the_pool_still_hit(build, vectors):
    index = build(vectors, pool_pages=200)
    reads = [traffic(index, lambda: index.knn(vectors[0], 1))[0] for _ in range(4)]
    assert reads[-1] < reads[0] - 150


def test_a_scan_does_not_flush_the_pool(build, vectors):
    index = build(vectors, pool_pages=600)
    ranks = np.arange(1, 4000)
    for scan in (lambda: index.knn(vectors[0], 5), lambda: index.knn(vectors[0], 5, metric="l1")):
        index.clear_pool()
        hot, _ = traffic(index, lambda: index.ids_at(ranks))
        scan()
        assert traffic(index, lambda: index.ids_at(ranks))[0] < hot / 2


def test_compact_gives_a_format_1_index_its_codes(tmp_path):
    packed = Path(__file__).parents[1] / "fixtures" / "format1" / "wide.mdb.xz"
    (tmp_path / "data.mdb").write_bytes(lzma.decompress(packed.read_bytes()))
    with Index.open(tmp_path) as index:
        index.insert(np.ones(index.dim))
        ids = index.select()
        vectors, names = index.get(ids), index.names(ids)
        assert index.info()["format_version"] == 1 and not index._header().code_pages
        index.compact()
        assert index.info()["format_version"] == 3 and index._header().code_pages
        assert index.check() == [] and index.names(ids) == names
        oracle.assert_knn(index, vectors, ids, vectors[3], 9)
