"""One type for each attribute across all the shards, by the rules of a single index."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from rtree_engine import Index
from rtree_engine._api.limits import Text
from rtree_engine.distributed._shard import scratch

#: Timestamps that come back with a time zone. An index calls both kinds "timestamp".
ZONED = "utc-timestamp"

#: Floats that are all whole, and so do not make an integer attribute widen.
WHOLE = "whole-float"
#: In a column, stands for an item whose mapping does not name the attribute.
KEPT = ...

_FAMILIES = ({"integer", "float"}, {"timestamp", ZONED})


def public_types(types: Mapping[str, str]) -> dict[str, str]:
    return {name: "timestamp" if type == ZONED else type for name, type in types.items()}


def as_stored(attributes: Any, count: int) -> dict[str, tuple[str, list[Any]]]:
    """Each column's type and plain values. An index of its own checks and converts them."""
    if attributes is None or (isinstance(attributes, Mapping) and not attributes):
        return {}
    points = np.arange(count, dtype=np.float32)[:, None]
    with scratch() as local, Index.build(local, points, attributes=attributes) as index:
        types, columns = index.attribute_types, index.attributes(np.arange(count))
    for name, values in columns.items():
        if types[name] == "timestamp" and next(filter(None, values)).tzinfo:
            types[name] = ZONED
        elif types[name] == "float" and all(map(_is_whole, filter(None, values))):
            types[name] = WHOLE
        for row, mapping in enumerate(attributes if isinstance(attributes, list | tuple) else ()):
            if name not in (mapping or ()):
                values[row] = KEPT
    return {name: (types[name], values) for name, values in columns.items()}


def stored_payloads(payloads: Any, count: int) -> list[Any]:
    """As plain values, checked and converted likewise."""
    points = np.zeros((count, 1), np.float32)
    with scratch() as local, Index.build(local, points, payloads=payloads) as index:
        return index.payloads(np.arange(count))


def bracketed(attributes: Any, known: Mapping[str, str]) -> Any:
    """One item's list of one text looks like a column, unless its attribute's type is known."""
    if not isinstance(attributes, Mapping):
        return attributes
    return {
        name: [values] if known.get(name) == "list" and _is_one_text(values) else values
        for name, values in attributes.items()
    }


def _is_one_text(values: object) -> bool:
    is_one = isinstance(values, list | tuple | set | frozenset) and len(values) == 1
    return is_one and all(isinstance(value, Text) for value in values)  # type: ignore[attr-defined]


def _is_whole(value: float) -> bool:
    return value.is_integer() and abs(value) < 2**63


def as_given(columns: dict[str, list[Any]]) -> Any:
    """What an index takes: the columns, or a mapping for each item if some keep their values."""
    if not any(KEPT in values for values in columns.values()):
        return columns
    rows = (zip(columns, row, strict=True) for row in zip(*columns.values(), strict=True))
    return [{name: value for name, value in row if value is not KEPT} for row in rows]


def common_type(name: str, known: str, types: Iterable[str]) -> str:
    """The type of an attribute once it has values of these types. Only integers give way."""
    common = known
    for given in types:
        type = given if given != WHOLE else "integer" if known == "integer" else "float"
        if common == "empty" or (common, type) == ("integer", "float"):
            common = type
        elif type not in ("empty", common) and {type, common} not in _FAMILIES:
            raise TypeError(f"the attribute {name!r} is of type {common}, and cannot take {type}")
    return common


def converted(name: str, values: list[Any], source: str, target: str) -> list[Any]:
    if source in ("empty", target):
        return values
    convert = _moment if target in _FAMILIES[1] else _number
    return [v if v is None or v is KEPT else convert(name, v, target) for v in values]


def _moment(name: str, value: datetime, target: str) -> datetime:
    return value.replace(tzinfo=UTC if target == ZONED else None)


def _number(name: str, value: float, target: str) -> float:
    if (
        abs(value) < 2**63
        and (number := float(value) if target == "float" else int(value)) == value
    ):
        return number
    raise TypeError(f"the attribute {name!r} is of type {target}, and cannot take {value}")
