"""Turns what users pass into what the engine takes, or says which argument and row is wrong."""

import operator
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import UUID

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine._attributes.columns import Text, text_of
from rtree_engine._simd.limits import MAX_COORDINATE, all_in_range
from rtree_engine._storage.format.header import MAX_ITEMS
from rtree_engine._validate.arrays import real_array as real_array
from rtree_engine._validate.arrays import unwrapped

PathLike = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Ids = ArrayLike | Iterable[int]
Names = Iterable[str | os.PathLike[str] | UUID] | os.PathLike[str] | UUID
Vectors = ArrayLike | Iterable[ArrayLike]
Seed = int | np.random.Generator | None

MAX_NAME_LENGTH = 65_536
MAX_WEIGHT = 1e100

_INT64 = np.iinfo(np.int64)


def path(value: PathLike) -> Path:
    try:
        text = os.fsdecode(value)
    except TypeError:
        raise TypeError(f"path must be a str, bytes or Path, not {type(value).__name__}") from None
    if not text:
        raise ValueError("path is empty")
    return Path(text).absolute()


def integer(value: Any, name: str, least: int, most: int | None = None) -> int:
    if isinstance(value, bool | np.bool_) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number = operator.index(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least:,}, not {number:,}")
    if most is not None and number > most:
        raise ValueError(f"{name} must be at most {most:,}, not {number:,}")
    return number


def result_count(k: Any) -> int:
    if type(k) is int and 0 <= k <= MAX_ITEMS:
        return k
    return min(integer(k, "k", 0), MAX_ITEMS)


def seed(value: Seed) -> int:
    if value is None:
        return secrets.randbits(64)
    if isinstance(value, np.random.Generator):
        return int(value.integers(1 << 64, dtype=np.uint64))
    return integer(value, "seed", 0) % (1 << 64)


def float32s(array: NDArray[Any]) -> NDArray[np.float32]:
    with np.errstate(all="ignore"):
        return np.require(array, np.float32, ["C", "A", "E"])


def coordinates(array: NDArray[Any], name: str, first_row: int = 0) -> NDArray[np.float32]:
    """A vector or rows of them as C-ordered float32, all finite and in range."""
    values = float32s(array)
    if not all_in_range(values.reshape(-1)):
        place = np.argwhere(~(np.abs(values) <= np.float32(MAX_COORDINATE)))[0]
        where = f"row {place[0] + first_row}, column" if values.ndim == 2 else "position"
        raise ValueError(
            f"{name} has {array[tuple(place)]} at {where} {place[-1]}: coordinates must be finite "
            f"and at most {MAX_COORDINATE:g} in size"
        )
    return values


def points(value: Vectors, name: str, dim: int | None) -> NDArray[np.float32]:
    """One vector or rows of them, keeping that shape."""
    array = real_array(value, name)
    if array.shape == (0,) and dim is not None:
        array = array.reshape(0, dim)
    if array.ndim not in (1, 2) or array.shape[-1] != (dim or array.shape[-1] or 1):
        wanted = dim or "dim"
        raise ValueError(f"{name} must have shape ({wanted},) or (n, {wanted}), not {array.shape}")
    return coordinates(array, name)


def amounts(value: ArrayLike, name: str, count: int) -> NDArray[np.float64]:
    """So many weights, none of them negative."""
    weights = np.array(real_array(value, name), np.float64)
    if weights.shape != (count,):
        raise ValueError(f"{name} must have shape ({count},), not {weights.shape}")
    wrong = np.flatnonzero(~((weights >= 0) & (weights <= MAX_WEIGHT)))
    if len(wrong):
        raise ValueError(
            f"{name} has {weights[wrong[0]]} at position {wrong[0]}: each must be a number "
            f"from 0 to {MAX_WEIGHT:g}"
        )
    return weights


