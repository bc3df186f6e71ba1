"""Files that are one array and nothing else: .npy, TEXMEX's .fvecs family, and IDX."""

import math
import struct
import tokenize
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from rtree_engine._limits import MAX_DIM
from rtree_engine.readers._items import row_blocks
from rtree_engine.readers._options import Reading
from rtree_engine.readers._source import map_array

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


def map_npy(file: BinaryIO, offset: int = 0) -> NDArray[Any]:
    """Map the .npy data that starts at `offset`."""
    file.seek(offset)
    shape, fortran, dtype = read_npy_header(file)
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled Python objects, which are unsafe to load; "
            "save plain arrays, as numpy.stack(vectors) and numpy.array(names, dtype=str) give"
        )
    return map_array(file, file.tell(), dtype, shape, "F" if fortran else "C")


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
