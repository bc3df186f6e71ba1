"""Parquet and Arrow: a column of lists, or a column for each coordinate. Rows count from 1."""

import json
import mmap
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine._support.extras import needs_extra
from rtree_engine.readers._columns.attributes import Kept
from rtree_engine.readers._columns.column import Column, Kind
from rtree_engine.readers._columns.headings import is_embedding_heading
from rtree_engine.readers._columns.records import Batch, read_records
from rtree_engine.readers._columns.roles import Roles, assign_roles
from rtree_engine.readers._columns.vectors import sampled
from rtree_engine.readers._declared import ARROW_KEY, parse_heading
from rtree_engine.readers._items import Items, NoVectorsError, as_name, shown
from rtree_engine.readers._options import Reading
from rtree_engine.readers._source import JOINED, unreadable

with needs_extra("formats", "reading Parquet and Arrow"):
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

_BATCH_ROWS = 2_048
_SAMPLE_VALUES = 8  # of a column that is not text, and may hold whole pictures
_DASK_INDEX = "__null_dask_index__"  # unnamed, and it starts again in each partition
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_BYTES_TYPES = (pa.binary(), pa.large_binary())
_LIST_TYPES = (pa.ListType, pa.LargeListType, pa.FixedSizeListType)


def read_parquet(reading: Reading) -> Items:
    def batches(content: mmap.mmap) -> Iterator[Any]:
        _refuse_joined(content, rb"PAR1PAR1\x15")
        file = pq.ParquetFile(reading.file, page_checksum_verification=True)
        done = 0
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            yield batch
            done += len(batch)
            reading.progress(done, file.metadata.num_rows)

    return _read(reading, "Parquet", batches)


def read_arrow(reading: Reading) -> Items:
    def batches(content: mmap.mmap) -> Iterator[Any]:
        source = pa.BufferReader(content)
        whole = _streams(source, reading)
        if content[:6] == b"ARROW1":
            _refuse_joined(content, rb"ARROW1ARROW1\0\0")
            whole = _file_batches(pa.ipc.open_file(source), reading)
        for batch in whole:
            batch.validate(full=True)  # Arrow's offsets are followed unchecked otherwise
            for start in range(0, len(batch), _BATCH_ROWS):
                yield batch.slice(start, _BATCH_ROWS)

    return _read(reading, "Arrow", batches)


def _file_batches(file: Any, reading: Reading) -> Iterator[Any]:
    for number in range(file.num_record_batches):
        yield file.get_batch(number)
        reading.progress(number + 1, file.num_record_batches)


def _streams(source: Any, reading: Reading) -> Iterator[Any]:
    """The batches of each stream in turn, as a file that was appended to has several."""
    schema = None
    while (start := source.tell()) < source.size():
        stream = pa.ipc.open_stream(source)
        if schema is not None and stream.schema != schema:
            raise ValueError(f"another table, with other columns, starts at byte {start:,}")
        schema = stream.schema
        end = source.tell()
        for batch in stream:
            yield batch
            reading.progress(end := source.tell(), source.size())
        if source.tell() == end:
            reading.notes.append("it has no end-of-stream mark, so it may have been cut short")


def _refuse_joined(content: mmap.mmap, seam: bytes) -> None:
    """These formats are read from a footer, so the libraries would see one of the files only."""
    for match in re.finditer(seam, content):
        footer_size = content[max(0, match.start() - 4) : match.start()]
        if int.from_bytes(footer_size, "little") < match.start():
            raise ValueError(JOINED)


def _read(reading: Reading, format: str, open: Callable[[mmap.mmap], Iterator[Any]]) -> Items:
    try:
        content = mmap.mmap(reading.file.fileno(), 0, prot=mmap.PROT_READ)
        batches = filter(len, open(content))
        if (first := next(batches, None)) is None:
            raise NoVectorsError
        index, ranges = _frame_index(first.schema, lambda: sum(map(len, open(content))), reading)
        widened = _widened(chain([first], batches), ranges, reading)
        sample = (top := next(widened)).batch
        columns = [_column(sample, position) for position in range(sample.num_columns)]
        columns = [replace(column, is_index=column.heading in index) for column in columns]
        roles = assign_roles(columns, reading, keyed=format == "Arrow")
        return read_records(chain([top], widened), roles, reading)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise unreadable(format, error) from error


def _frame_index(
    schema: Any, count: Callable[[], int], reading: Reading
) -> tuple[list[str], dict[str, range]]:
    """The names of a pandas frame's index, and its values if the metadata has them as a range."""
    try:
        levels = json.loads(schema.metadata[b"pandas"])["index_columns"]
        spans = [level for level in levels if isinstance(level, dict)]
        ranges = {s["name"]: range(s["start"], s["stop"], s["step"]) for s in spans}
    except (ValueError, TypeError, LookupError):
        return [], {}
    if (unnamed := ranges.pop(None, None)) and unnamed != range(len(unnamed)):
        reading.notes.append("left out the frame's index, which has no name; a named one gives ids")
    # Tools that filter a table pass its metadata on unchanged.
    ranges = {str(k): v for k, v in ranges.items() if k not in schema.names and len(v) == count()}
    names = [level for level in levels if isinstance(level, str) and not level.startswith("__")]
    return [*names, *ranges], ranges