def ids(value: Ids, name: str = "ids") -> NDArray[np.int64]:
    """One id or any iterable of them, as a flat array. Booleans and floats are not ids."""
    if isinstance(value, str | bytes):
        raise TypeError(f"{name} must be integers, not text")
    if isinstance(value, range) and max(abs(value.start), abs(value.stop)) < 1 << 52:
        value = np.arange(value.start, value.stop, value.step)
    elif hasattr(value, "__array__"):
        value = np.asarray(unwrapped(value))
    if isinstance(value, np.ndarray):
        if value.ndim > 1:
            raise ValueError(f"{name} must be a flat list, not of shape {value.shape}")
        value = value.reshape(-1)
        if value.dtype.kind == "i" or (value.dtype.kind == "u" and (value <= _INT64.max).all()):
            return np.require(value, np.int64, ["C", "A", "E"])
    return np.fromiter(_each_id(value if isinstance(value, Iterable) else [value], name), np.int64)


def _each_id(items: Iterable[Any], name: str) -> Iterator[int]:
    least, most = _INT64.min, _INT64.max
    for row, item in enumerate(items):
        if type(item) is not int or not least <= item <= most:
            item = integer(unwrapped(item), f"{name} at row {row}", least, most)
        yield item


def id_grid(value: Ids) -> NDArray[np.int64]:
    """As `ids`, but rows of ids, such as a batch query returns, keep their two dimensions."""
    if isinstance(value, list | tuple) and value and np.ndim(value[0]) == 1:
        rows = [ids(row, f"row {number} of ids") for number, row in enumerate(value)]
        if len(set(map(len, rows))) > 1:
            raise ValueError("ids has rows of different lengths: ask for each row by itself")
        return np.stack(rows)
    if hasattr(value, "__array__") and (array := np.asarray(unwrapped(value))).ndim == 2:
        return ids(array.reshape(-1)).reshape(array.shape)
    return ids(value)


def nested(values: list[Any], grid: NDArray[np.int64]) -> list[Any]:
    """One value for each id of `grid.ravel()`, as a list for each row if the grid has rows."""
    if grid.ndim == 1:
        return values
    width = grid.shape[1]
    return [values[row * width : (row + 1) * width] for row in range(len(grid))]


def in_order(value: Any, name: str, count: int) -> Any:
    """The value, if it has an order. An iterator is cut off, as it may be endless."""
    if count > 1 and isinstance(value, set | frozenset):
        raise TypeError(f"{name} must be in the order of the vectors, and a set has no order")
    return _no_longer(value, name, count) if isinstance(value, Iterator) else value


def _no_longer(items: Iterator[Any], name: str, count: int) -> Iterator[Any]:
    yield from islice(items, count)
    for _ in items:
        raise ValueError(f"{name} has more than {count:,} entries for {count:,} vectors")


def distinct_ids(value: Ids, count: int) -> NDArray[np.int64]:
    """One id for each of `count` vectors."""
    array = ids(in_order(value, "ids", count))
    if len(array) != count:
        raise ValueError(f"ids has {len(array):,} entries for {count:,} vectors")
    if not (array[1:] > array[:-1]).all():
        ordered = np.sort(array)
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if len(repeated):
            first, second = np.flatnonzero(array == repeated[0])[:2]
            raise ValueError(f"ids has {repeated[0]} twice, at row {first} and row {second}")
    return array


def names(value: Names, count: int) -> Sequence[str]:
    """One text for each of `count` vectors. A path or a UUID stands for its text."""
    if isinstance(value, Text):
        value = [value]
    if isinstance(value, bytes) or not isinstance(value, Iterable):
        raise TypeError(f"names must be a list of str, not {type(value).__name__}")
    texts: list[Any] = list(in_order(value, "names", count))
    if len(texts) != count:
        raise ValueError(f"names has {len(texts):,} entries for {count:,} vectors")
    for row, text in enumerate(texts):
        if not isinstance(text, str):
            text = text_of(text) if isinstance(text, Text) else unwrapped(text)
            if not isinstance(text, str):
                raise TypeError(f"names at row {row} must be a str, not {type(text).__name__}")
            texts[row] = text
        if len(text) > MAX_NAME_LENGTH:
            raise ValueError(f"names at row {row} is over {MAX_NAME_LENGTH:,} characters long")
    return texts
