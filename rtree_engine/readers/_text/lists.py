"""Text files that give an id, a name or a row of details for each vector of another file."""

import json
from collections.abc import Callable
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from rtree_engine.readers._columns.attributes import Kept
from rtree_engine.readers._columns.column import Column, Kind
from rtree_engine.readers._columns.headings import (
    is_id_heading,
    is_name_heading,
    is_row_labels_heading,
)
from rtree_engine.readers._columns.roles import assign_roles
from rtree_engine.readers._items import Items
from rtree_engine.readers._options import Reading
from rtree_engine.readers._text.cells import as_integer, distinct_ids, parse_id
from rtree_engine.readers._text.decoding import lines
from rtree_engine.readers._text.marks import Marks
from rtree_engine.readers._text.rows import Row, rows
from rtree_engine.readers._text.texts import as_names, is_export, keep_cells

_TABLE_DELIMITERS = {".csv": ",;\t", ".tsv": "\t"}
_UNNAMED = ("0", "x", "V1")  # what pandas and R head a column that has no name


def read_id_list(reading: Reading) -> NDArray[np.int64]:
    entries = [entry for entry in _entries(reading, is_id_heading) if entry[1].strip()]
    if entries and is_id_heading(entries[0][1]):
        del entries[0]
    ids = []
    for number, text in entries:
        try:
            ids.append(parse_id(text))
        except ValueError as error:
            raise ValueError(f"row {number}: {error}") from None
    return np.array(ids, np.int64)


def read_name_list(
    reading: Reading, count: int | None, is_wanted: Callable[[str], bool] = is_name_heading
) -> list[str]:
    """`count` tells a header and stray blank lines from names."""
    entries = _entries(reading, is_wanted)
    if count is None:
        entries = [entry for entry in entries if entry[1].strip()]
        has_heading = reading.suffix != ".json" and any(is_wanted(text) for _, text in entries[:1])
        count = len(entries) - has_heading
    while len(entries) > count and not entries[-1][1].strip():
        entries.pop()
    top = entries[0][1].strip() if entries else ""
    headed = is_wanted(top) or top in _UNNAMED
    if len(entries) > count + headed:
        entries = [entry for entry in entries if entry[1].strip()]
    if headed and len(entries) == count + 1:
        del entries[0]
    names = [text for _, text in entries]
    if reading.suffix == ".json":
        return names
    guarded = reading.suffix in _TABLE_DELIMITERS and any(
        is_export(row.cells) for row in _table(reading, 1)
    )
    return as_names(names, reading, lambda i: f"row {entries[i][0]}", guarded=guarded)


def read_catalogue(reading: Reading, count: int) -> Items:
    """Read what describes `count` vectors: a list of names, or a table with a header."""
    is_table = reading.suffix in _TABLE_DELIMITERS and any(
        len(row.cells) > 1 for row in _table(reading, 1)
    )
    if not is_table:
        names = read_name_list(reading, count)
        return Items(np.empty((len(names), 0)), None, names)
    header, *body = _table(reading)
    cells = [[row.cells[position] for row in body] for position in range(len(header.cells))]
    columns = [
        Column(i, heading.strip(), Kind.TEXT, sample=list(filter(None, cells[i])))
        if None in map(as_integer, cells[i])
        else Column(i, heading.strip(), Kind.NUMBER)
        for i, heading in enumerate(header.cells)
    ]
    while columns[1:] and not columns[-1].heading and not any(cells[len(columns) - 1]):
        columns.pop()  # a delimiter ends each row
    roles = assign_roles(columns, reading)
    marks = Marks.of(reading.options.decimal, _delimiter(reading))
    for column, (name, needed) in roles.attributes.items():
        kept = Kept(cells[column.position], None, needed, column.is_key, marks=marks)
        keep_cells(name, kept, False, reading)
    ids = distinct_ids(cells[roles.id.position]) if roles.id else None
    written = cells[roles.name.position] if roles.name else []
    names = as_names(written, reading, lambda i: f"row {body[i].number}")
    return Items(np.empty((len(body), 0)), ids, names or None)


def _entries(reading: Reading, is_wanted: Callable[[str], bool]) -> list[tuple[int, str]]:
    """The texts with their row numbers: a JSON list, a table's column, or plain lines."""
    if reading.suffix == ".json":
        return _json_entries(reading)
    if reading.suffix in _TABLE_DELIMITERS:
        return _column_entries(reading, is_wanted)
    texts = [line.rstrip("\r\n") for line in lines(reading)]
    if all(len(text) > 1 and text[0] == text[-1] == '"' for text in map(str.strip, texts) if text):
        texts = [text.strip()[1:-1] for text in texts]  # as R's write.table quotes them
    return list(enumerate(texts, 1))


def _json_entries(reading: Reading) -> list[tuple[int, str]]:
    reading.file.seek(0)
    try:
        values = json.load(reading.file, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not readable JSON ({error})") from error
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise ValueError("it should hold one flat JSON list of strings or numbers")
    return list(enumerate(values, 1))


def _column_entries(reading: Reading, is_wanted: Callable[[str], bool]) -> list[tuple[int, str]]:
    if not (table := _table(reading)):
        return []
    header = table[0].cells
    wanted = [i for i, heading in enumerate(header) if is_wanted(heading)]
    if len(header) == 1:
        wanted = [0]
    elif len(header) == 2 and not wanted and is_row_labels_heading(header[0]):
        wanted, table = [1], table[1:]  # one column, saved with its index
    if len(wanted) != 1:
        raise ValueError(
            "it should have a single column, or exactly one with a heading such as "
            f"'{'id' if is_wanted('id') else 'name'}'"
        )
    return [(number, cells[wanted[0]]) for number, cells, _ in table]


def _delimiter(reading: Reading) -> str:
    return max(_TABLE_DELIMITERS[reading.suffix], key=next(lines(reading), "").count)


def _table(reading: Reading, most: int | None = None) -> list[Row]:
    table = list(islice(rows(reading, _delimiter(reading)), most))
    for number, cells, _ in table:
        if len(cells) != len(table[0].cells):
            raise ValueError(
                f"row {number} has {len(cells)} cells, and the first has {len(table[0].cells)}"
            )
    return table
