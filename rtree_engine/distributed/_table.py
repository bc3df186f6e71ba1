"""Items on their way into shards: checked, and written in blocks to the writer's shared folder.

Every kind of source becomes such a table, whatever the sizes of its parts. The client holds only
the list of blocks, and cuts that into shards. No worker holds more than a part at a time.
"""

import hashlib
import io
import pickle
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, Self, TypeAlias
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from rtree_engine._api.limits import MAX_DIM
from rtree_engine._validate import arguments
from rtree_engine.distributed._attributes import as_stored, converted, stored_payloads
from rtree_engine.readers._table_record import Schema

BLOCK_ROWS = 1 << 18
BLOCK_VALUES = 1 << 23
BLOCK_PAYLOADS = 1 << 12

Rows: TypeAlias = range | NDArray[np.intp]

# NumPy reads a header with `ast`, which some releases of Python 3.11 cannot run on two threads.
_parsing_header = threading.Lock()


@dataclass(frozen=True)
class Block:
    """Some rows of a file. Without a file they have no values, or are their own ids."""

    rows: Rows
    file: str | None = None
    digest: str = ""
    type: str = "empty"

    def array(self) -> NDArray[Any]:
        rows = self.rows
        if self.file is None:
            return np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows
        with _parsing_header:
            whole: NDArray[Any] = np.load(self.file, mmap_mode="r")
        return whole[rows.start : rows.stop] if isinstance(rows, range) else whole[rows]

    def values(self, missing: object) -> list[Any]:
        if self.file is None:
            return [missing] * len(self.rows)
        whole = pickle.loads(Path(self.file).read_bytes())
        return [whole[row] for row in self.rows]

    def identity(self) -> object:
        rows = self.rows
        return self.digest, rows if isinstance(rows, range) else hashlib.sha256(
            rows.data
        ).hexdigest()


Column: TypeAlias = list[Block]


