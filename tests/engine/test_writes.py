"""Inserts, deletes, transactions and compaction, and the collections that trouble other trees."""

import threading

import numpy as np
import pytest

from rtree_engine import Box, IdIn, Index
from rtree_engine._support import blocks
from rtree_engine._tree.bulk import load
from tests.engine import oracle


def size_of(index):
    return (index.path / "data.mdb").stat().st_size


def touched(index, action):
    """The pages that an action reads from a cold pool, and writes."""
    index.clear_pool()
    before = index.stats.page_reads + index.stats.page_writes
    action()
    return index.stats.page_reads + index.stats.page_writes - before


@pytest.mark.parametrize("clumps", [1, 2])
@pytest.mark.parametrize("in_bulk", [True, False])
def test_equal_points_make_a_normal_tree(build, clumps, in_bulk):
    vectors = (np.arange(100_000) % clumps)[:, None] * np.ones(8, np.float32)
    index = build(vectors if in_bulk else vectors[:0])
    if not in_bulk:
        index.insert(vectors)
    assert index.height <= 4
    assert index.knn(np.zeros(8), 3).ids.tolist() == [0, clumps, 2 * clumps]
    assert touched(index, lambda: index.delete([54_321])) <= 5 * index.height


@pytest.mark.parametrize("kind", ["tiny", "huge", "mixed", "offset"])
@pytest.mark.parametrize("dim", [40, 91])
def test_extreme_scales_split_evenly_and_match_the_scan(build, each_kernel_set, rng, kind, dim):
    vectors = oracle.random_vectors(rng, kind, 1500, dim)
    vectors[:, 3] = 5
    index, loaded = build(vectors[:0]), build(vectors)
    index.insert(vectors)
    assert index.page_count < 2.3 * loaded.page_count
    for row in range(5):
        oracle.assert_knn(index, vectors, np.arange(1500), vectors[row], 10)
        assert index.knn(vectors[row], 1).distances[0] == 0


def test_only_the_farthest_pass_the_filter(build, rng):
    vectors, ids = rng.standard_normal((20_000, 8), np.float32), np.arange(20_000)
    far = np.argsort(oracle.distances(vectors, np.zeros(8)))[-20:]
    for k in (10, 50):
        drawn = oracle.Drawn(IdIn(far), np.isin(ids, far))
        oracle.assert_knn(build(vectors), vectors, ids, np.zeros(8), k, drawn)


def test_nothing_to_find_gives_empty_arrays(build):
    empty, full = build(np.empty((0, 2))), build(np.eye(2))
    for index, region in [(empty, None), (full, IdIn([])), (full, Box([5, 5], [6, 6]))]:
        assert index.knn([0, 0], 3, region).ids.shape == (0,)
        assert index.knn([[0, 0]] * 4, 3, region).distances.shape == (4, 0)
        assert index.count(region) == len(index.sample(3, region)) == len(index.select(region)) == 0
    assert full.knn([0, 0], 10**30).ids.tolist() == [0, 1] and not len(full.knn([0, 0], 0).ids)


@pytest.mark.parametrize("dim", [5, 100])
def test_delete_down_to_empty_and_back(build, rng, dim):
    vectors, ids = rng.random((3000, dim), np.float32), rng.permutation(3000)
    index = build(vectors[np.argsort(ids)])
    assert index.delete([ids[0], ids[0], -5]) == 1
    assert index.delete(ids[:2900]) == 2899
    np.testing.assert_array_equal(index.get(ids[2900:]), vectors[2900:])
    assert index.delete(ids) == 100 and (len(index), index.height) == (0, 1)
    assert index.insert(vectors).tolist() == list(range(3000))
    oracle.assert_all_operators(index, vectors, np.arange(3000), rng)


