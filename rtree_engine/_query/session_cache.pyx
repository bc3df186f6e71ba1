"""What a session carries from round to round: the nodes that its region has not yet excluded.

It also remembers the leaves that it found wholly outside. While each region lies within the one
before, those need never be read again, however small the pool.
"""

from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport calloc, free

from rtree_engine._query.filters.geometric cimport OUTSIDE, UNDECIDED
from rtree_engine._simd.buffers cimport IntSet
from rtree_engine._storage.format.page cimport ENTRY_ROOM, NODE, Page, inner_children
from rtree_engine._storage.pool cimport find_frame
from rtree_engine._storage.reader cimport NODE_PIN, SessionCache


cdef int follow_region(Reader reader, Where where) except -1:
    """Called as an operator starts. Reads nothing, and counts nothing."""
    cdef SessionCache keeper = reader.keeper
    if keeper is None or not where.test_count:
        return 0
    if keeper.constraints == where.constraints:
        reader.barren = keeper.barren
        return 0
    if keeper.constraints is None or not set(keeper.constraints) <= set(where.constraints):
        keeper.barren = IntSet()
    keeper.constraints, reader.barren = where.constraints, keeper.barren

    cdef uint32_t known = reader.pool.used
    cdef uint8_t* spared = <uint8_t*>calloc(known + 1, 1)
    if not spared:
        raise MemoryError
    with nogil:
        spare(reader, where, reader.header.root, reader.header.height - 1, UNDECIDED, spared, known)
    reader.pool.let_go(keeper.bit, spared, known)
    free(spared)
    return 0


cdef void spare(Reader reader, Where where, uint32_t number, int level, int verdict,
                uint8_t* spared, uint32_t known) noexcept nogil:
    cdef uint8_t[ENTRY_ROOM] verdicts
    cdef uint32_t[ENTRY_ROOM] children
    cdef uint32_t index
    cdef int entry, count
    if level:
        index = reader.pin_resident(NODE_PIN, number)
    else:
        index = find_frame(&reader.pool.table, number, reader.commit, 64)
    if not 0 < index <= known or spared[index] or reader.is_barren(number):
        return
    spared[index] = True
    cdef const Page* page = <const Page*>reader.pool.table.frames[index].data
    if not level or page.kind != NODE or page.level != level:
        return
    where.judge(reader, page, verdict, verdicts)
    count = page.count
    for entry in range(count):
        children[entry] = inner_children(page)[entry]
    for entry in range(count):
        if verdicts[entry] != OUTSIDE:
            spare(reader, where, children[entry], level - 1, verdicts[entry], spared, known)
