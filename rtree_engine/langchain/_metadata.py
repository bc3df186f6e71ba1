"""Documents' metadata as attributes, and LangChain's filters as regions over those.

An attribute has one type, and a key of metadata need not. So the first sort of value that a key
has takes the key as its attribute's name, and each other sort takes a name such as "page (text)".
"""

import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from numbers import Integral, Real
from typing import Any

import numpy as np

from rtree_engine import Attr, IdIn, Region

_SORTS = ("number", "boolean", "text", "list")
_SORT_OF_TYPE = {"integer": "number", "float": "number"}
_ORDERS = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}
_OPERATORS = ("$eq", "$ne", *_ORDERS, "$in", "$nin", "$exists", "$and", "$or", "$not")


def _sort_of(value: object) -> str | None:
    """None for what no attribute can hold."""
    if isinstance(value, bool | np.bool_):
        return "boolean"
    if isinstance(value, Real):
        too_large = isinstance(value, Integral) and not -(2**63) <= int(value) < 2**63
        return None if too_large else "number"
    if isinstance(value, list | tuple):
        return "list" if all(isinstance(member, str) for member in value) else None
    return "text" if isinstance(value, str) else None


class Keys:
    """The keys of metadata in one state of an index, from its `attribute_types`."""

    def __init__(self, types: Mapping[str, str]) -> None:
        self._sorts = {name: _SORT_OF_TYPE.get(type, type) for name, type in types.items()}

    def _name(self, key: str, sort: str) -> str:
        return key if self._sorts.get(key, sort) == sort else f"{key} ({sort})"

    def attributes(self, metadata: Mapping[str, Any]) -> dict[str, Any]:
        """Those of one more document."""
        found = {}
        for key, value in metadata.items():
            if sort := _sort_of(value):
                name = self._name(key, sort)
                found[name], self._sorts[name] = value, sort
        return found

    def region(self, filter: object) -> Region:
        if not isinstance(filter, Mapping):
            raise TypeError(f"a filter must be a dict, a region or a function, not {filter!r:.60}")
        return _all_of(self._clause(key, wanted) for key, wanted in filter.items())

    def _clause(self, key: str, wanted: Any) -> Region:
        if key == "$not":
            return ~self.region(wanted)
        if key in ("$and", "$or"):
            return (_all_of if key == "$and" else _any_of)(map(self.region, _listed(key, wanted)))
        if str(key).startswith("$"):
            raise _unknown(key)
        if not isinstance(wanted, Mapping):
            wanted = {"$in" if isinstance(wanted, list | tuple | set) else "$eq": wanted}
        elif not wanted:
            raise ValueError(f"the filter has no operator for {key!r:.60}")
        return _all_of(self._test(key, how, constant) for how, constant in wanted.items())

    def _test(self, key: str, how: str, constant: Any) -> Region:
        if how in ("$eq", "$ne", "$in", "$nin"):
            among = self._among(key, _listed(how, constant) if "in" in how else [constant])
            return among if how in ("$eq", "$in") else ~among
        if how == "$exists":
            exists = _any_of(attr.exists() for sort in _SORTS for attr in self._held(key, sort))
            return exists if constant else ~exists
        if how not in _ORDERS:
            raise _unknown(how)
        held = self._held(key, _scalar_sort(key, constant))
        return _any_of(_ORDERS[how](attr, constant) for attr in held)

    def _among(self, key: str, constants: Sequence[Any]) -> Region:
        """A list passes if any of its members does, and None stands for no value."""
        by_sort: dict[str, list[Any]] = {}
        for constant in constants:
            if constant is not None:
                by_sort.setdefault(_scalar_sort(key, constant), []).append(constant)
        tests = [attr.isin(by_sort[sort]) for sort in by_sort for attr in self._held(key, sort)]
        tests += [attr.has(t) for attr in self._held(key, "list") for t in by_sort.get("text", ())]
        if None in constants:
            tests.append(self._test(key, "$exists", False))
        return _any_of(tests)

    def _held(self, key: str, sort: str) -> list[Attr]:
        """The attribute that holds the key's values of this sort, if there is one."""
        name = self._name(key, sort)
        return [Attr(name)] if self._sorts.get(name) == sort else []


def _scalar_sort(key: str, constant: object) -> str:
    sort = _sort_of(constant)
    if sort is None or sort == "list":
        raise TypeError(
            f"the filter compares {key!r:.60} with {constant!r:.60}: it takes numbers of up to "
            "64 bits, booleans and text"
        )
    return sort


def _listed(how: str, values: object) -> list[Any]:
    if not isinstance(values, list | tuple | set | frozenset):
        raise TypeError(f"{how} takes a list, not {values!r:.60}")
    return list(values)


def _unknown(how: object) -> ValueError:
    return ValueError(f"a filter cannot have {how!r:.60} there: it knows {', '.join(_OPERATORS)}")


def _any_of(regions: Iterable[Region]) -> Region:
    return reduce(operator.or_, list(regions) or [IdIn([])])


def _all_of(regions: Iterable[Region]) -> Region:
    return reduce(operator.and_, list(regions) or [~IdIn([])])
