"""Turns the attributes that users pass into columns, or says which attribute and row is wrong."""

import os
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from itertools import islice
from numbers import Integral, Real
from typing import Any, get_args, get_origin
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.column import (
    EARLIEST,
    EMPTY_LIST,
    HOLDINGS,
    LATEST,
    SEPARATOR,
    TYPE_NAMES,
    Column,
    microseconds,
)
from rtree_engine._attributes.entries import (
    BOOLEAN,
    EMPTY,
    FLOAT,
    INTEGER,
    LIST,
    TEXT,
    TIMESTAMP,
    UTC_TIMESTAMP,
)
from rtree_engine._storage.format.records import encode_text

#: A mapping from names to columns, a data frame, or a mapping for each item.
Attributes = Any
#: Python types, or their names in `attribute_types`, by attribute.
AttributeTypes = Mapping[str, Any] | None
#: What stands for text.
Text = str | os.PathLike | UUID  # type: ignore[type-arg]

MAX_NAME_BYTES = 256
MAX_TEXT_BYTES = 1 << 20

_KINDS_BY_TYPE: list[tuple[Any, int]] = [
    (bool | np.bool_, BOOLEAN),
    (np.timedelta64, -1),
    (Integral, INTEGER),
    (Real | Decimal, FLOAT),
    (Text, TEXT),
    (date | np.datetime64, TIMESTAMP),
    (list | tuple | set | frozenset | np.ndarray, LIST),
]


@cache
def kind_of(cls: Any) -> int:
    """EMPTY for the types that stand for a missing value, and -1 for those we cannot store."""
    if cls.__name__ in ("NoneType", "NAType", "NaTType", "MaskedConstant"):
        return EMPTY
    return next((kind for types, kind in _KINDS_BY_TYPE if issubclass(cls, types)), -1)


def text_of(value: Any) -> str:
    return str(value) if isinstance(value, UUID) else os.fsdecode(value)


def _attribute_name(name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"an attribute's name must be a str, not {name!r:.60}")
    if not 0 < len(encode_text(name)) <= MAX_NAME_BYTES:
        raise ValueError(f"the attribute name {name!r:.60} must be 1 to {MAX_NAME_BYTES} bytes")
    return str(name)


def declared_kinds(types: AttributeTypes) -> dict[str, int]:
    if not isinstance(types, Mapping | None):
        raise TypeError(f"attribute_types must map names to types, not be {types!r:.60}")
    kinds = {}
    for name, given in (types or {}).items():
        cls = get_origin(given) if get_args(given) in ((str,), (UUID,)) else given
        if isinstance(given, str) and given in TYPE_NAMES:
            kinds[_attribute_name(name)] = TYPE_NAMES.index(given)
        elif isinstance(cls, type) and kind_of(cls) > EMPTY:
            kinds[_attribute_name(name)] = kind_of(cls)
        else:
            raise TypeError(
                f"attribute_types has {given!r:.60} for {name!r:.60}: the types are int, float, "
                "bool, str, datetime and list"
            )
    return kinds


def columns_of(attributes: Attributes, count: int) -> dict[str, Column]:
    if isinstance(attributes, list | tuple):
        return _of_mappings(attributes, count)
    columns = {}
    for key, values in () if attributes is None else _named_columns(attributes):
        name = _attribute_name(key)
        what = f"the attribute {name!r}"
        if count == 1 and isinstance(values, list | tuple | set | frozenset) and _are_texts(values):
            column = _of_objects(list(values) if len(values) == 1 else [values], what)
            columns[name] = replace(column, bracketed=True)
            continue
        column = columns[name] = column_of(values, what, count)
        if len(column) != count:
            raise ValueError(f"{what} has {len(column):,} values for {count:,} items")
    return columns


def _of_mappings(rows: Sequence[Any], count: int) -> dict[str, Column]:
    """Each item is given only the attributes that its own mapping names."""
    for number, row in enumerate(rows):
        if not isinstance(row, Mapping | None):
            raise TypeError(f"attributes at row {number} must be a mapping, not {row!r:.60}")
    if any(rows) and len(rows) != count:
        raise ValueError(f"attributes has {len(rows):,} mappings for {count:,} items")
    rows, columns = [row or {} for row in rows], {}
    for name in map(_attribute_name, dict.fromkeys(key for row in rows for key in row)):
        column = _of_objects([row.get(name) for row in rows], f"the attribute {name!r}")
        columns[name] = replace(column, given=np.array([name in row for row in rows]))
    return columns


def _named_columns(attributes: Attributes) -> Iterable[tuple[object, Any]]:
    if isinstance(attributes, Mapping):
        return attributes.items()
    if isinstance(attributes, np.ndarray):
        names = attributes.dtype.names
    else:
        names = getattr(attributes, "column_names", None) or getattr(attributes, "columns", None)
    if names is None:
        raise TypeError(
            "attributes must be a mapping from names to columns, a data frame or a list of "
            f"mappings, not {type(attributes).__name__}"
        )
    names = list(names)
    if len(set(names)) < len(names):
        raise ValueError(f"attributes has two columns called {max(names, key=names.count)!r}")
    return ((name, attributes[name]) for name in names)