@dataclass(frozen=True)
class Table:
    """Columns of `count` rows each. A column with no blocks was not given."""

    count: int
    dim: int = 0
    vectors: Column = field(default_factory=list)
    ids: Column = field(default_factory=list)
    names: Column = field(default_factory=list)
    attributes: dict[str, Column] = field(default_factory=dict)
    payloads: Column = field(default_factory=list)
    schema: Schema | None = None
    """The roles of the columns, if it was read from files."""
    skipped: int = 0
    """How many rows of a data frame had no vector, and were left out."""

    def take(self, rows: Rows) -> Self:
        """The table of these rows, which ascend."""
        return replace(
            self,
            count=len(rows),
            vectors=_take(self.vectors, rows),
            ids=_take(self.ids, rows),
            names=_take(self.names, rows),
            payloads=_take(self.payloads, rows),
            attributes={name: _take(column, rows) for name, column in self.attributes.items()},
        )

    def cut(self, parts: int) -> list[Self]:
        ends = [self.count * part // parts for part in range(parts + 1)]
        return [self.take(range(ends[part], ends[part + 1])) for part in range(parts)]

    def identity(self) -> object:
        """Equal only for tables that hold the same."""
        columns = self.vectors, self.ids, self.names, self.payloads, *self.attributes.values()
        return self.dim, [*self.attributes], [[b.identity() for b in each] for each in columns]

    def read_vectors(self) -> Iterator[NDArray[np.float32]] | NDArray[np.float32]:
        if not self.count:
            return np.empty((0, self.dim), np.float32)
        return (block.array() for block in self.vectors)

    def read_ids(self) -> NDArray[np.int64]:
        return np.concatenate([np.empty(0, np.int64), *(block.array() for block in self.ids)])

    def read_names(self) -> list[str] | None:
        return list(chain(*(block.values("") for block in self.names))) if self.names else None

    def read_payloads(self) -> Iterator[Any] | None:
        blocks = self.payloads
        return chain.from_iterable(block.values(None) for block in blocks) if blocks else None

    def read_attributes(self, types: Mapping[str, str]) -> dict[str, list[Any]]:
        return {
            name: list(
                chain(*(converted(name, b.values(None), b.type, types[name]) for b in blocks))
            )
            for name, blocks in self.attributes.items()
        }


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say in which part of a source the rows of an error are."""
    try:
        yield
    except (ValueError, TypeError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{place}: {error}") from error


def _take(column: Column, rows: Rows) -> Column:
    taken, start = [], 0
    for block in column:
        own, stop = block.rows, start + len(block.rows)
        if isinstance(rows, range):
            some = own[max(rows.start - start, 0) : max(rows.stop - start, 0)]
        else:
            places = rows[rows.searchsorted(start) : rows.searchsorted(stop)] - start
            some = places + own.start if isinstance(own, range) else own[places]
        if len(some):
            taken.append(replace(block, rows=some))
        start = stop
    return taken


def joined(tables: Sequence[Table]) -> Table:
    """One after another. Names and attributes are unset where a table lacks them."""
    if len(widths := {table.dim for table in tables} - {0}) > 1:
        raise ValueError(f"the vectors have different lengths: {min(widths)} and {max(widths)}")
    if len({bool(table.ids) for table in tables if table.count}) > 1:
        raise ValueError("some parts of the vectors have ids, and others do not")

    def column(columns: list[Column]) -> Column:
        filled = (own or [Block(range(t.count))] for own, t in zip(columns, tables, strict=True))
        return [block for own in filled for block in own if len(block.rows)] if any(columns) else []

    names = dict.fromkeys(name for table in tables for name in table.attributes)
    return Table(
        sum(table.count for table in tables),
        max(table.dim for table in tables),
        column([table.vectors for table in tables]),
        column([table.ids for table in tables]),
        column([table.names for table in tables]),
        {name: column([table.attributes.get(name, []) for table in tables]) for name in names},
        payloads=column([table.payloads for table in tables]),
        skipped=sum(table.skipped for table in tables),
    )


def written(
    work: Path,
    count: int,
    vectors: NDArray[Any] | None = None,
    ids: Any = None,
    names: Any = None,
    attributes: Any = None,
    payloads: Any = None,
) -> Table:
    """Check whichever columns are given, as an index would, and write them."""
    if not work.is_dir():
        raise FileNotFoundError(f"a worker cannot reach {work.parents[1]}, which all must share")
    table = Table(count)
    if vectors is not None:
        dim = arguments.integer(vectors.shape[1], "the number of columns of vectors", 1, MAX_DIM)
        runs = _runs(count, min(BLOCK_ROWS, BLOCK_VALUES // dim))
        checked = (arguments.coordinates(vectors[run], "vectors", run.start) for run in runs)
        table = replace(table, dim=dim, vectors=[_array_block(work, rows) for rows in checked])
    if ids is not None:
        ids = arguments.distinct_ids(ids, count)
        table = replace(table, ids=[_array_block(work, ids[run]) for run in _runs(count)])
    if names is not None:
        table = replace(table, names=_list_blocks(work, arguments.names(names, count), "text"))
    if payloads is not None:
        values = stored_payloads(payloads, count)
        for run in _runs(count, BLOCK_PAYLOADS):
            table.payloads.extend(_list_blocks(work, values[run], "payload"))
    for name, (type, values) in as_stored(attributes, count).items():
        table.attributes[name] = _list_blocks(work, values, type)
    return table


def _runs(count: int, size: int = BLOCK_ROWS) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def _array_block(work: Path, array: NDArray[Any]) -> Block:
    file = work / f"{uuid4().hex}.npy"
    np.save(file, array)
    return Block(range(len(array)), str(file), hashlib.sha256(array.data).hexdigest())


def _list_blocks(work: Path, values: Sequence[Any], type: str) -> Column:
    blocks = []
    for run in _runs(len(values)):
        file, data, some = work / f"{uuid4().hex}.pickle", io.BytesIO(), values[run]
        pickler = pickle.Pickler(data, 4)
        pickler.fast = True  # so that equal values give equal bytes, shared or not
        pickler.dump(some)
        file.write_bytes(data.getbuffer())
        digest = hashlib.sha256(data.getbuffer()).hexdigest()
        blocks.append(Block(range(len(some)), str(file), digest, type))
    return blocks
