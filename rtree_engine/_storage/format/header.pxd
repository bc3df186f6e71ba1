from libc.stdint cimport int64_t, uint32_t, uint64_t

from rtree_engine._storage.format.page cimport Layout


cdef class Header:
    cdef Layout layout
    cdef public uint32_t version
    cdef public uint64_t commit, revision
    cdef public int64_t items, pages, names, metadata_records
    cdef public uint32_t root, height, id_root, id_height, next_page
    cdef public uint32_t slots, free_slot_page, fitted_on, basis_checksum
    cdef public uint32_t value_root, value_height
    cdef public bint unique_names
    cdef public uint32_t changes_since_analysis
    cdef float[12] statistics    # for the planner; all zero until they are measured
    cdef public int64_t payloads
    cdef public uint64_t next_payload
    cdef public object projection, catalog

    cdef uint32_t new_page(self) except 0
