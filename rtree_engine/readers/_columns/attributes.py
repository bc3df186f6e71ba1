"""A file's other columns as typed attributes. Types are settled last, over all rows and shards."""

import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from rtree_engine._api.limits import MAX_ATTRIBUTES, check_attribute
from rtree_engine.readers._columns.dates import ORDERS, date_type
from rtree_engine.readers._columns.values import inferred, parsed
from rtree_engine.readers._declared import PAYLOADS, parse_text
from rtree_engine.readers._items import as_name, shown
from rtree_engine.readers._text.cells import is_null
from rtree_engine.readers._text.marks import (
    Marks,
    choose_mark,
    fitting_marks,
    marked,
    thousands_mark,
)

# What databases and spreadsheets write for no value. "NA" and "None" are also words.
_NULL_TEXTS = ("\\N", "NULL", "<NA>", "#N/A")


@dataclass
class Kept:
    """The values of one column, as the file has them."""

    values: list[Any]
    declared: str | None = None  # the type, if an export wrote it down
    needed: bool = False  # to leave it out is an error, not a warning
    is_key: bool = False
    from_json: bool = False  # which has only text for a timestamp
    marks: Marks | None = None  # if the values are a text table's cells


def keep(columns: dict[str, Kept], more: Mapping[str, Kept], rows_above: int) -> None:
    """Add further rows to `columns`. A column is unset in the rows that lack it."""
    for name, kept in more.items():
        values = kept.values
        if name not in columns:
            columns[name], kept.values = kept, []
        elif kept.marks and (marks := columns[name].marks):
            columns[name].marks = marks.joined(kept.marks)
        above = columns[name].values
        above += [None] * (rows_above - len(above))
        above += values


def settle_types(
    columns: dict[str, Kept],
    count: int,
    types: Mapping[str, str],
    declared: dict[str, str],
    note: Callable[[str], object],
) -> dict[str, list[Any]]:
    """Columns of `count` values of one type each: the `declared` one, else the index's in `types`.

    The order that a column's dates show joins `declared`.
    """
    settled = {}
    columns = {name: kept for name, kept in columns.items() if not _is_null_object(name, columns)}
    marks = _decimal_marks(columns, {**types, **declared})
    room = MAX_ATTRIBUTES - len({*types, *(name for name in columns if columns[name].is_key)})
    for name, kept in columns.items():
        stored = None if types.get(name) == "empty" else types.get(name)
        mark, doubts = marks.get(name, "."), list[str]()
        try:
            type, values = _settled(kept, declared.get(name), stored, mark, doubts.append)
            values = values + [None] * (count - len(kept.values))
            if name != PAYLOADS:
                check_attribute(name, values, stored)
            if name not in types and room <= 0 and not kept.is_key:
                raise ValueError(f"an index holds at most {MAX_ATTRIBUTES:,} attributes")
        except (ValueError, TypeError) as error:
            if kept.needed or name in declared or name in types:
                raise ValueError(
                    f"attribute {shown(name)}: {error}; fix it, or leave it out with "
                    "--attributes or --ignore-columns"
                ) from error
            note(f"did not keep {shown(name)}: {error}")
        else:
            settled[name] = values
            declared |= {name: type} if type in ORDERS else {}
            if doubts:
                note(f"kept {shown(name)} as text: {doubts[0]}")
            elif name in marks:
                _note_marks(name, kept.values, values, mark, note)
            room -= name not in types and not kept.is_key
    return settled


