"""JSON Lines: an object, or a bare list of numbers, on each line. Its keys are the columns."""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import chain, compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine.readers._columns.attributes import Kept
from rtree_engine.readers._columns.column import Column, Kind
from rtree_engine.readers._columns.headings import is_id_heading, is_key_heading
from rtree_engine.readers._columns.records import Batch, bad_cell, read_records
from rtree_engine.readers._columns.roles import Roles, assign_roles
from rtree_engine.readers._columns.vectors import is_absent, sampled
from rtree_engine.readers._items import Items, NoVectorsError, shown
from rtree_engine.readers._options import Reading
from rtree_engine.readers._text.decoding import has_stray_bytes, lines

SUFFIXES = (".jsonl", ".ndjson")

_BATCH_CHARACTERS = 1 << 20
_NUMBERS = {int, float, bool}
_ONE_DOCUMENT = "it is one JSON document; save it as JSON Lines, with an object on each line"

Records = dict[int, dict[str, Any]]  # by the number of their line


def read_jsonl(reading: Reading) -> Items:
    batches = _batches(reading)
    if (sample := next(batches, None)) is None:
        raise NoVectorsError
    keys = dict.fromkeys(chain.from_iterable(sample.values()))
    columns = [
        _column(position, key, [record.get(key) for record in sample.values()])
        for position, key in enumerate(keys)
    ]
    roles = assign_roles(columns, reading, keyed=True)
    every = (_JsonBatch(records, keys, reading) for records in chain([sample], batches))
    return read_records(every, roles, reading)


def _batches(reading: Reading) -> Iterator[Records]:
    records: Records = {}
    size = count = 0
    for number, line in enumerate(lines(reading), 1):
        # A byte-order mark starts each part of files that were joined.
        if text := line.strip("\ufeff\x1a \t\r\n"):
            records[number] = _record(text, number, first=not count)
            size, count = size + len(text), count + 1
            if size >= _BATCH_CHARACTERS and count > 1:
                yield records
                records, size = {}, 0
    # Alone, {"ids": [...], "vectors": [[...]]} would pass for one vector, made of the ids.
    if count == 1 and not (reading.suffix in SUFFIXES or reading.options.format or reading.dim):
        raise ValueError(f"{_ONE_DOCUMENT}; if it is one such line, pass --format jsonl")
    if records:
        yield records


def _record(text: str, number: int, first: bool) -> dict[str, Any]:
    if has_stray_bytes(text):
        raise ValueError(f"row {number} is not UTF-8; name its code page with --encoding")
    try:
        value = json.loads(text)
        if isinstance(value, dict):
            return dict(_flattened(value, ""))
    except (ValueError, RecursionError) as error:
        if first and text[0] in "[{" and text[-1] in "[{,":
            raise ValueError(_ONE_DOCUMENT) from error
        reason = str(error).replace("line 1 ", "")
        raise ValueError(f"row {number} is not readable JSON ({reason})") from error
    if _kind_of(value) is Kind.LIST:
        return {"vector": value}
    if first and isinstance(value, list):
        raise ValueError(_ONE_DOCUMENT)
    raise ValueError(f"row {number} ({shown(text)}) is neither an object nor a list of numbers")


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if not isinstance(value, dict):
            yield prefix + key, value
        elif list(value) in (["$oid"], ["$date"]):  # how MongoDB writes keys and times
            yield from _flattened({key: next(iter(value.values()))}, prefix)
        else:
            yield from _flattened(value, f"{prefix}{key}.")


def _kind_of(value: object) -> Kind:
    if isinstance(value, list):
        return Kind.LIST if value and type(value[0]) in _NUMBERS else Kind.OTHER
    return Kind.TEXT if isinstance(value, str) else Kind.NUMBER


def _column(position: int, key: str, values: list[Any]) -> Column:
    kinds = Counter(_kind_of(value) for value in values if value is not None)
    if kinds[Kind.LIST]:
        kinds = Counter(_kind_of(value) for value in values if not is_absent(value))
    kind = max(kinds, key=kinds.__getitem__, default=Kind.OTHER)
    if kinds[Kind.TEXT] and is_id_heading(key):
        kind = Kind.TEXT
    integers = values if set(map(type, values)) == {int} else None
    return sampled(Column(position, key, kind, integers), values)


class _JsonBatch(Batch):
    def __init__(self, records: Records, known: dict[str, None], reading: Reading) -> None:
        self.rows = list(records)
        self._records, self._known, self._reading = list(records.values()), known, reading

    def only(self, wanted: NDArray[np.bool_]) -> Batch:
        records = compress(zip(self.rows, self._records, strict=True), wanted)
        return _JsonBatch(dict(records), self._known, self._reading)

    def _under(self, key: str | None) -> list[Any]:
        return [record.get(key or "") for record in self._records]

    def values(self, column: Column) -> list[Any]:
        return self._under(column.heading)

    def _lists(self, column: Column) -> list[list[Any]]:
        return [cell if isinstance(cell, list) else [cell] for cell in self.values(column)]

    def lengths(self, column: Column) -> NDArray[np.integer[Any]]:
        return np.array([-1 if cell == [None] else len(cell) for cell in self._lists(column)])

    def numbers(self, column: Column) -> NDArray[np.float64]:
        cells = self._lists(column)
        block = np.empty((len(cells), len(cells[0])))
        for row, cell, place in zip(self.rows, cells, block, strict=True):
            if not _NUMBERS.issuperset(map(type, cell)):
                odd = next(value for value in cell if type(value) not in _NUMBERS)
                raise bad_cell(row, column, f"{shown(json.dumps(odd))} is not a number")
            try:
                place[:] = cell
            except OverflowError:
                raise bad_cell(row, column, "a number is too large for a float") from None
        return block

    def attributes(self, roles: Roles) -> dict[str, Kept]:
        found = {
            name: Kept(self.values(column), None, needed, is_key=column.is_key, from_json=True)
            for column, (name, needed) in roles.attributes.items()
        }
        options = self._reading.options
        is_guess = not options.columns and any(c.kind is Kind.NUMBER for c in roles.vector)
        # A key may first appear below the rows that the columns were judged by.
        for key in dict.fromkeys(chain.from_iterable(self._records)):
            if key in self._known or key in self._reading.known.ignored:
                continue
            values, is_key = self._under(key), is_key_heading(key)
            if is_guess and _column(0, key, values).kind in (Kind.LIST, Kind.PACKED):
                raise ValueError(f"the top rows lack {shown(key)}, which could hold the vectors")
            if is_key or options.attributes is None:
                found[key] = Kept(values, None, is_key, is_key=is_key, from_json=True)
        return found
