"""Vectors, ids and names as other libraries hold them, and as generators make them."""

import itertools
import tracemalloc
from pathlib import Path

import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rtree_engine import Ball, Index

# Whole numbers this small are exact in every type, bfloat16 included.
PLAIN = np.random.default_rng(0).integers(0, 200, (40, 5)).astype(np.float32)


class Tensor:
    """Refuses NumPy as torch does: with gradients, off the CPU, or in bfloat16."""

    def __init__(self, values, flaws=frozenset({"grad", "gpu", "bfloat16"})):
        self.values, self.flaws = values, flaws

    def __array__(self, dtype=None, copy=None):
        if self.flaws:
            raise (RuntimeError if "grad" in self.flaws else TypeError)(self.flaws)
        return self.values

    def __len__(self):
        return len(self.values)

    def __getitem__(self, rows):
        return Tensor(self.values[rows], self.flaws)

    def detach(self):
        return Tensor(self.values, self.flaws - {"grad"})

    def cpu(self):
        return Tensor(self.values, self.flaws - {"gpu"})

    def float(self):
        return Tensor(self.values, self.flaws - {"bfloat16"})


def torch_tensor(values, dtype):
    torch = pytest.importorskip("torch")
    return torch.tensor(values, requires_grad=True).to(getattr(torch, dtype)) * 1


def fixed_lists(values):
    return pa.FixedSizeListArray.from_arrays(values.ravel(), values.shape[1])


FORMS = {
    "pandas arrays": lambda v: pd.Series(list(v), index=range(7, 7 + len(v))),
    "pandas lists": lambda v: pd.Series(v.tolist()),
    "pandas on Arrow": lambda v: pd.Series(pd.arrays.ArrowExtensionArray(fixed_lists(v))),
    "pandas frame of one column": lambda v: pd.DataFrame({"v": list(v)}),
    "pandas nullable frame": lambda v: pd.DataFrame(v).convert_dtypes(),
    "Polars lists": lambda v: pl.Series(v.tolist()),
    "Polars arrays": pl.Series,
    "Polars frame of one column": lambda v: pl.DataFrame({"v": v}),
    "Arrow lists": lambda v: pa.array(v.tolist()),
    "Arrow halves": lambda v: fixed_lists(v.astype(np.float16)),
    "Arrow slice": lambda v: fixed_lists(np.vstack([v + 1, v]))[len(v) :],
    "Arrow chunks": lambda v: pa.chunked_array([fixed_lists(v[:9]), fixed_lists(v[9:])]),
    "Arrow tensors": pa.FixedShapeTensorArray.from_numpy_ndarray,
    "Arrow scalars": lambda v: list(fixed_lists(v)),
    "Arrow batches": lambda v: pa.table({"v": fixed_lists(v)}).to_reader(16),
    "bfloat16": lambda v: v.astype(ml_dtypes.bfloat16),
    "tensor": Tensor,
    "list of tensors": lambda v: list(map(Tensor, v)),
    "torch with gradients": lambda v: torch_tensor(v, "float32"),
    "torch bfloat16": lambda v: torch_tensor(v, "bfloat16"),
    "torch rows": lambda v: list(torch_tensor(v, "bfloat16")),
    "generator of rows": lambda v: (row for row in v.tolist()),
    "generator of batches": lambda v: map(Tensor, np.split(v, [0, 1, 30, 30])),
    "values of a dict": lambda v: dict(enumerate(v)).values(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_the_same_as_the_plain_array(build, form):
    make = FORMS[form]
    index = build(make(PLAIN))
    assert index.knn(make(PLAIN), 1).ids.ravel().tolist() == list(range(40))
    index.insert(make(PLAIN + 1))
    np.testing.assert_array_equal(index.get(range(80)), np.vstack([PLAIN, PLAIN + 1]))


@pytest.mark.parametrize("form", ["Arrow lists", "Polars lists", "bfloat16", "tensor"])
def test_one_cell_is_a_query_a_centre_or_weights(build, form):
    index, row = build(PLAIN), FORMS[form](PLAIN)[3]
    assert index.knn(row, 1, weights=row).ids.tolist() == [3]
    assert index.select(Ball(row, 0)).tolist() == [3]


@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("bad", [None, [1.0], [1.0, None]])
def test_a_gap_in_a_column_is_refused_by_row(build, column, bad):
    with pytest.raises((ValueError, TypeError), match="row 2"):
        build(column([[0.0, 1.0], [2.0, 3.0], bad, [4.0, 5.0]]))


@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array, iter, np.array])
def test_columns_of_ids_and_names(build, column):
    index = build(np.eye(2), column([2**62 + 1, -4]), column(["a", "b"]))
    assert index.names(column([-4, 2**62 + 1])) == ["b", "a"]


