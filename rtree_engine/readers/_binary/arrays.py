"""Files that are one array and nothing else: .npy, TEXMEX's .fvecs family, and IDX."""

import math
import os
import struct
import tokenize
from collections.abc import Iterator
from typing import IO, Any, BinaryIO, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtree_engine._api.limits import MAX_DIM
from rtree_engine.readers._items import row_blocks
from rtree_engine.readers._options import Reading
from rtree_engine.readers._source import bytes_of, gather_rows, map_array, widened

NPY_MAGIC = b"\x93NUMPY"
VECS_TYPES = {"fvecs": "<f4", "bvecs": "u1", "ivecs": "<i4"}
_IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


def read_npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is in Fortran order, and the type."""
    try:
        if np.lib.format.read_magic(file) == (1, 0):
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise ValueError("its .npy header is damaged or missing") from error


class _Saved(NamedTuple):
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    order: Literal["C", "F"]


def map_npy(
    file: BinaryIO, notes: list[str], start: int = 0, stop: int | None = None, *, flat: bool = False
) -> NDArray[Any]:
    """Map the .npy data from `start` to `stop`, joining arrays that were saved one after another.

    Flat arrays become one row each, unless a `flat` list is wanted.
    """
    parts = list(_saved_arrays(file, start, stop or file.seek(0, os.SEEK_END)))
    if len(parts) == 1:
        array = map_array(file, *parts[0])
    else:
        array = _joined(file, parts, flat)
        notes.append(f"it holds {len(parts):,} arrays saved one after another, read as one")
    if array.dtype == "V2":
        notes.append("took its two-byte values for bfloat16, which .npy has no name for")
        return widened(array)
    return array


def _saved_arrays(file: BinaryIO, start: int, stop: int) -> Iterator[_Saved]:
    file.seek(start)
    while True:
        shape, fortran, dtype = read_npy_header(file)
        if dtype.hasobject:
            raise ValueError(
                "it holds pickled Python objects, which are unsafe to load; "
                "save plain arrays, as numpy.stack(vectors) and numpy.array(names, dtype=str) give"
            )
        start = file.tell()
        end = start + bytes_of(shape, dtype, stop - start)
        yield _Saved(start, dtype, shape, "F" if fortran else "C")
        if end == stop:
            return
        file.seek(end)
        if file.read(len(NPY_MAGIC)) != NPY_MAGIC:
            raise ValueError(f"it has {stop - end:,} bytes more than its .npy header declares")
        file.seek(end)


def _joined(file: BinaryIO, parts: list[_Saved], flat: bool) -> NDArray[Any]:
    def row_of(part: _Saved) -> tuple[tuple[int, ...], bool]:
        one_row = len(part.shape) == 1 and not flat
        return part.shape if one_row else part.shape[1:], part.dtype.kind in "biuf"

    first = parts[0]
    for number, part in enumerate(parts, 1):
        is_like = row_of(part) == row_of(first) and len(part.shape) == len(first.shape)
        if not is_like or (part.dtype.kind == "V" and part.dtype != first.dtype):
            raise ValueError(
                f"it holds {len(parts):,} arrays that do not fit together: the first is "
                f"{first.dtype} of shape {first.shape}, and number {number:,} is {part.dtype} of "
                f"shape {part.shape}; save them apart, or by name with numpy.savez"
            )
    dtype, row = np.result_type(*{part.dtype for part in parts}), row_of(first)[0]
    arrays = (map_array(file, *part).reshape(-1, *row) for part in parts)
    return gather_rows(
        array[rows].astype(dtype)
        for array in arrays
        for rows in row_blocks(len(array), math.prod(row))
    )


def vecs_record(format: str, dim: int) -> np.dtype[np.void]:
    """Each vector is stored after its own length."""
    return np.dtype([("dim", "<i4"), ("vector", VECS_TYPES[format], (dim,))])


def map_vecs(reading: Reading, format: str) -> NDArray[Any]:
    dim = int.from_bytes(reading.head(4), "little", signed=True)
    if not 1 <= dim <= MAX_DIM:
        raise ValueError(
            f"it is not in {format} format, or its vectors are too wide: "
            f"the first claims {dim:,} values, and the range is 1 to {MAX_DIM:,}"
        )
    record = vecs_record(format, dim)
    count, spare = divmod(reading.size, record.itemsize)
    records = map_array(reading.file, 0, record, (count,))
    for rows in row_blocks(count, dim):
        if (odd := np.flatnonzero(records["dim"][rows] != dim)).size:
            row = rows.start + int(odd[0])
            raise ValueError(
                f"row {row} (counting from 0) claims {records['dim'][row]:,} values and row 0 "
                f"has {dim:,}; if this is not in {format} format, name the right one with --format"
            )
    if spare:
        raise ValueError(f"it is cut short in row {count} (counting from 0)")
    return records["vector"]


def is_idx(head: bytes) -> bool:
    return len(head) >= 4 and head[:2] == b"\0\0" and head[2] in _IDX_TYPES and head[3] > 0


def map_idx(reading: Reading) -> NDArray[Any]:
    head = reading.head(4 + 4 * 255)
    if not is_idx(head) or len(head) < (offset := 4 + 4 * head[3]):
        raise ValueError("its IDX header is damaged or missing")
    shape = struct.unpack(f">{head[3]}I", head[4:offset])
    array = map_array(reading.file, offset, _IDX_TYPES[head[2]], shape)
    if spare := reading.size - offset - math.prod(shape) * array.itemsize:
        raise ValueError(f"it has {spare:,} bytes more than its IDX header declares")
    return array
