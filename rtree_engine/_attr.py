"""`Attr`: the regions that test an item's attributes."""

import os
from collections.abc import Iterable
from datetime import date, datetime, time
from typing import Any

import numpy as np

from rtree_engine._query import comparisons
from rtree_engine._query.comparisons import compared
from rtree_engine._query.where import Where
from rtree_engine._storage.reader import Reader
from rtree_engine._values.columns import kind_of
from rtree_engine._values.entries import BOOLEAN, EMPTY, FLOAT, INTEGER, TEXT, TIMESTAMP
from rtree_engine.regions import Region

_SPELLINGS = {
    comparisons.EQUAL: "({} == {!r})",
    comparisons.BELOW: "({} < {!r})",
    comparisons.AT_MOST: "({} <= {!r})",
    comparisons.ABOVE: "({} > {!r})",
    comparisons.AT_LEAST: "({} >= {!r})",
    comparisons.AMONG: "{}.isin({!r})",
    comparisons.HAS: "{}.has({!r})",
    comparisons.STARTS_WITH: "{}.startswith({!r})",
    comparisons.EXISTS: "{}.exists()",
}


class Attr:
    """An attribute, by name. Comparing it with a value gives a region.

    An item that lacks the attribute fails every test, so it lies in the test's complement, and
    in `!=`, which is the complement of `==`.
    """

    __slots__ = ("_name",)
    __array_ufunc__ = None  # so that a NumPy number on the left hands the comparison over

    def __init__(self, name: str) -> None:
        if not isinstance(name, str):
            raise TypeError(f"an attribute's name must be a str, not {name!r:.60}")
        self._name = str(name)

    def __repr__(self) -> str:
        return f"Attr({self._name!r})"

    def __eq__(self, value: object) -> Region:  # type: ignore[override]
        return _Test(self._name, comparisons.EQUAL, _constant(value))

    def __ne__(self, value: object) -> Region:  # type: ignore[override]
        return ~(self == value)

    def __lt__(self, value: object) -> Region:
        return _Test(self._name, comparisons.BELOW, _constant(value))

    def __le__(self, value: object) -> Region:
        return _Test(self._name, comparisons.AT_MOST, _constant(value))

    def __gt__(self, value: object) -> Region:
        return _Test(self._name, comparisons.ABOVE, _constant(value))

    def __ge__(self, value: object) -> Region:
        return _Test(self._name, comparisons.AT_LEAST, _constant(value))

    def isin(self, values: Iterable[object]) -> Region:
        """The items whose value is one of these."""
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise TypeError(f"isin takes a list of values, not {values!r:.60}")
        listed = getattr(values, "to_pylist", lambda: values)()
        return _Test(self._name, comparisons.AMONG, [_constant(value) for value in listed])

    def has(self, text: str) -> Region:
        """The items whose list holds this text."""
        return _Test(self._name, comparisons.HAS, _constant(text))

    def startswith(self, text: str) -> Region:
        """The items whose text begins with this one."""
        return _Test(self._name, comparisons.STARTS_WITH, _constant(text))

    def exists(self) -> Region:
        """The items that have a value."""
        return _Test(self._name, comparisons.EXISTS, None)


class _Test(Region):
    _tests_values = True

    def __init__(self, name: str, how: int, constant: object) -> None:
        self._test = name, how, constant

    def __repr__(self) -> str:
        name, how, constant = self._test
        return _SPELLINGS[how].format(Attr(name), constant)

    def _prepare(self, reader: Reader) -> Where:
        return compared(reader, *self._test)


def _constant(value: Any) -> object:
    """The value as a plain int, float, bool, str or datetime."""
    if type(value) is int or type(value) is str:
        return value
    kind = kind_of(value.__class__)
    if kind == EMPTY or (kind in (FLOAT, TIMESTAMP) and value != value):
        raise ValueError(f"no attribute equals {value}: ~Attr(name).exists() finds missing values")
    if kind == TIMESTAMP:
        return _moment(value)
    if kind == TEXT:
        return "".join(os.fsdecode(value))
    if kind not in (INTEGER, FLOAT, BOOLEAN):
        raise TypeError(
            "an attribute is compared with a number, a boolean, text or a timestamp, not with "
            f"{value!r:.60}"
        )
    return {INTEGER: int, FLOAT: float, BOOLEAN: bool}[kind](value)


def _moment(value: date | np.datetime64) -> datetime:
    if isinstance(value, np.datetime64):
        if not isinstance(value.astype("M8[Y]").item(), date):
            raise ValueError(f"the timestamp {value} is outside the years 1 to 9999")
        value = value.astype("M8[us]").item()
    assert isinstance(value, date)
    return value if isinstance(value, datetime) else datetime.combine(value, time())
