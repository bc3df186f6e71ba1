"""CSV, TSV and space-separated text."""

from array import array
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rtree_engine.readers._columns.attributes import Kept
from rtree_engine.readers._columns.column import Column, Kind
from rtree_engine.readers._columns.roles import assign_roles
from rtree_engine.readers._columns.vectors import is_absent
from rtree_engine.readers._items import (
    Items,
    NoVectorsError,
    check_width,
    first_repeat,
    first_unusable,
    shown,
    why_unusable,
)
from rtree_engine.readers._options import Reading
from rtree_engine.readers._source import gather_rows
from rtree_engine.readers._text.cells import (
    CellError,
    NumberParser,
    is_padded,
    is_total,
    parse_id,
    vector_parts,
)
from rtree_engine.readers._text.layout import find_layout, is_comment
from rtree_engine.readers._text.marks import Marks
from rtree_engine.readers._text.rows import Row, find_delimiter, rows, take
from rtree_engine.readers._text.texts import as_names, is_export, keep_cells

_SAMPLE_ROWS = 1_000
_SAMPLE_CELLS = 100_000
_BLOCK_ROWS = 512  # small enough for a block's strings to stay in the processor's cache
_BLOCK_CELLS = 16_384


def read_table(reading: Reading) -> Items:
    delimiter = find_delimiter(reading)
    source = rows(reading, delimiter)
    sample = take(source, _SAMPLE_ROWS, _SAMPLE_CELLS, least_rows=20)
    if not sample:
        raise NoVectorsError("it has no rows")
    columns, body = find_layout(sample, reading)
    return _Table(reading, columns, delimiter, body).read(chain(body, source))


