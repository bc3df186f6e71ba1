"""One handle on an index: its pool, its present data file, and its thread's open drafts."""

import os
from contextlib import contextmanager, suppress
from threading import get_ident

from rtree_engine._storage.environment import acquire
from rtree_engine._storage.folder import DATA, Folder
from rtree_engine._storage.records import HEADER
from rtree_engine.errors import ReadOnlyError

cimport cython

from rtree_engine._storage.committed cimport newest_commit
from rtree_engine._storage.environment cimport Environment
from rtree_engine._storage.pool cimport Pool, Stats
from rtree_engine._storage.reader cimport Keeper, Reader, start_reader
from rtree_engine._storage.snapshot cimport Draft, Snapshot


@cython.no_gc_clear
cdef class Store:
    cdef readonly object path
    cdef object folder
    cdef readonly Pool pool
    cdef readonly Stats stats
    cdef readonly bint readonly
    cdef Environment environment
    cdef int descriptor
    cdef Draft draft
    cdef Pool draft_pool
    cdef object drafter

    def __init__(self, path, readonly, pool_pages):
        if not (path / DATA).is_file():
            raise FileNotFoundError(f"there is no index at {path}")
        self.pool = Pool(pool_pages)
        self.stats = Stats()
        self.folder = Folder(path)
        self.path, self.descriptor = self.folder.path, self.folder.descriptor
        self.environment = acquire(self.folder)
        self.readonly = readonly or not self.environment.writable
        try:
            self._latest()[0].close()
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

    @property
    def closed(self):
        return self.environment is None

    cdef int require_open(self) except -1:
        if self.environment is None:
            raise ValueError("the index is closed")
        return 0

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

    cdef tuple _latest(self):
        """A snapshot of the newest commit, and the pool that goes with its file."""
        self._follow_the_file()
        cdef Environment environment = self.environment
        cdef Pool pool = self.pool
        # Counted as a handle meanwhile, lest another thread close it or move to a newer file.
        environment.handles += 1
        try:
            return newest_commit(environment), pool
        finally:
            environment.handles -= 1
            environment._close_if_idle()

    cdef Draft _own_draft(self):
        if self.draft is not None and self.drafter == (os.getpid(), get_ident()):
            self.require_open()
            return self.draft
        return None

    def reading(self):
        """A reader of the latest commit, or of this thread's open transaction."""
        return self._reader(None, self.stats)

    def reading_afresh(self):
        """The same through a pool of its own, so that every page comes from the file."""
        return self._reader(Pool(256), Stats())

    cdef Reader _reader(self, Pool own_pool, Stats stats):
        cdef Draft draft = self._own_draft()
        snapshot, pool = self._latest() if draft is None else (draft, self.draft_pool)
        cdef Reader reader = start_reader(snapshot, own_pool or pool, stats, None)
        reader.owns_snapshot = draft is None
        return reader

    def snapshot(self):
        """The newest commit, even inside a transaction."""
        return self._latest()[0]

    def keep(self):
        return Keeper(*self._latest())

    def reading_kept(self, Keeper keeper not None):
        cdef Reader reader
        if keeper.snapshot is not None:
            keeper.snapshot.require_live()
        keeper.lock.acquire()
        try:
            if keeper.snapshot is None:
                raise ValueError("the session is closed")
            self.require_open()
            reader = start_reader(keeper.snapshot, keeper.pool, self.stats, keeper)
        except BaseException:
            keeper.lock.release()
            raise
        reader.owns_lock = True
        return reader

    def clear_pool(self):
        self.require_open()
        self.pool.clear()

    @contextmanager
    def locked(self):
        """Be the index's only writer; gives its folder."""
        self.require_open()
        folder = self.folder
        if self.readonly:
            raise ReadOnlyError(f"the index at {self.path} is open for reading only")
        with folder.writing():
            self._catch_up()
            yield folder

    cdef int _catch_up(self) except -1:
        self._follow_the_file()
        cdef Environment environment = self.environment
        environment.handles += 1
        try:
            environment.catch_up()
        finally:
            environment.release()
        return 0

    @contextmanager
    def writing(self):
        """A draft that is committed on success, or joins the draft that it is nested in."""
        cdef Draft draft, outer = self._own_draft()
        if outer is not None:
            draft = self.draft = Draft(outer)
            try:
                yield draft
                outer.absorb(draft)
            finally:
                self.draft = outer
            return
        with self.locked():
            snapshot, self.draft_pool = self._latest()
            draft = Draft(snapshot)
            try:
                self.draft, self.drafter = draft, (os.getpid(), get_ident())
                yield draft
                draft.require_live()
                drafted_on = draft.stored(HEADER)
                draft.base.close()
                if draft.pages or draft.records:
                    self._commit(draft, drafted_on)
            finally:
                self.draft = self.draft_pool = None
                draft.base.close()

    cdef int _commit(self, Draft draft, bytes drafted_on) except -1:
        changes = draft.finish()
        self._follow_the_file()
        cdef Environment environment = self.environment
        cdef Pool pool = self.pool
        if pool is not self.draft_pool:
            raise OSError(f"the index at {self.path} was replaced during this transaction")
        environment.handles += 1
        try:
            pool.advance(draft.header.commit)
            pool.expect(draft.header.commit + 1, list(draft.pages))
            environment.commit(changes, drafted_on)
            with suppress(MemoryError):    # the commit stands, whatever becomes of this
                pool.take_written(draft.header.commit + 1, draft.pages)
        finally:
            pool.expect(0, [])
            environment.release()
        self.stats.page_writes += sum([data is not None for data in draft.pages.values()])
        return 0


cdef class Hold:
    """The state that this thread sees now, for later readers. It has no claim on the pool."""

    cdef Store store
    cdef Snapshot snapshot
    cdef Pool pool
    cdef object __weakref__

    def __init__(self, Store store not None):
        commit, self.pool = store._latest()
        self.store, self.snapshot = store, copy_over(store._own_draft(), commit)

    def reading(self):
        self.store.require_open()
        self.snapshot.require_live()
        return start_reader(self.snapshot, self.pool, self.store.stats, None)

    def close(self):
        """For when the store has been closed. Until then, it ends with its last reference."""
        self.snapshot = self.pool = None


cdef Snapshot copy_over(Snapshot state, Snapshot commit):
    """Lay copies of a state's drafts, if it has any, over another snapshot of their commit."""
    if not isinstance(state, Draft):
        return commit
    cdef Draft copy = Draft(copy_over((<Draft>state).base, commit))
    copy.absorb(state)
    copy.header = state.header.copy()
    return copy