def test_paths_are_names(build):
    index = build(np.eye(2), names=[Path("a/b.jpg"), "c"])
    index.insert([1, 1], names=Path("d.jpg"))
    assert index.names(range(3)) == ["a/b.jpg", "c", "d.jpg"]


def test_the_ids_of_a_batch_keep_their_shape(build):
    index = build(PLAIN, names=map(str, range(40)))
    ids = index.knn(PLAIN[:4], 3).ids
    for given in (ids, ids.tolist(), list(ids), Tensor(ids), np.asfortranarray(ids)):
        np.testing.assert_array_equal(index.get(given), PLAIN[ids])
        assert index.names(given) == ids.astype(str).tolist()
    assert index.names(ids[:, :0]) == [[]] * 4 and index.get(ids[:0]).shape == (0, 3, 5)
    with pytest.raises(ValueError, match="different lengths"):
        index.names([[1, 2], [3]])


@pytest.mark.parametrize("dim", [3, 70])
def test_a_generator_may_reuse_its_buffer_and_fill_in_the_names(build, rng, dim):
    vectors, names = rng.random((1500, dim), np.float32), []

    def parts():
        buffer = np.empty((800, dim), np.float32)
        for part in np.split(vectors, [*range(1, 600), 1300]):
            buffer[: len(part)] = part
            names.extend(str(row[0]) for row in part)
            yield buffer[0] if len(part) == 1 else buffer[: len(part)]

    index = build(parts(), names=names)
    np.testing.assert_array_equal(index.get(range(1500)), vectors)
    assert index.names([1499]) == [str(vectors[1499, 0])]
    np.testing.assert_array_equal(index.get(index.insert(parts())), vectors)


@pytest.mark.parametrize("kind", [ValueError, TypeError, OSError, KeyboardInterrupt])
def test_a_generator_s_own_error_comes_through(tmp_path, kind):
    error = kind("the model failed")

    def failing():
        yield PLAIN
        raise error

    with pytest.raises(kind) as caught:
        Index.build(tmp_path / "new" / "index", failing())
    assert caught.value is error and not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([PLAIN, PLAIN[0], [1, 2]], r"shape \(2,\) at row 41"),
        ([PLAIN, PLAIN[0], [0, 0, 1e39, 0, 0]], r"1e\+39 at row 41, column 2"),
        ([PLAIN[None]], r"shape \(1, 40, 5\) at row 0"),
        ([1.5, 2.5], r"shape \(\) at row 0"),
        ([PLAIN, ("a.jpg", PLAIN[0])], "at row 40 has 'a.jpg'"),
        ([np.ones((3, 0))], "columns of vectors"),
        ([], "yields nothing"),
    ],
)
def test_a_bad_stream_is_refused_by_row(tmp_path, parts, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Index.build(tmp_path / "index", iter(parts))
    assert not any(tmp_path.iterdir())


def test_endless_ids_are_refused(build):
    with pytest.raises(ValueError, match="more than 40 entries"):
        build(PLAIN, itertools.count())


def test_a_stream_is_not_held_in_memory(tmp_path):
    def batches():
        yield from (np.ones((1000, 50), np.float32) for _ in range(100))
        held.append(tracemalloc.get_traced_memory()[1])
        raise InterruptedError

    held = []
    tracemalloc.start()
    try:
        with pytest.raises(InterruptedError):
            Index.build(tmp_path / "index", batches())
    finally:
        tracemalloc.stop()
    assert held[0] < 2_000_000  # of the 20,000,000 bytes that passed
