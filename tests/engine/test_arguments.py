"""What users pass: every reasonable form works, and a bad one is named and changes nothing."""

import numpy as np
import pytest

from rtree_engine import Ball, Box, Cell, IdIn, IdNotIn, Index
from tests.engine import oracle


@pytest.fixture
def index(build):
    return build(np.arange(12).reshape(4, 3))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e39, 1e20])
def test_a_bad_value_is_refused_by_row(index, tmp_path, bad):
    vectors = np.ones((1000, 3))
    vectors[500, 1] = bad
    for write in (
        lambda: index.insert(vectors),
        lambda: index.upsert(vectors, range(1000)),
        lambda: Index.build(tmp_path / "new" / "index", vectors),
    ):
        with pytest.raises(ValueError, match=r"vectors .* row 500, column 1"):
            write()
    assert len(index) == 4 and index.revision == 0 and not (tmp_path / "new").exists()


NAN = [0, np.nan, 0]
REFUSED = [
    ("query", lambda index: index.knn(NAN, 1)),
    ("query", lambda index: index.knn(np.float32(NAN), 1)),
    ("query .* row 1", lambda index: index.knn([[0, 0, 0], NAN], 1)),
    ("query", lambda index: index.knn([0, 0], 1)),
    ("query", lambda index: index.knn("abc", 1)),
    ("query", lambda index: index.knn([1j, 0, 0], 1)),
    ("k", lambda index: index.knn([0, 0, 0], -1)),
    ("k", lambda index: index.knn([0, 0, 0], 1.5)),
    ("k", lambda index: index.sample(True)),
    ("metric", lambda index: index.knn([0, 0, 0], 1, metric="hamming")),
    ("not with .dot.", lambda index: index.knn([0, 0, 0], 1, metric="dot", weights=[1, 1, 1])),
    ("workers", lambda index: index.knn([0, 0, 0], 1, workers=0)),
    ("weights", lambda index: index.knn([0, 0, 0], 1, weights=NAN)),
    ("weights", lambda index: index.knn([0, 0, 0], 1, weights=[1, -1, 1])),
    ("weights", lambda index: index.knn([0, 0, 0], 1, weights=[1, 1])),
    ("definite", lambda index: index.knn([0, 0, 0], 1, weights=-np.eye(3))),
    ("symmetric", lambda index: index.knn([0, 0, 0], 1, weights=np.tri(3))),
    ("weights .* row 1", lambda index: index.knn([0, 0, 0], 1, weights=np.diag(NAN))),
    ("l2", lambda index: index.knn([0, 0, 0], 1, metric="l1", weights=np.eye(3))),
    ("points", lambda index: index.knn_multi([], 1)),
    ("combine", lambda index: index.knn_multi([[0, 0, 0]], 1, combine="all")),
    ("point_weights", lambda index: index.knn_multi([[0, 0, 0]], 1, point_weights=[1, 1])),
    ("radius", lambda index: Ball([0, 0, 0], np.nan)),
    ("radius", lambda index: Ball([0, 0, 0], -1)),
    ("center", lambda index: Ball(NAN, 1)),
    ("low", lambda index: Box(NAN, [1, 1, 1])),
    ("above high", lambda index: Box([2, 0, 0], [1, 1, 1])),
    ("rivals", lambda index: Cell([0, 0, 0], [NAN])),
    ("where", lambda index: index.count(Box([0], [1]))),
    ("where", lambda index: index.select([1, 2])),
    ("seed", lambda index: index.sample(1, seed="x")),
    ("ranks .* row 1", lambda index: index.ids_at([1, 5])),
    ("ranks", lambda index: index.ids_at([0])),
    ("row 1 has 2", lambda index: index.insert([[1, 2, 3], [1, 2]])),
    ("masked", lambda index: index.insert(np.ma.masked_invalid([NAN]))),
    ("ids has 1 entries", lambda index: index.insert(np.ones((2, 3)), [9])),
    ("row 0 and row 2", lambda index: index.insert(np.ones((3, 3)), [9, 8, 9])),
    ("row 0 and row 1", lambda index: index.upsert(np.ones((2, 3)), [1, 1])),
    ("row 1, which is already", lambda index: index.insert(np.ones((2, 3)), [9, 2])),
    ("names at row 1", lambda index: index.insert(np.ones((2, 3)), names=["a", 5])),
    ("names has 1", lambda index: index.insert(np.ones((2, 3)), names="ab")),
    ("names at row 0", lambda index: index.insert([0, 0, 0], names=["x" * 70_000])),
    ("no order", lambda index: index.insert(np.ones((2, 3)), {8, 9})),
    ("no order", lambda index: index.insert(np.ones((2, 3)), names={"a", "b"})),
    ("metadata", lambda index: Index.build(index.path / "inner", [[1]], metadata=[1])),
    ("dim", lambda index: Index.create(index.path / "inner", 0)),
    ("16,384", lambda index: Index.create(index.path / "inner", 10**9)),
    ("pool_pages", lambda index: Index.open(index.path, pool_pages=0)),
    ("path", lambda index: Index.open(None)),
    ("metadata", lambda index: index.metadata.__setitem__("key", "text")),
    ("metadata", lambda index: index.metadata.__setitem__("k" * 401, b"")),
]


