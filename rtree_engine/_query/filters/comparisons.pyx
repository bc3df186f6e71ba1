"""What a comparison with a constant means for an attribute: the stored values that pass."""

from datetime import datetime
from math import ceil, floor, inf

from rtree_engine._attributes.catalog import catalog_of
from rtree_engine._attributes.column import HOLDINGS, microseconds

from cpython.unicode cimport PyUnicode_AsEncodedString
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from rtree_engine._attributes.entries cimport (
    BOOLEAN, EMPTY, FLOAT, INTEGER, KINDS, LIST, TEXT, TIMESTAMP, UTC_TIMESTAMP, as_id,
)
from rtree_engine._attributes.strings cimport put_big_endian
from rtree_engine._query.filters.boolean cimport TOP, add_test, merged
from rtree_engine._query.filters.predicate cimport new_predicate


cdef Predicate passing(Reader reader, tuple tests):
    """The region, on the reader's snapshot, of the items that pass all these tests."""
    cdef list filters = []
    cdef int tag, how
    catalog = reader.header.catalog
    if catalog is None:
        catalog = catalog_of(reader)
    cdef dict tags = catalog.tags
    for name, how, constant in tests:
        tag = tags.get(name) or catalog.tag_of(name)
        add_test(filters, tag, bounds_of(name, tag % KINDS, how, constant))
    return new_predicate((), tuple(filters), None, None)


cdef list bounds_of(str name, int kind, int how, constant):
    if kind == EMPTY:
        return []
    if how == EXISTS:
        return [b"", TOP]
    if (kind == LIST) != (how == HAS):
        advice = "test it with has()" if kind == LIST else "has() is for lists of text"
        raise TypeError(f"the attribute {name!r} holds {HOLDINGS[kind]}: {advice}")
    if how == AMONG:
        return merged([place_of(name, kind, each) for each in constant])
    if how == STARTS_WITH and kind != TEXT:
        raise TypeError(f"the attribute {name!r} holds {HOLDINGS[kind]}: startswith() is for text")
    low, high = place_of(name, kind, constant)
    if how == STARTS_WITH:
        high = low + b"\xff"
    elif how in (BELOW, AT_MOST):
        low, high = b"", low if how == BELOW else high
    elif how in (ABOVE, AT_LEAST):
        low, high = high if how == ABOVE else low, TOP
    return [low, high] if low != high else []


cdef tuple place_of(str name, int kind, constant):
    """The least stored bytes that are not below the constant, and the least that are above it."""
    cdef type given = type(constant)
    cdef double near
    if kind >= TEXT and given is str:
        text = PyUnicode_AsEncodedString(constant, "utf-8", "surrogatepass")
        return text, text + b"\0"
    if kind == INTEGER and given is int or kind == BOOLEAN and given is bool:
        return of_integer(constant), of_integer(constant + 1)
    if kind == INTEGER and given is float:
        constant = max(-1e19, min(constant, 1e19))
        return of_integer(ceil(constant)), of_integer(floor(constant) + 1)
    if kind == FLOAT and (given is float or given is int):
        try:
            rounded = float(constant)
        except OverflowError:
            rounded = inf if constant > 0 else -inf
        near = rounded
        return of_float(near, rounded < constant), of_float(near, rounded <= constant)
    if kind in (TIMESTAMP, UTC_TIMESTAMP) and (given is str or isinstance(constant, datetime)):
        try:
            count = microseconds(datetime.fromisoformat(constant) if given is str else constant)
            return of_integer(count), of_integer(count + 1)
        except ValueError:
            pass
    raise TypeError(
        f"the attribute {name!r} holds {HOLDINGS[kind]}, and cannot be compared with "
        f"{repr(constant)[:60]}"
    )


cdef bytes of_word(uint64_t word):
    cdef uint8_t[8] data
    put_big_endian(data, word)
    return data[:8]


cdef bytes of_integer(number):
    try:
        return of_word(as_id(<int64_t>number))
    except OverflowError:
        return TOP if number > 0 else of_word(0)


cdef bytes of_float(double number, bint after):
    cdef uint64_t bits = 0, sign = <uint64_t>1 << 63
    number += 0.0    # the sum is never negative zero
    memcpy(&bits, &number, 8)
    return of_word((~bits if bits & sign else bits | sign) + after)