def _widened(batches: Iterator[Any], ranges: dict[str, range], reading: Reading) -> Iterator[Any]:
    """With further columns: an index that is a range, and what may be vectors within structs."""
    done = 0
    for batch in batches:
        more = {name: pa.array(values[done : done + len(batch)]) for name, values in ranges.items()}
        for name, cells in zip(batch.schema.names, batch.columns, strict=True):
            for part, inner in _fields(name, cells) if pa.types.is_struct(cells.type) else ():
                if _kind(inner.type) is Kind.LIST or is_embedding_heading(name):
                    more[part] = inner
        rows, done = range(done + 1, done + len(batch) + 1), done + len(batch)
        fields = [*batch.schema, *(pa.field(name, cells.type) for name, cells in more.items())]
        wider = pa.record_batch([*batch.columns, *more.values()], schema=pa.schema(fields))
        yield _ArrowBatch(wider, rows, reading)


def _column(sample: Any, position: int) -> Column:
    field, values = sample.schema.field(position), sample.column(position)
    if declared := parse_heading(as_name((field.metadata or {}).get(ARROW_KEY))):
        return Column(position, declared[0], Kind.OTHER, declared=declared[1])
    whole = pa.types.is_integer(values.type) and not values.null_count
    kind = Kind.PADDING if field.name == _DASK_INDEX else _kind(values.type)
    column = Column(position, field.name, kind, values.to_pylist() if whole else None)
    if pa.types.is_struct(values.type) or pa.types.is_temporal(values.type):
        return column
    is_text = kind is Kind.TEXT and values.type not in _BYTES_TYPES
    rows = np.flatnonzero(values.is_valid())[: None if is_text else _SAMPLE_VALUES]
    return sampled(column, (values[int(row)].as_py() for row in rows))


def _kind(datatype: Any) -> Kind:
    types = pa.types
    if types.is_dictionary(datatype):
        return _kind(datatype.value_type)
    if types.is_integer(datatype) or types.is_floating(datatype):
        return Kind.NUMBER
    if types.is_decimal(datatype) or types.is_boolean(datatype):
        return Kind.NUMBER
    if datatype in (*_TEXT_TYPES, pa.binary()):
        return Kind.TEXT
    if isinstance(datatype, (*_LIST_TYPES, pa.FixedShapeTensorType)):
        return Kind.LIST if _kind(datatype.value_type) is Kind.NUMBER else Kind.OTHER
    return Kind.OTHER


def _is_storable(datatype: Any) -> bool:
    """Asked before converting, or a column of whole pictures would be gathered for nothing."""
    types = pa.types
    if types.is_dictionary(datatype):
        return _is_storable(datatype.value_type)
    if isinstance(datatype, _LIST_TYPES):
        return _kind(datatype.value_type) is Kind.TEXT or types.is_null(datatype.value_type)
    dated = types.is_timestamp(datatype) or types.is_date(datatype)
    return dated or datatype in (*_TEXT_TYPES, pa.null()) or _kind(datatype) is Kind.NUMBER


class _ArrowBatch(Batch):
    def __init__(self, batch: Any, rows: Sequence[int], reading: Reading) -> None:
        self.rows, self.batch, self._reading = rows, batch, reading

    def only(self, wanted: NDArray[np.bool_]) -> Batch:
        kept = np.flatnonzero(wanted).tolist()  # filter() cannot take every type that Polars writes
        table = pa.Table.from_batches([self.batch.slice(i, 1) for i in kept], self.batch.schema)
        batch = next(iter(table.combine_chunks().to_batches()), None)
        return _ArrowBatch(batch, [self.rows[i] for i in kept], self._reading)

    def absent(self, column: Column) -> NDArray[np.bool_]:
        if column.kind is Kind.NUMBER:
            return np.asarray(self._cells(column).is_null(nan_is_null=True))
        return self.lengths(column) <= 0 if column.kind is Kind.LIST else super().absent(column)

    def _cells(self, column: Column) -> Any:
        cells = self.batch.column(column.position)
        return cells.storage if isinstance(cells.type, pa.FixedShapeTensorType) else cells

    def values(self, column: Column) -> list[Any]:
        return list(self._cells(column).to_pylist())

    def lengths(self, column: Column) -> NDArray[np.integer[Any]]:
        cells = self._cells(column)
        if column.kind is Kind.LIST:
            return np.asarray(pc.list_value_length(cells).fill_null(-1))
        return np.where(cells.is_null(), -1, 1)

    def numbers(self, column: Column) -> NDArray[np.float64]:
        cells = self._cells(column).flatten() if column.kind is Kind.LIST else self._cells(column)
        return np.asarray(cells.cast(pa.float64(), safe=False))

    def float_bytes(self, column: Column) -> int:
        return int(self._cells(column).type.byte_width)

    def attributes(self, roles: Roles) -> dict[str, Kept]:
        found: dict[str, Kept] = {}
        for column, (name, needed) in roles.attributes.items():
            for part, cells in _fields(name, self._cells(column)):
                if part != name and any(part == each.heading for each in roles.vector):
                    continue
                if needed or _is_storable(cells.type):
                    values = _plain_values(cells)
                    found[part] = Kept(values, column.declared, needed, is_key=column.is_key)
                else:
                    note = f"did not keep {shown(part)}: no attribute holds {cells.type}"
                    self._reading.notes.append(note)
        return found


def _fields(name: str, cells: Any) -> Iterator[tuple[str, Any]]:
    if not pa.types.is_struct(cells.type):
        yield name, cells
        return
    for field, inner in zip(cells.type, cells.flatten(), strict=True):
        yield from _fields(f"{name}.{field.name}", inner)


def _plain_values(cells: Any) -> list[Any]:
    if pa.types.is_timestamp(cells.type):  # nanoseconds would need pandas, and a zone its tables
        cells = cells.cast(pa.timestamp("us", cells.type.tz and "+00:00"), safe=False)
    try:
        return list(cells.to_pylist())
    except OverflowError:  # a date beyond Python's years
        return list(cells.cast(pa.string()).to_pylist())