@pytest.mark.parametrize(("message", "call"), REFUSED)
def test_a_bad_argument_is_named(index, message, call):
    with pytest.raises((ValueError, TypeError), match=message):
        call(index)
    assert index.revision == 0


def mapped(array, folder):
    np.save(folder / "array.npy", array)
    return np.load(folder / "array.npy", mmap_mode="r")


def unaligned(array, folder):
    return np.frombuffer(b"x" + array.tobytes(), np.float32, offset=1).reshape(array.shape)


FORMS = {
    "fortran": lambda array, folder: np.asfortranarray(array),
    "sliced": lambda array, folder: np.repeat(array, 2, axis=1)[:, ::2],
    "read-only": lambda array, folder: np.broadcast_to(array, array.shape),
    "mapped": mapped,
    "unaligned": unaligned,
    "big-endian": lambda array, folder: array.astype(">f4"),
    "float16": lambda array, folder: array.astype(np.float16),
    "integer": lambda array, folder: array.astype(np.uint8),
    "lists": lambda array, folder: array.tolist(),
}


@pytest.mark.parametrize("dim", [3, 70])
@pytest.mark.parametrize("form", FORMS)
def test_any_array_form_is_the_same_as_the_plain_one(build, rng, tmp_path, form, dim):
    plain = rng.integers(0, 100, (200, dim)).astype(np.float32)
    given = FORMS[form](plain, tmp_path)
    index = build(given)
    index.upsert(given, range(200))
    np.testing.assert_array_equal(index.get(range(200)), plain)
    np.testing.assert_array_equal(index.knn(given, 3).ids, index.knn(plain, 3).ids)
    assert index.knn(given[5], 1).ids == [5] == index.select(Box(given[5], given[5]))


def test_ids_at_the_limits_round_trip(build):
    ids = [0, -1, 2**63 - 1, -(2**63)]
    index = build(np.eye(4), ids, list("abcd"))
    assert index.knn(np.eye(4), 1).ids.ravel().tolist() == ids
    assert index.names(ids) == list("abcd") and index.select().tolist() == sorted(ids)
    with pytest.raises(ValueError, match="no room"):
        index.insert(np.ones(4))
    assert index.delete(ids) == 4


@pytest.mark.parametrize(
    "ids",
    [[9, 2**63], [9, 1.5], [9, True], [9, "7"], np.array([9, 2**63], "u8"), np.array([9, 1.5])],
)
def test_what_is_not_an_id_is_refused(index, ids):
    for use in (index.get, index.delete, IdIn, IdNotIn, lambda _: index.insert(np.eye(3)[:2], ids)):
        with pytest.raises((ValueError, TypeError), match="ids at row"):
            use(ids)


def test_ids_come_in_any_container(index):
    for ids in (2, np.int16(2), [2], (2,), {2}, range(2, 3), np.uint8([2]), iter([2])):
        assert index.get(ids).tolist() == [[6, 7, 8]]
    assert 2 in index and not any(item in index for item in (4, True, "2", 2**70, None))
    assert index.get([]).shape == (0, 3) and index.insert([]).shape == (0,)


def test_an_absent_id_is_a_key_error(index):
    for use in (index.get, index.names, index.ranks_of):
        with pytest.raises(KeyError, match="77"):
            use([1, 77])


def test_float64_input_is_found_by_a_region_drawn_on_it(build, rng):
    index = build([[0.1], [0.3]])
    for region in (Box([0.1], [0.1]), Ball([0.1], 0), Ball([0], 0.1), Cell([0.1], [[0.3]])):
        drawn = oracle.Drawn(region, np.array([True, False]))
        oracle.assert_all_operators(index, np.float32([[0.1], [0.3]]), np.arange(2), rng, drawn)


def test_a_region_does_not_change_with_the_array_it_was_made_from(index):
    low, ids = np.zeros(3, np.float32), np.array([0, 1])
    region = Box(low, [99] * 3) & IdIn(ids)
    low[:], ids[:] = 50, 3
    assert index.select(region).tolist() == [0, 1]
