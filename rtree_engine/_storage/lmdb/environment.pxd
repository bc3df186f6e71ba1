from libc.stdint cimport int64_t

from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.lmdb.direct_read cimport MappedCommit


cdef class Environment:
    cdef object connection, folder, path, identity
    cdef readonly bint writable
    cdef bint resizing, writing, inherited
    cdef int handles
    cdef size_t inode
    cdef dict transactions
    cdef int64_t next_token
    cdef Header header        # of the LMDB transaction `header_txn`, so as not to decode it again
    cdef MappedCommit mapped  # likewise
    cdef object header_txn
    cdef tuple last_written    # the number of this process's last commit, and the pages it changed

    cdef bint is_at(self, int folder_descriptor) noexcept
    cdef object begin(self)
    cdef object transaction(self, token)
    cdef int end(self, token) except -1
    cdef int _close_if_idle(self) except -1