def column_of(values: Any, what: str, count: int) -> Column:
    """A lone value stands for `count` of itself. `what` names the values in errors."""
    if isinstance(values, Column):
        return values
    if kind_of(values.__class__) not in (LIST, -1):
        return _of_objects([values], what).take(np.zeros(count, np.intp))
    if isinstance(values, bytes | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"{what} must be a list of values, not {type(values).__name__}")
    if isinstance(values, set | frozenset) and count > 1:
        raise TypeError(f"{what} must be in the order of the items, and a set has no order")
    if isinstance(getattr(values, "dtype", None), np.dtype):
        array = np.asanyarray(values)
        if array.ndim == 1 and array.dtype.kind in "biufM":
            return _of_array(np.asarray(array), ~np.ma.getmaskarray(array), what)
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(values, method):
            return column_of(getattr(values, method)(), what, count)
    if isinstance(values, Sized):
        return _of_objects(list(values), what)
    listed = list(islice(values, count + 1))  # an iterator may be endless
    if len(listed) > count:
        raise ValueError(f"{what} has more than {count:,} values for {count:,} items")
    return _of_objects(listed, what)


def _refuse(wrong: NDArray[np.bool_], values: Any, what: str, rule: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(f"{what} has {values[row]!s:.60} at row {row}: {rule}")


def _of_array(array: NDArray[Any], present: NDArray[np.bool_], what: str) -> Column:
    kind = {"b": BOOLEAN, "f": FLOAT, "M": TIMESTAMP}.get(array.dtype.kind, INTEGER)
    present = present & (array == array)
    if not present.any():
        return Column.unset(EMPTY, len(array))
    if array.dtype.kind == "u":
        _refuse(present & (array >= 1 << 63), array, what, "integers must fit 64 signed bits")
    if kind == TIMESTAMP:
        years = array.astype("M8[Y]").astype(np.int64) + 1970
        _refuse(present & ((years < 1) | (years > 9999)), array, what, "years run from 1 to 9999")
        array = array.astype("M8[us]")
    return Column.of_numbers(kind, present, array)


def _of_objects(values: list[Any], what: str) -> Column:
    kinds = {cls: kind_of(cls) for cls in set(map(type, values))}
    row_kinds = np.fromiter(map(kinds.__getitem__, map(type, values)), np.int8, len(values))
    for row in np.flatnonzero((row_kinds == FLOAT) | (row_kinds == TIMESTAMP)).tolist():
        if values[row] != values[row]:
            row_kinds[row] = EMPTY
    present = row_kinds != EMPTY
    if not present.any():
        return Column.unset(EMPTY, len(values))
    if (row_kinds == FLOAT).any():
        for row in np.flatnonzero(row_kinds == INTEGER).tolist():
            if abs(int(values[row])) <= 1 << 53:
                row_kinds[row] = FLOAT
    first = int(present.argmax())
    kind = int(row_kinds[first])
    wrong = (row_kinds < 0) | (present & (row_kinds != kind))
    if wrong.any():
        row = int(wrong.argmax())
        rule = "values are integers, floats, booleans, text, timestamps or lists of text"
        if row_kinds[row] > 0:
            rule = f"row {first} makes it hold {HOLDINGS[kind]}"
        raise TypeError(f"{what} has {values[row]!r:.60} at row {row}: {rule}")
    if not present.all():
        values = [v if p else values[first] for v, p in zip(values, present.tolist(), strict=True)]
    if kind in (TEXT, LIST):
        return _of_texts(values, present, kind, what)
    if kind == TIMESTAMP:
        return _of_moments(values, present, what)
    if kind == INTEGER and not -(1 << 63) <= min(values) <= max(values) < 1 << 63:
        wrong = np.array([not -(1 << 63) <= value < 1 << 63 for value in values])
        _refuse(wrong & present, values, what, "integers must fit 64 signed bits")
    return Column.of_numbers(kind, present, np.array(values, float if kind == FLOAT else np.int64))


def _of_moments(values: list[Any], present: NDArray[np.bool_], what: str) -> Column:
    if all(isinstance(value, np.datetime64) for value in values):
        return _of_array(np.array(values), present, what)
    moments = [v.astype("M8[us]").item() if isinstance(v, np.datetime64) else v for v in values]
    counts = np.array([microseconds(v) if isinstance(v, date) else v for v in moments], np.int64)
    outside = (counts < EARLIEST) | (counts > LATEST)
    _refuse(outside & present, values, what, "years run from 1 to 9999")
    zoned = isinstance(moments[0], datetime) and moments[0].utcoffset() is not None
    return Column.of_numbers(UTC_TIMESTAMP if zoned else TIMESTAMP, present, counts)


def _of_texts(values: list[Any], present: NDArray[np.bool_], kind: int, what: str) -> Column:
    if kind == LIST:
        values = [_encoded_list(value, what, row) for row, value in enumerate(values)]
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    words = np.fromiter(map(places.__getitem__, values), np.uint64, len(values))
    texts = list(places) if kind == LIST else [encode_text(text_of(text)) for text in places]
    if max(map(len, texts)) > MAX_TEXT_BYTES:
        long = np.array([len(text) > MAX_TEXT_BYTES for text in texts])[words]
        row = (long & present).argmax()
        raise ValueError(f"{what} is over {MAX_TEXT_BYTES:,} bytes long at row {row}")
    return Column(kind, present, words, texts)


def _encoded_list(members: Sequence[Any], what: str, row: int) -> bytes:
    if getattr(members, "ndim", 1) != 1 or not _are_texts(members):
        raise TypeError(f"{what} has {members!r:.60} at row {row}: a list may hold only text")
    texts = list(map(text_of, members))
    if isinstance(members, set | frozenset):
        texts.sort()
    return SEPARATOR.join(map(encode_text, texts)) if texts else EMPTY_LIST


def _are_texts(values: Iterable[object]) -> bool:
    return all(isinstance(value, Text) for value in values)
