"""Tables whose cells have types: what Parquet, Arrow and JSON Lines have in common."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine.readers import _items
from rtree_engine.readers._columns.attributes import Kept, keep
from rtree_engine.readers._columns.column import Column, Kind
from rtree_engine.readers._columns.roles import Roles
from rtree_engine.readers._columns.vectors import is_absent
from rtree_engine.readers._options import Reading
from rtree_engine.readers._source import gather_rows
from rtree_engine.readers._text.cells import parse_id, vector_parts


class Batch(ABC):
    """Some consecutive rows of a table."""

    rows: Sequence[int]  # what messages call them

    @abstractmethod
    def values(self, column: Column) -> list[Any]:
        """The cells as Python objects, with None for an empty one."""

    @abstractmethod
    def lengths(self, column: Column) -> NDArray[np.integer[Any]]:
        """How many numbers each cell has, or -1 for an empty one."""

    @abstractmethod
    def numbers(self, column: Column) -> NDArray[np.float64]:
        """All the numbers of the column, cell after cell."""

    @abstractmethod
    def attributes(self, roles: Roles) -> dict[str, Kept]:
        """The cells to keep beside the vectors."""

    @abstractmethod
    def only(self, wanted: NDArray[np.bool_]) -> "Batch":
        """The batch of some of these rows."""

    def absent(self, column: Column) -> NDArray[np.bool_]:
        return np.array(list(map(is_absent, self.values(column))))

    def float_bytes(self, column: Column) -> int:
        return 8


def bad_cell(row: int, column: Column, reason: str) -> ValueError:
    advice = f", or leave the column out with --ignore-columns {column.number}"
    is_vector = column.kind in (Kind.LIST, Kind.PACKED)
    return ValueError(f"row {row}, {column}: {reason}; fix it{'' if is_vector else advice}")


def read_records(batches: Iterable[Batch], roles: Roles, reading: Reading) -> _items.Items:
    rows, ids = array("q"), array("q")
    names: list[str] = []
    widths: dict[Column, int] = {}

    def blocks() -> Iterator[NDArray[np.float32]]:
        for whole in batches:
            if not (batch := _with_vectors(whole, roles.vector, reading)).rows:
                continue
            keep(reading.kept, batch.attributes(roles), len(rows))
            rows.extend(batch.rows)
            if roles.id:
                ids.extend(_ids(batch, roles.id))
            if roles.name:
                names.extend(map(_items.as_name, batch.values(roles.name)))
            parts = [_coordinates(batch, column, widths) for column in roles.vector]
            if parts:
                _items.check_width(sum(widths.values()))
            yield np.hstack([np.empty((len(batch.rows), 0), np.float32), *parts])

    vectors = gather_rows(blocks())
    id_array = np.array(ids, np.int64)
    if roles.id and (repeat := _items.first_repeat(id_array)):
        first, second = repeat
        raise bad_cell(rows[second], roles.id, f"id {ids[first]} is also in row {rows[first]}")
    return _items.Items(
        vectors, id_array if roles.id else None, names if roles.name else None, roles.headings
    )


def _with_vectors(batch: Batch, vector: list[Column], reading: Reading) -> Batch:
    absent = np.full(len(batch.rows), bool(vector))
    for column in vector:
        if not (absent := absent & batch.absent(column)).any():
            return batch
    for position in np.flatnonzero(absent).tolist():
        reading.skip(f"row {batch.rows[position]}, {vector[0]}")
    return batch.only(~absent) if vector else batch


def _unpacked(batch: Batch, column: Column) -> list[list[float]]:
    vectors = []
    for row, cell in zip(batch.rows, batch.values(column), strict=True):
        try:
            vectors.append(list(map(float, vector_parts(cell))))
        except ValueError as error:
            raise ValueError(f"row {row}, {column}: {error}") from None
    return vectors


def _ids(batch: Batch, column: Column) -> Iterator[int]:
    for row, value in zip(batch.rows, batch.values(column), strict=True):
        try:
            if value is None:
                raise ValueError("the cell is empty")
            if isinstance(value, float) and abs(value) >= _items.exact_below(
                batch.float_bytes(column)
            ):
                raise ValueError(f"the id {value} was saved as a float and may have lost digits")
            yield parse_id(_items.as_name(value))
        except ValueError as error:
            raise bad_cell(row, column, str(error)) from None


def _coordinates(batch: Batch, column: Column, widths: dict[Column, int]) -> NDArray[np.float32]:
    """One column of a batch as rows. `widths` remembers how long each column's lists are."""
    if column.kind is Kind.OTHER:
        raise ValueError(f"--columns: {column} does not hold numbers")
    lists = _unpacked(batch, column) if column.kind in (Kind.PACKED, Kind.TEXT) else None
    lengths = batch.lengths(column) if lists is None else np.array(list(map(len, lists)))
    width = widths.setdefault(column, int(lengths[0]))
    if (odd := np.flatnonzero((lengths != width) | (lengths < 0))).size:
        length = lengths[odd[0]]
        reason = "the cell is empty" if length < 0 else f"the list has {length} values, not {width}"
        raise bad_cell(batch.rows[odd[0]], column, reason)
    _items.check_width(width)
    block = batch.numbers(column).reshape(-1, width) if lists is None else np.array(lists)
    if unusable := _items.first_unusable(block):
        raise bad_cell(batch.rows[unusable[0]], column, _items.why_unusable(block[unusable]))
    return block.astype(np.float32)
