"""`Attr`: the regions that test an item's attributes.

It is compiled because a query under a selective filter takes so little else.
"""

from collections.abc import Iterable
from datetime import date, datetime, time

import numpy as np

from rtree_engine._attributes.catalog import catalog_of
from rtree_engine._attributes.columns import kind_of, text_of
from rtree_engine.regions import Region

cimport cython

from rtree_engine._attributes.entries cimport BOOLEAN, EMPTY, FLOAT, INTEGER, TEXT, TIMESTAMP
from rtree_engine._query.filters.comparisons cimport (
    ABOVE, AMONG, AT_LEAST, AT_MOST, BELOW, EQUAL, EXISTS, HAS, STARTS_WITH, passing,
)
from rtree_engine._storage.reader cimport Reader

SPELLINGS = {
    EQUAL: "({} == {!r})",
    BELOW: "({} < {!r})",
    AT_MOST: "({} <= {!r})",
    ABOVE: "({} > {!r})",
    AT_LEAST: "({} >= {!r})",
    AMONG: "{}.isin({!r})",
    HAS: "{}.has({!r})",
    STARTS_WITH: "{}.startswith({!r})",
    EXISTS: "{}.exists()",
}


@cython.no_gc
cdef class Attr:
    """Attr(name)\n--\n\nAn attribute, by name. Comparing it with a value gives a region.

    An item that lacks the attribute fails every test, so it lies in the test's complement, and
    in `!=`, which is the complement of `==`.
    """

    cdef str name

    __array_ufunc__ = None    # so that a NumPy number on the left hands the comparison over

    def __init__(self, name):
        if not isinstance(name, str):
            raise TypeError(f"an attribute's name must be a str, not {repr(name)[:60]}")
        self.name = name if type(name) is str else constant_of(name)

    def __repr__(self):
        return f"Attr({self.name!r})"

    def __reduce__(self):
        return Attr, (self.name,)

    def __eq__(self, value):
        return test(self, EQUAL, constant_of(value))

    def __ne__(self, value):
        return ~test(self, EQUAL, constant_of(value))

    def __lt__(self, value):
        return test(self, BELOW, constant_of(value))

    def __le__(self, value):
        return test(self, AT_MOST, constant_of(value))

    def __gt__(self, value):
        return test(self, ABOVE, constant_of(value))

    def __ge__(self, value):
        return test(self, AT_LEAST, constant_of(value))

    def isin(self, values):
        """The items whose value is one of these."""
        if isinstance(values, (str, bytes)) or not isinstance(values, Iterable):
            raise TypeError(f"isin takes a list of values, not {repr(values)[:60]}")
        if hasattr(values, "to_pylist"):
            values = values.to_pylist()
        return test(self, AMONG, [constant_of(value) for value in values])

    def has(self, text):
        """The items whose list holds this text."""
        return test(self, HAS, constant_of(text))

    def startswith(self, text):
        """The items whose text begins with this one."""
        return test(self, STARTS_WITH, constant_of(text))

    def exists(self):
        """The items that have a value."""
        return test(self, EXISTS, None)


cdef inline test(Attr attribute, int how, constant):
    return all_of(((attribute.name, how, constant),))


cpdef all_of(tuple tests):
    region = Conjunction.__new__(Tests)
    (<Conjunction>region).tests = tests
    return region


cdef class Conjunction:
    cdef tuple tests    # each a name, a way of comparing and a constant

    def __and__(self, other):
        if isinstance(other, Conjunction):
            return all_of(self.tests + (<Conjunction>other).tests)
        return Region.__and__(self, other)

    def __reduce__(self):
        return all_of, (self.tests,)

    def __repr__(self):
        parts = [SPELLINGS[how].format(Attr(name), value) for name, how, value in self.tests]
        return parts[0] if len(parts) == 1 else f"({' & '.join(parts)})"

    def _prepare(self, Reader reader not None):
        if reader.header.items:
            return passing(reader, self.tests)
        # Nothing can match, and an attribute that is unknown may well come with the first item.
        known = catalog_of(reader).tags
        return passing(reader, tuple([each for each in self.tests if each[0] in known]))


class Tests(Conjunction, Region):
    """The items that pass one or more tests of their attributes."""

    _tests_values = True


cdef constant_of(value):
    """The value as a plain int, float, bool, str or datetime."""
    if type(value) is int or type(value) is str or (type(value) is float and value == value):
        return value
    cdef int kind = kind_of(type(value))
    if kind == EMPTY or (kind in (FLOAT, TIMESTAMP) and value != value):
        raise ValueError(f"no attribute equals {value}: ~Attr(name).exists() finds missing values")
    if kind == TIMESTAMP:
        return moment_of(value)
    if kind == TEXT:
        return "".join(text_of(value))
    if kind not in (INTEGER, FLOAT, BOOLEAN):
        raise TypeError(
            "an attribute is compared with a number, a boolean, text or a timestamp, not with "
            f"{repr(value)[:60]}"
        )
    return {INTEGER: int, FLOAT: float, BOOLEAN: bool}[kind](value)


cdef moment_of(value):
    if isinstance(value, np.datetime64):
        if not isinstance(value.astype("M8[Y]").item(), date):
            raise ValueError(f"the timestamp {value} is outside the years 1 to 9999")
        value = value.astype("M8[us]").item()
    return value if isinstance(value, datetime) else datetime.combine(value, time())
