"""An open index: its pool, and its present data file, which a compaction or a fork replaces."""

import weakref

from rtree_engine._storage.folder.index_folder import DATA, Folder
from rtree_engine._storage.format.records import HEADER
from rtree_engine._storage.lmdb.environment import acquire
from rtree_engine.errors import ReadOnlyError

cimport cython

from rtree_engine._storage.transactions.committed cimport newest_commit


@cython.no_gc_clear
cdef class Store:
    def __init__(self, path, readonly, pool_pages):
        if not (path / DATA).is_file():
            raise FileNotFoundError(f"there is no index at {path}")
        self.pool, self.stats, self.dependents = Pool(pool_pages), Stats(), set()
        self.folder = Folder(path)
        self.path, self.descriptor = self.folder.path, self.folder.descriptor
        self.environment = acquire(self.folder)
        self.readonly = readonly or not self.environment.writable
        try:
            self.dim = self.latest()[0].header.dim
        except BaseException:
            self.close()
            raise

    def __dealloc__(self):
        if self.environment is not None:
            self.environment.release()

    def close(self):
        """Running operators keep the pool, the file and the folder until they end."""
        environment, self.environment = self.environment, None
        self.pool = self.folder = None
        if environment is not None:
            environment.release()
        for reference in list(self.dependents):
            dependent = reference()
            if dependent is not None:
                dependent.close()

    @property
    def closed(self):
        return self.environment is None

    def has_written(self):
        """A process's first write to a file has to sync it, and so waits for the disk."""
        self.require_open()
        return self.environment.connection is not None and self.environment.connection.synced

    def clear_pool(self):
        self.require_open()
        self.pool.clear()

    cdef int require_open(self) except -1:
        if self.environment is None:
            raise ValueError("the index is closed")
        return 0

    cdef object writable_folder(self):
        self.require_open()
        if self.readonly:
            raise ReadOnlyError(f"the index at {self.path} is open for reading only")
        return self.folder

    cdef int adopt(self, dependent) except -1:
        """Have a session, an iterator's snapshot or a transaction closed along with this."""
        self.dependents.add(weakref.ref(dependent, self.dependents.discard))
        return self.require_open()

    cdef int _follow_the_file(self) except -1:
        """Move to the present data file, after a fork or a compaction."""
        cdef Environment stale, fresh
        self.require_open()
        while not self.environment.is_at(self.descriptor):
            # Commit numbers mean nothing across files, so neither do the pages in the pool.
            stale, folder, pool = self.environment, self.folder, Pool(self.pool.capacity)
            fresh = acquire(folder)
            if self.environment is stale:    # else another thread has closed it, or moved it on
                fresh, self.environment, self.pool = self.environment, fresh, pool
            fresh.release()
            self.require_open()
        return 0

    cdef tuple latest(self):
        """A snapshot of the newest commit, and the pool that goes with its file."""
        self._follow_the_file()
        cdef Environment environment = self.environment
        cdef Pool pool = self.pool
        # Counted as a handle meanwhile, lest another thread close it or move to a newer file.
        environment.handles += 1
        try:
            return newest_commit(environment, pool), pool
        finally:
            environment.handles -= 1
            environment._close_if_idle()

    cdef int catch_up(self) except -1:
        """The caller has just taken the write lock."""
        self.writable_folder().clear_up()
        self._follow_the_file()
        cdef Environment environment = self.environment
        environment.handles += 1
        try:
            environment.catch_up()
        finally:
            environment.release()
        return 0

    cdef int commit(self, WriteSet write_set, Pool pool) except -1:
        """Make a write set that lies directly on the newest commit the next. Its snapshot ends."""
        self.require_open()
        based_on = write_set.stored(HEADER)
        write_set.base.close()
        if not write_set.pages and not write_set.records:
            return 0
        number, changed = write_set.header.commit + 1, write_set.changed_pages()
        changes = write_set.finish()
        self._follow_the_file()
        cdef Environment environment = self.environment
        if self.pool is not pool:
            raise OSError(f"the index at {self.path} was replaced during this transaction")
        environment.handles += 1
        try:
            environment.commit(changes, based_on, number, changed)
        finally:
            environment.release()
        pool.advance(number, changed)
        pool.take_written(number, write_set.pages)
        for data in write_set.pages.values():
            self.stats.page_writes += data is not None
        return 0
