"""One type for each attribute across all the shards, by the rules of a single index."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from rtree_engine import Index
from rtree_engine.distributed._shard import scratch

#: Timestamps that come back with a time zone. An index calls both kinds "timestamp".
ZONED = "utc-timestamp"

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
    return {name: (types[name], values) for name, values in columns.items()}


def common_type(name: str, known: str, types: Iterable[str]) -> str:
    """The type of an attribute once it has values of these types. A `known` one stays."""
    common = known
    for type in types:
        if common == "empty" or (known == "empty" and (common, type) == ("integer", "float")):
            common = type
        elif type not in ("empty", common) and {type, common} not in _FAMILIES:
            raise TypeError(f"the attribute {name!r} is of type {common}, and cannot take {type}")
    return common


def converted(name: str, values: list[Any], source: str, target: str) -> list[Any]:
    if source in ("empty", target):
        return values
    convert = _moment if target in _FAMILIES[1] else _number
    return [None if value is None else convert(name, value, target) for value in values]


def _moment(name: str, value: datetime, target: str) -> datetime:
    return value.replace(tzinfo=UTC if target == ZONED else None)


def _number(name: str, value: float, target: str) -> float:
    if (
        abs(value) < 2**63
        and (number := float(value) if target == "float" else int(value)) == value
    ):
        return number
    raise TypeError(f"the attribute {name!r} is of type {target}, and cannot take {value}")
