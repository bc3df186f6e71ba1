"""Snapshots that outlast one call: a lazy iterator's, and a session's."""

import threading

cimport cython

from rtree_engine._storage.pool cimport Stats
from rtree_engine._storage.reader cimport Reading, reading_of, start_reader
from rtree_engine._storage.snapshot cimport WriteSet


@cython.final
cdef class Hold:
    """The newest commit, or a copy of what a transaction's reader sees. It keeps no pages."""

    def __init__(self, Store store not None, Reading in_transaction):
        self.store = store
        self.snapshot, self.pool = store.latest()
        if in_transaction is not None:
            with in_transaction as reader:
                self.snapshot = copy_over(reader.snapshot, self.snapshot)
        store.adopt(self)

    def reading(self):
        self.store.require_open()
        self.snapshot.require_live()
        return reading_of(start_reader(self.snapshot, self.pool, self.store.stats, None), None)

    def close(self):
        """For when the store has been closed. Until then, it ends with its last reference."""
        self.snapshot = self.pool = None


cdef Snapshot copy_over(Snapshot state, Snapshot commit):
    """Lay copies of a state's write sets, if it has any, over another snapshot of their commit."""
    if not isinstance(state, WriteSet):
        return commit
    cdef WriteSet copy = WriteSet(copy_over((<WriteSet>state).base, commit))
    copy.absorb(state)
    copy.header = state.header.copy()
    return copy


@cython.final
@cython.no_gc_clear
cdef class SessionHold(SessionCache):
    """A session's hold on a snapshot, and on the frames that its readers visit."""

    def __init__(self, Store store not None):
        self.store, self.stats, self.lock = store, Stats(), threading.RLock()
        self.snapshot, self.pool = store.latest()
        self.bit = self.pool.new_session_bit()
        store.adopt(self)

    def __dealloc__(self):
        if self.bit:
            self.pool.drop_session_bit(self.bit)

    def reading(self):
        if self.snapshot is not None:
            self.snapshot.require_live()
        release = self.lock.release
        self.lock.acquire()
        try:
            if self.snapshot is None:
                raise ValueError("the session is closed")
            self.store.require_open()
            reader = start_reader(self.snapshot, self.pool, self.store.stats, self)
            return reading_of(reader, release)
        except BaseException:
            release()
            raise

    def close(self):
        if getattr(self.snapshot, "inherited", False):
            self.lock = threading.RLock()    # whichever thread held it was lost in the fork
        with self.lock:
            if self.bit:
                self.pool.drop_session_bit(self.bit)
                self.snapshot.close()
                self.bit, self.snapshot, self.pool = 0, None, None

    @property
    def kept_pages(self):
        return self.pool.kept_pages(self.bit) if self.bit else 0