@pytest.mark.parametrize("dim", [10, 100])
def test_churn_levels_off_and_compaction_nears_a_fresh_build(build, rng, dim):
    vectors, ids = rng.random((3000, dim), np.float32), np.arange(3000)
    index, sizes = build(vectors, names=[str(item) for item in ids]), []
    for _ in range(20):
        chosen = rng.choice(3000, 1000, replace=False)
        index.delete(chosen)
        index.insert(vectors[chosen], chosen, [str(item) for item in chosen])
        sizes.append(size_of(index))
    assert sizes[-1] <= 1.15 * sizes[9]
    index.metadata["kept"] = b"too"
    revision = index.revision
    with index.session() as before:
        index.compact()
        assert before.select().tolist() == index.select().tolist() == ids.tolist()
    assert size_of(index) <= 1.1 * size_of(build(vectors, names=[str(item) for item in ids]))
    assert (index.revision, index.names([7]), index.metadata["kept"]) == (revision, ["7"], b"too")


def test_wide_vectors_inserted_one_by_one_come_to_be_pruned(build, rng):
    basis = rng.standard_normal((4, 200))
    vectors = (rng.standard_normal((3000, 4)) @ basis).astype(np.float32)
    index = build(vectors[:0])
    with index.transaction():
        for row in range(600):
            index.insert(vectors[row], names=str(row))
    index.insert(vectors[600:])
    assert index.names([0, 599]) == ["0", "599"]
    assert touched(index, lambda: index.knn(vectors[0], 5)) < index.page_count // 10


@pytest.mark.parametrize("kind", ["normal", "grid", "equal"])
@pytest.mark.parametrize("dim", [6, 70])
def test_a_load_too_large_for_memory_is_cut_up_first(build, rng, monkeypatch, kind, dim):
    monkeypatch.setattr(load, "RESIDENT_VALUES", 3000)
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 700)
    vectors, reports = oracle.random_vectors(rng, kind, 2500, dim), []
    index = build(vectors, node_capacity=9, progress=lambda *report: reports.append(report))
    assert reports == sorted(reports) and reports[-1] == (2500, 2500) and len(reports) > 10
    assert index.check() == []
    index.compact()
    np.testing.assert_array_equal(index.get(range(2500)), vectors)


def test_a_failed_transaction_leaves_the_file_and_the_pool_as_they_were(build, rng):
    index = build(rng.random((2000, 4)))
    everything, data = index.get(index.select()), (index.path / "data.mdb").read_bytes()
    with pytest.raises(ZeroDivisionError), index.transaction():
        index.delete(range(1000))
        index.insert(rng.random((50, 4)))
        index.metadata["key"] = b"value"
        assert len(index) == 1050
        raise ZeroDivisionError
    reads = index.stats.page_reads
    np.testing.assert_array_equal(index.get(index.select()), everything)
    assert index.stats.page_reads == reads and index.stats.page_writes == 0 and not index.metadata
    assert (index.path / "data.mdb").read_bytes() == data


def test_a_transaction_is_invisible_to_other_threads_and_to_sessions(build):
    index, seen = build(np.eye(3)), []
    with index.transaction():
        index.delete([0])
        reader = threading.Thread(target=lambda: seen.append(len(index)))
        reader.start()
        reader.join()
        with index.session() as session:
            assert (seen, len(session), len(index)) == ([3], 3, 2)


def test_a_thread_is_not_left_to_wait_for_itself(build):
    index = build(np.eye(3))
    with Index.open(index.path) as other, index.transaction():
        for write in (index.compact, lambda: other.delete([0])):
            with pytest.raises(RuntimeError, match="transaction open"):
                write()


def test_names_and_metadata(build):
    odd = ["猫 🐈", "a\0b\n", "caf\udce9.jpg", "\ud800", ""]
    index = build(np.eye(5), names=odd, metadata={"a/1": b"x", "b": b""})
    index.upsert(np.ones((2, 5)), [0, 9])
    index.upsert(np.ones(5), [1], names=[""])
    assert index.names([0, 1, 2, 3, 4, 9]) == [odd[0], "", *odd[2:], ""]
    with index.session() as before:
        with index.transaction():
            index.metadata["a/0"] = bytes(100_000)
            del index.metadata["b"]
            assert list(index.metadata) == index.metadata.scan("a/") == ["a/0", "a/1"]
        assert dict(before.metadata) == {"a/1": b"x", "b": b""}
    assert len(index.metadata) == 2 and "b" not in index.metadata
    with pytest.raises(KeyError):
        del index.metadata["b"]