class _Table:
    """Converts the rows below the header, block by block."""

    def __init__(
        self, reading: Reading, columns: list[Column], delimiter: str, sample: list[Row]
    ) -> None:
        self._reading, self._delimiter = reading, delimiter
        self._roles = assign_roles(columns, reading)
        self._width = max(c.number for c in columns if c.kind is not Kind.PADDING)
        self._margin = min(c.position for c in columns if c.kind is not Kind.PADDING)
        self._full_width = len(columns)
        self._listed = any(c.kind in (Kind.LIST, Kind.PACKED) for c in self._roles.vector)
        if self._listed and len(self._roles.vector) > 1:
            raise ValueError("--columns takes either one column of lists or columns of numbers")
        self._dim = 0 if self._listed else len(self._roles.vector)
        self._bare = self._roles.vector[0].kind is Kind.PACKED
        mark = "." if self._listed and not self._bare else reading.options.decimal
        self._numbers = NumberParser(mark, delimiter, reading.notes)
        self._row_numbers = array("q")
        self._ids = array("q")
        written = [*self._roles.attributes, *filter(None, [self._roles.name])]
        self._texts: dict[Column, list[str]] = {column: [] for column in written}
        self._guarded = is_export(column.heading for column in columns)
        numeric = [
            c.position for c in columns if c.kind in (Kind.NUMBER, Kind.LIST) and c not in written
        ]
        self._padded = any(
            is_padded(cell) for row in sample[:20] for cell in _cells_at(row, numeric)
        )

    def read(self, source: Iterator[Row]) -> Items:
        checked = (
            self._fitted(row)
            for row in source
            if not is_comment(row, self._full_width, self._reading)
        )
        embedded = filter(self._has_vector, checked)
        blocks = iter(lambda: take(embedded, _BLOCK_ROWS, _BLOCK_CELLS), [])
        vectors = gather_rows(map(self._convert, blocks))
        ids, names = self._distinct_ids(), self._decoded_names()
        if ids is None and names and _ends_with_totals(vectors, names):
            self._reading.notes.append(f"left out row {self._row_numbers[-1]}, which holds totals")
            vectors, names = vectors[:-1], names[:-1]
        mark = self._reading.options.decimal if self._listed else self._numbers.mark
        marks = Marks.of(mark, self._delimiter)
        for column, (name, needed) in self._roles.attributes.items():
            cells = self._texts[column][: len(vectors)]
            kept = Kept(cells, column.declared, needed, column.is_key, marks=marks)
            keep_cells(name, kept, self._padded, self._reading)
        return Items(vectors, ids, names, self._roles.headings)

    def _has_vector(self, row: Row) -> bool:
        if not all(is_absent(row.cells[column.position]) for column in self._roles.vector):
            return True
        first = self._roles.vector[0]
        self._reading.skip(f"row {row.number}, {first}", row.cells[first.position].strip())
        return False

    def _fitted(self, row: Row) -> Row:
        cells = row.cells
        if len(cells) == self._width and not self._margin:
            return row
        if len(cells) < self._width:
            raise ValueError(
                f"row {row.number} ends after column {len(cells)}, and the table has "
                f"{self._width} columns; fix or remove the row, or check --delimiter"
            )
        for position in chain(range(self._margin), range(self._width, len(cells))):
            if cells[position].strip():
                raise ValueError(
                    f"row {row.number}, column {position + 1}: {shown(cells[position])} lies "
                    f"outside the table's {self._width - self._margin} columns; "
                    "quote any cell that contains the delimiter, or check --delimiter"
                )
        return row

    def _convert(self, block: list[Row]) -> NDArray[np.float32]:
        self._row_numbers.extend(row.number for row in block)
        if column := self._roles.id:
            self._ids.extend(_row_id(row, column) for row in block)
        for column, texts in self._texts.items():
            texts.extend(row.cells[column.position] for row in block)
        if self._listed:
            cells = [part for row in block for part in self._list_parts(row)]
        else:
            positions = [column.position for column in self._roles.vector]
            cells = [row.cells[position] for row in block for position in positions]
        check_width(self._dim)
        try:
            values = self._numbers.parse(cells).reshape(len(block), self._dim)
        except CellError as error:
            row, place = divmod(error.position, self._dim)
            raise self._bad_cell(block[row], place, str(error)) from None
        if unusable := first_unusable(values):
            raise self._bad_cell(block[unusable[0]], unusable[1], why_unusable(values[unusable]))
        return values.astype(np.float32)

    def _list_parts(self, row: Row) -> list[str]:
        column = self._roles.vector[0]
        try:
            parts = vector_parts(row.cells[column.position], self._bare)
        except ValueError as error:
            raise ValueError(f"row {row.number}, {column}: {error}") from None
        self._dim = self._dim or len(parts)
        if len(parts) != self._dim:
            raise self._bad_cell(row, 0, f"the list has {len(parts)} values, not {self._dim}")
        return parts

    def _bad_cell(self, row: Row, place: int, reason: str) -> ValueError:
        column = self._roles.vector[0 if self._listed else place]
        advice = "fix it"
        if len(self._roles.vector) > 1:
            advice += f", or leave the column out with --ignore-columns {column.number}"
        if row.number == self._row_numbers[0]:
            advice += f"; if this row is not data, see --header and --skip-rows {row.number}"
        return ValueError(f"row {row.number}, {column}: {reason}; {advice}")

    def _distinct_ids(self) -> NDArray[np.int64] | None:
        if not (column := self._roles.id):
            return None
        ids = np.array(self._ids, np.int64)
        if repeat := first_repeat(ids):
            first, second = (self._row_numbers[position] for position in repeat)
            raise ValueError(
                f"row {second}, {column}: id {ids[repeat[0]]} is also in row {first}; "
                + _id_advice(column)
            )
        return ids

    def _decoded_names(self) -> list[str] | None:
        if not (column := self._roles.name):
            return None
        return as_names(
            ["" if cell == "\\N" and not self._guarded else cell for cell in self._texts[column]],
            self._reading,
            lambda i: f"row {self._row_numbers[i]}, {column}",
            padded=self._padded,
            guarded=self._guarded,
        )


def _cells_at(row: Row, positions: list[int]) -> list[str]:
    return [row.cells[position] for position in positions if position < len(row.cells)]


def _row_id(row: Row, column: Column) -> int:
    try:
        return parse_id(row.cells[column.position])
    except ValueError as error:
        raise ValueError(f"row {row.number}, {column}: {error}; {_id_advice(column)}") from None


def _id_advice(column: Column) -> str:
    return (
        f"fix it, keep these as names with --name-column {column.number}, "
        f"or do without them with --ignore-columns {column.number}"
    )


def _ends_with_totals(vectors: NDArray[np.float32], names: list[str]) -> bool:
    if len(names) < 3 or not is_total(names[-1].strip()):
        return False
    return bool(np.allclose(vectors[:-1].sum(axis=0, dtype=np.float64), vectors[-1], 1e-3, 1e-3))
