"""Validates the names and ids by which items are picked out when no vectors say how many."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.columns import Text, text_of
from rtree_engine._attributes.names import require_distinct
from rtree_engine._validate import arguments
from rtree_engine._validate.arguments import Ids, Names


def wanted(names: Names) -> Sequence[str]:
    """One name, or any iterable of them."""
    if isinstance(names, Text | bytes) or not isinstance(names, Iterable):
        return arguments.names(names, 1)
    listed: list[Any] = list(names)
    return arguments.names(listed, len(listed))


def sought(item: object) -> str | NDArray[np.int64]:
    """What `in` looks for: a name, or else an id in an array, which is empty if it is neither."""
    if isinstance(item, Text):
        return text_of(item)
    try:
        return arguments.ids([item])  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.empty(0, np.int64)


def require_one_way(ids: object, names: object, where: object) -> None:
    if sum(way is not None for way in (ids, names, where)) != 1:
        raise TypeError("delete takes either ids or names, or else where")


def distinct(names: Sequence[str] | None) -> Sequence[str]:
    """The names of an upsert without ids."""
    if names is None:
        raise TypeError("upsert needs ids or names, to tell which items it replaces")
    if "" in names:
        raise ValueError(f"names at row {names.index('')} is empty, and so can match no item")
    require_distinct(names)
    return names


def ordered_ids(ids: Ids) -> NDArray[np.int64]:
    """Distinct ids, for values to be matched with."""
    if isinstance(ids, set | frozenset) and len(ids) > 1:
        raise TypeError("ids must be in the order of the values, and a set has no order")
    array = arguments.ids(ids)
    return arguments.distinct_ids(array, len(array))
