"""What reading gives, and the checks that it passes whatever the format."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rtree_engine._api.limits import MAX_COORDINATE, MAX_DIM
from rtree_engine.readers._declared import PAYLOADS, parse_payload
from rtree_engine.readers._table_record import Findings

_BLOCK_VALUES = 1 << 20


class _Fields(NamedTuple):
    vectors: NDArray[Any]
    ids: NDArray[np.int64] | None = None
    names: list[str] | None = None
    headings: list[str] | None = None


class Items(_Fields):
    """The contents of a file. It unpacks as the first four of these.

    Attributes:
        vectors: An (n, dim) array of real numbers, usually mapped from a file and read-only.
        ids: n distinct int64 ids, or None if the file has none.
        names: n names, or None if the file has none.
        headings: The headings of the vector's columns, or None if it is not a table with a header.
        attributes: The other columns that were kept, as `Index.build` takes them, or None.
        payloads: The payloads of an export that has them, or None.
    """

    payloads: list[Any] | None = None
    attributes: dict[str, list[Any]] | None = None
    _found: Findings  # which column had which role

    def _with(self, attributes: dict[str, list[Any]] | None, found: Findings) -> Self:
        items = self._replace()
        attributes = dict(attributes or {})
        if PAYLOADS in attributes:
            items.payloads = list(map(parse_payload, attributes.pop(PAYLOADS)))
        items.attributes, items._found = attributes or None, found
        return items


class NoVectorsError(ValueError):
    """The file is sound and has no rows, which one shard among others may have."""

    def __init__(self, reason: str = "it holds no vectors") -> None:
        super().__init__(reason)


def row_blocks(rows: int, width: int) -> Iterator[slice]:
    """Cut `rows` into runs of a few megabytes."""
    step = rows_per_block(width)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def rows_per_block(width: int) -> int:
    return max(1, _BLOCK_VALUES // max(1, width))


def check_width(width: int) -> None:
    if not 1 <= width <= MAX_DIM:
        raise ValueError(f"its vectors have {width:,} values, and the range is 1 to {MAX_DIM:,}")


def first_unusable(block: NDArray[Any]) -> tuple[int, int] | None:
    """The row and column of the first value that is NaN, infinite or too large."""
    limit = float(np.float32(MAX_COORDINATE))  # as stored, so that an export reads back
    if -limit <= float(block.min()) and float(block.max()) <= limit:
        return None
    with np.errstate(all="ignore"):
        row, column = np.argwhere(~(np.abs(block.astype(np.float64)) <= limit))[0]
    return int(row), int(column)


def why_unusable(value: float) -> str:
    if math.isfinite(value):
        return f"{value:g} is beyond the limit of {MAX_COORDINATE:g}"
    return f"{value} is not a finite number"


def first_repeat(ids: NDArray[np.int64]) -> tuple[int, int] | None:
    """The positions of the first id to come a second time: its first place, then its second."""
    order = np.argsort(ids, kind="stable")
    repeats = order[1:][ids[order[1:]] == ids[order[:-1]]]
    if not repeats.size:
        return None
    second = int(repeats.min())
    return int(np.argmax(ids == ids[second])), second


def vectors_from_array(array: NDArray[Any], dim: int | None) -> NDArray[Any]:
    """View an array as checked rows: pictures are flattened, and `dim` explains a flat array."""
    if array.dtype.kind not in "biuf":
        raise ValueError(f"it holds values of type {array.dtype}, not real numbers")
    if array.size == 0:
        raise NoVectorsError
    if array.ndim == 1 and dim in (1, array.size):
        array = array.reshape(-1, dim)
    if array.ndim < 2:
        raise ValueError(
            f"it holds a flat list of {array.size:,} numbers, not a row for each vector"
            + (f" or one vector of {dim}" if dim else "")
        )
    check_width(math.prod(array.shape[1:]))
    vectors = array.reshape(len(array), -1)
    if vectors.dtype.kind == "b":
        return vectors.view(np.uint8)
    if vectors.dtype.kind == "f" or vectors.itemsize == 8:
        _check_values(vectors)
    return vectors


def _check_values(vectors: NDArray[Any]) -> None:
    for rows in row_blocks(*vectors.shape):
        if place := first_unusable(vectors[rows]):
            row, column = rows.start + place[0], place[1]
            reason = why_unusable(float(vectors[row, column]))
            raise ValueError(f"row {row}, column {column} (counting from 0): {reason}")


def exact_below(float_bytes: int) -> int:
    """The size from which a float of this width no longer tells whole numbers apart."""
    return {2: 2**11, 4: 2**24}.get(float_bytes, 2**53)


def ids_from_array(array: NDArray[Any]) -> NDArray[np.int64]:
    """Take ids from an array. Floats pass only while they cannot have been rounded."""
    values = _flat(array, "ids")
    if values.dtype.kind == "f":
        unfit = ~(np.abs(values) < exact_below(values.itemsize)) | (values != np.floor(values))
        reason = f"is not an id that {values.dtype} holds exactly; store ids as integers"
    elif values.dtype.kind in "iu":
        unfit, reason = values >= 2**63, "does not fit a signed 64-bit id"
    else:
        raise ValueError(f"its ids are of type {values.dtype}, not whole numbers")
    if unfit.any():
        row = int(np.argmax(unfit))
        raise ValueError(f"row {row} (counting from 0): {values[row]} {reason}")
    return np.array(values, dtype=np.int64)


def names_from_array(array: NDArray[Any]) -> list[str]:
    return [as_name(value) for value in _flat(array, "names").tolist()]


def as_name(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "surrogateescape")
    return "" if value is None else str(value)


def _flat(array: NDArray[Any], what: str) -> NDArray[Any]:
    if array.ndim == 0 or array.size != len(array):
        raise ValueError(f"its {what} have the shape {array.shape}, and should be one a row")
    return array.reshape(-1)


def shown(text: str) -> str:
    """Quote a piece of a file for a message."""
    return f"'{text}'" if len(text) <= 40 else f"'{text[:37]}...'"


def listed(parts: list[str]) -> str:
    """Join the first few of `parts` for a message."""
    more = f" and {len(parts) - 6:,} more" if len(parts) > 6 else ""
    return ", ".join(parts[:6]) + more
