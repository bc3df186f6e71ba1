"""What a session carries from round to round: the nodes that its region has not yet excluded.

It also remembers the leaves that it found wholly outside. While each region lies within the one
before, those need never be read again, however small the pool.
"""

from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport calloc, free

from rtree_engine._query.filters.geometric cimport OUTSIDE, MAYBE
from rtree_engine._simd.buffers cimport IntSet
from rtree_engine._storage.format.page cimport ENTRY_ROOM, NODE, Page, inner_children
from rtree_engine._storage.pool cimport find_frame
from rtree_engine._storage.reader cimport NODE_PIN, SessionCache


cdef int follow_region(Reader reader, Predicate where) except -1:
    """Called as an operator starts. Reads nothing, and counts nothing."""
    cdef SessionCache session_cache = reader.session_cache
    if session_cache is None or not where.test_count:
        return 0
    if session_cache.constraints == where.constraints:
        reader.known_empty = session_cache.known_empty
        return 0
    before = session_cache.constraints
    if before is None or not set(before) <= set(where.constraints):
        session_cache.known_empty = IntSet()
    session_cache.constraints, reader.known_empty = where.constraints, session_cache.known_empty

    cdef uint32_t known = reader.pool.used
    cdef uint8_t* spared = <uint8_t*>calloc(known + 1, 1)
    if not spared:
        raise MemoryError
    with nogil:
        spare(reader, where, reader.header.root, reader.header.height - 1, MAYBE, spared, known)
    reader.pool.let_go(session_cache.bit, spared, known)
    free(spared)
    return 0


cdef void spare(Reader reader, Predicate where, uint32_t number, int level, int relation,
                uint8_t* spared, uint32_t known) noexcept nogil:
    cdef uint8_t[ENTRY_ROOM] relations
    cdef uint32_t[ENTRY_ROOM] children
    cdef uint32_t index
    cdef int entry, count
    if level:
        index = reader.pin_resident(NODE_PIN, number)
    else:
        index = find_frame(&reader.pool.table, number, reader.commit, 64)
    if not 0 < index <= known or spared[index] or reader.is_known_empty(number):
        return
    spared[index] = True
    cdef const Page* page = <const Page*>reader.pool.table.frames[index].data
    if not level or page.kind != NODE or page.level != level:
        return
    where.classify(reader, page, relation, relations)
    count = page.count
    for entry in range(count):
        children[entry] = inner_children(page)[entry]
    for entry in range(count):
        if relations[entry] != OUTSIDE:
            spare(reader, where, children[entry], level - 1, relations[entry], spared, known)
