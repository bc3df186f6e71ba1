"""A file's other columns as typed attributes. Types are settled last, over all rows and shards."""

import json
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from rtree_engine._limits import MAX_ATTRIBUTES, check_attribute
from rtree_engine.readers._declared import PAYLOADS, parse_text
from rtree_engine.readers._items import as_name, shown
from rtree_engine.readers._text.cells import is_missing
from rtree_engine.readers._text.marks import (
    Marks,
    choose_mark,
    fitting_marks,
    marked,
    plain_number,
    thousands_mark,
)

# A leading zero or plus is part of a code, such as a postcode, that a number would lose.
_INTEGER = re.compile(r"-?(0|[1-9][0-9]*)")
_FLOAT = re.compile(r"-?(((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf(inity)?)", re.I)
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9].*)?")
_PRINTED_TEXT = re.compile(r"'([^'\\]*)'")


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
    columns: dict[str, Kept], count: int, types: Mapping[str, str], note: Callable[[str], object]
) -> dict[str, list[Any]]:
    """Columns of `count` values of one type each: that in `types`, for the names that it has."""
    settled = {}
    columns = {name: kept for name, kept in columns.items() if not _is_null_object(name, columns)}
    marks = _decimal_marks(columns, types)
    room = MAX_ATTRIBUTES - len({*types, *(name for name in columns if columns[name].is_key)})
    for name, kept in columns.items():
        wanted = None if types.get(name) == "empty" else types.get(name)
        try:
            mark = marks.get(name, ".")
            values = _from_cells(kept, wanted, mark) if kept.marks else _typed(kept, wanted)
            values = values + [None] * (count - len(kept.values))
            if name != PAYLOADS:
                check_attribute(name, values, wanted)
            if name not in types and room <= 0 and not kept.is_key:
                raise ValueError(f"an index holds at most {MAX_ATTRIBUTES:,} attributes")
        except (ValueError, TypeError) as error:
            if kept.needed:
                raise ValueError(
                    f"attribute {shown(name)}: {error}; fix it, or leave it out with "
                    "--attributes or --ignore-columns"
                ) from error
            note(f"did not keep {shown(name)}: {error}")
        else:
            settled[name] = values
            if name in marks:
                _note_marks(name, kept.values, values, mark, note)
            room -= name not in types and not kept.is_key
    return settled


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
    grouping = thousands_mark(mark)
    for cell, value in zip(cells, values, strict=False):
        if isinstance(value, int | float) and grouping in cell:
            note(f"read {shown(cell)} under {shown(name)} as {value}, as '{mark}' marks decimals")
            return


def _doubt(cells: list[Any]) -> str:
    cell = next(iter(marked(cells)))
    return f"the decimal mark of {shown(cell)} is in doubt (--decimal . or --decimal , settles it)"


def _typed(kept: Kept, wanted: str | None) -> list[Any]:
    values = [_plain(value, kept) for value in kept.values]
    found = {_type_of(value) for value in values if value is not None}
    if found == {"text"} and (kept.from_json or wanted):
        told = wanted or kept.declared or ("text" if kept.is_key else "timestamp")
        with suppress(ValueError):
            return _one_clock(_each(_timestamp, values)) if told == "timestamp" else values
    if len(found) > 1 and found != {"integer", "float"}:
        wanted = wanted or "text"
    if wanted == "text":
        return _each(_as_text, values)
    if found == {"integer", "float"}:
        return _each(lambda value: float(value) if abs(value) <= 2**53 else value, values)
    return values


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


def _type_of(value: object) -> str:
    kinds = {bool: "boolean", int: "integer", float: "float", date: "timestamp", list: "list"}
    return next((name for kind, name in kinds.items() if isinstance(value, kind)), "text")


def _as_text(value: object) -> str:
    return json.dumps(value) if isinstance(value, bool | list) else str(value)


def _each(convert: Callable[[Any], Any], values: list[Any]) -> list[Any]:
    return [None if value is None else convert(value) for value in values]


def _told(kept: Kept, wanted: str | None) -> str | None:
    return kept.declared or wanted or ("text" if kept.is_key else None)


def _from_cells(kept: Kept, wanted: str | None, mark: str) -> list[Any]:
    cells = [cell or None for cell in kept.values]
    told = _told(kept, wanted)
    if not mark:
        if told in _PARSERS:
            raise ValueError(_doubt(cells))
        return cells
    if told == "text":
        return _each(parse_text, cells) if kept.declared else cells
    if told in _PARSERS:
        return _parsed(cells, told, mark)
    for type in _PARSERS:
        with suppress(ValueError):
            values = _parsed(cells, type, mark)
            if any(value is not None for value in values):
                return values
    return cells


def _parsed(cells: list[Any], type: str, mark: str) -> list[Any]:
    is_numeric = type in ("integer", "float")

    def parse(cell: str) -> object:
        try:
            text = cell.strip()
            return _PARSERS[type](plain_number(text, mark) if is_numeric else text)
        except (ValueError, RecursionError):
            if is_missing(cell):
                return None
            raise ValueError(f"{shown(cell)} is not of its type, {type}") from None

    return _one_clock(_each(parse, cells)) if type == "timestamp" else _each(parse, cells)


def _one_clock(times: list[Any]) -> list[Any]:
    if len({time.tzinfo is None for time in times if time is not None}) > 1:
        raise ValueError("some of its times have a zone and others do not")
    return times


def _integer(text: str) -> int:
    if not _INTEGER.fullmatch(text) or not -(2**63) <= int(text) < 2**63:
        raise ValueError
    return int(text)


def _float(text: str) -> float:
    if not _FLOAT.fullmatch(text) or (_INTEGER.fullmatch(text) and abs(int(text)) > 2**53):
        raise ValueError
    return float(text)


def _boolean(text: str) -> bool:
    return bool(["false", "true"].index(text.lower()))


def _timestamp(text: str) -> datetime:
    if not _DATE.fullmatch(text):
        raise ValueError
    return datetime.fromisoformat(text)


def _list(text: str) -> list[str]:
    """As JSON writes one, or as Python prints a list or an array of plain words."""
    if re.fullmatch(r"\[[\s,]*\]", _PRINTED_TEXT.sub("", text)):
        return _PRINTED_TEXT.findall(text)
    values = json.loads(text)
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise ValueError
    return values


#: In the order in which they are tried on a column of unknown type.
_PARSERS: dict[str, Callable[[str], object]] = {
    "integer": _integer,
    "float": _float,
    "boolean": _boolean,
    "timestamp": _timestamp,
    "list": _list,
}
