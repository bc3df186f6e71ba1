"""The vectors of a bulk load: an array is checked where it lies, a stream is written to disk."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine._storage.format.header import MAX_DIM, MAX_ITEMS
from rtree_engine._support.blocks import blocks
from rtree_engine._validate import arguments, arrays

#: Single rows are checked and written this many values at a time, which fit the processor's cache.
_RUN_VALUES = 1 << 15


def gather(vectors: Any, folder: Path) -> NDArray[Any]:
    """Checked `(n, dim)` vectors, of any real type. A stream's are mapped from inside `folder`."""
    if arrays.is_stream(vectors):
        return _drained(vectors, folder)
    array = arrays.real_array(vectors, "vectors")
    if array.ndim != 2:
        raise ValueError(f"vectors must have shape (n, dim), not {array.shape}")
    for _ in _checked(array, 0):
        pass
    return array


def _checked(rows: NDArray[Any], first_row: int) -> Iterator[NDArray[np.float32]]:
    arguments.integer(rows.shape[1], "the number of columns of vectors", 1, MAX_DIM)
    arguments.integer(first_row + len(rows), "the number of rows of vectors", 0, MAX_ITEMS)
    for block in blocks(*rows.shape):
        yield arguments.coordinates(rows[block], "vectors", first_row + block.start)


def _drained(stream: Iterable[Any], folder: Path) -> NDArray[Any]:
    count, dim = 0, 0
    with tempfile.TemporaryFile(dir=folder) as file:
        for run in _runs(arrays.batches(stream, "vectors")):
            for block in _checked(run, count):
                file.write(block.data)
            count, dim = count + len(run), run.shape[1]
        if not dim:
            raise ValueError(
                "vectors yields nothing, perhaps because it was used before; "
                "Index.create makes an empty index"
            )
        file.flush()
        shape = (count, dim)
        return np.memmap(file, np.float32, "r", shape=shape) if count else np.empty(shape)


def _runs(batches: Iterator[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    """The same rows, with the short batches joined. The first passes at once, to fail early."""
    waiting, filled = np.empty((0, 0)), 0
    for batch in batches:
        stop = filled + len(batch)
        if stop < len(waiting):
            waiting[filled:stop] = batch
            filled = stop
            continue
        if filled:
            yield waiting[:filled]
        yield batch
        filled = 0
        if not waiting.size:
            waiting = np.empty((_RUN_VALUES // batch.shape[1], batch.shape[1]))
    if filled:
        yield waiting[:filled]