def _settled(
    kept: Kept, declared: str | None, stored: str | None, mark: str, note: Callable[[str], object]
) -> tuple[str, list[Any]]:
    """The type that text was read as, and the values. `note` is told why a column stays text."""
    told = declared or _told(kept, stored)
    if kept.marks:
        nulls = () if kept.declared else _NULL_TEXTS[: 1 if declared else None]
        cells = [None if not cell or cell in nulls else cell for cell in kept.values]
        cells = _each(parse_text, cells) if kept.declared == "text" else cells
    else:
        cells = [_plain(value, kept) for value in kept.values]
        if len(found := _types_of(cells)) > 1 and told != "text":  # as "n/a" among numbers
            cells = [None if isinstance(cell, str) and is_null(cell) else cell for cell in cells]
            found = _types_of(cells)
        if not told and found == {"integer", "float"}:
            return "", _each(lambda value: float(value) if abs(value) <= 2**53 else value, cells)
        if not told and len(found) > 1:
            note(f"it mixes values of the types {' and '.join(sorted(found))}")
            told = "text"
        if found <= {told} or not (told or (found == {"text"} and kept.from_json)):
            return "", cells
        cells = _each(_as_text, cells)
    if told == "text" or not (mark or told):
        return "text", cells
    if not mark:
        raise ValueError(_doubt(cells))
    if not told or told == "empty":
        return inferred(cells, mark, not kept.marks, note)
    if told == "timestamp":
        told = date_type([cell.strip() for cell in cells if cell])
    if told == "integer" and not declared:
        with suppress(ValueError):
            return told, parsed(cells, told, mark)
        told = "float"  # the index takes whole ones as they are, and widens for the others
    return told, parsed(cells, told, mark)


def _is_null_object(name: str, columns: dict[str, Kept]) -> bool:
    """JSON's `"meta": null` only says that `meta.year` is unset."""
    kept = columns[name]
    if not kept.from_json or kept.declared or any(value is not None for value in kept.values):
        return False
    return any(other.startswith(f"{name}.") for other in columns)


def _decimal_marks(columns: dict[str, Kept], types: Mapping[str, str]) -> dict[str, str]:
    """For each column of numbers with points or commas, its mark, or "" if that is in doubt."""
    fitting = {
        name: fitting_marks(kept.values)
        for name, kept in columns.items()
        if kept.marks and _told(kept, types.get(name)) in (None, "empty", "integer", "float")
    }
    certain = {mark for marks in fitting.values() if len(marks) == 1 for mark in marks}
    return {
        name: choose_mark(kept.values, kept.marks, fitting[name], certain)
        for name, kept in columns.items()
        if kept.marks and fitting.get(name)
    }


def _note_marks(
    name: str, cells: list[Any], values: list[Any], mark: str, note: Callable[[str], object]
) -> None:
    if not mark:
        note(f"kept {shown(name)} as text: {_doubt(cells)}")
        return
    grouping, written = thousands_mark(mark), set(cells)
    for cell, value in zip(cells, values, strict=False):
        if isinstance(value, int | float) and grouping in cell:
            note(f"read {shown(cell)} under {shown(name)} as {value}, as '{mark}' marks decimals")
            return
        if isinstance(value, float) and value % 1 and f"{cell}0" in written:  # as versions are
            note(f"read '{cell}' and '{cell}0' under {shown(name)} as one number; see --types")
            return


def _doubt(cells: list[Any]) -> str:
    cell = next(iter(marked(cells)))
    return f"the decimal mark of {shown(cell)} is in doubt (--decimal . or --decimal , settles it)"


def _plain(value: Any, kept: Kept) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, list):
        return [as_name(part) if isinstance(part, bytes) else part for part in value]
    if isinstance(value, bytes) or (kept.is_key and value is not None):
        return as_name(value)
    return value


def _types_of(values: list[Any]) -> set[str]:
    kinds = {bool: "boolean", int: "integer", float: "float", date: "timestamp", list: "list"}
    found = {type(value) for value in values if value is not None}
    return {next((kinds[k] for k in kinds if issubclass(each, k)), "text") for each in found}


def _as_text(value: object) -> str:
    return json.dumps(value) if isinstance(value, bool | list) else str(value)


def _each(convert: Callable[[Any], Any], values: list[Any]) -> list[Any]:
    return [None if value is None else convert(value) for value in values]


def _told(kept: Kept, wanted: str | None) -> str | None:
    return kept.declared or wanted or ("text" if kept.is_key else None)
