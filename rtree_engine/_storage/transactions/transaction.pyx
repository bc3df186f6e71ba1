"""A write transaction: the one owner of the write lock, a snapshot, and the changes laid over it.

`insert` outside any block, `transaction()` and `begin()` all use this. They differ only in who
ends it. It belongs to no thread, and follows the rules in scope.pyx.

W1. It holds the write lock from `start` until it has ended and no call is running on it.
W2. Calls run on it one at a time.
W3. Each write, and each nested block, has a write set of its own on top of the stack. That is
    merged into the write set below only if it succeeds, and the bottom write set is what a commit
    writes.
W4. Ending it never waits. If a call is running, that call releases the lock as it leaves.
"""

import threading

from rtree_engine._storage.folder.write_lock import WriteLock

cimport cython
from posix.unistd cimport getpid

from rtree_engine._storage.reader cimport Reader, reading_of, start_reader

cdef str OUT_OF_ORDER = "a transaction() block was left while one inside it was open"


@cython.final
@cython.no_gc
cdef class WriteTransaction:
    def __init__(self, Store store not None, timeout):
        self.store, self.timeout, self.process = store, timeout, getpid()
        self.lock, self.turn = WriteLock(store.writable_folder()), threading.RLock()

    def __dealloc__(self):
        self._release()

    def close(self):
        self.end("the index is closed")

    cdef int require_open(self) except -1:
        if self.process != getpid():
            raise ValueError("this transaction belongs to the process that forked this one")
        if self.ended is not None:
            raise ValueError(self.ended)
        return self.store.require_open()

    cdef int enter(self, bint writing) except -1:
        """Take this call's turn, and the write lock if that is not held yet. Pair with `leave`."""
        self.require_open()
        self.turn.acquire()
        self.calls += 1
        try:
            if writing and self.calls > 1:
                raise RuntimeError("a transaction cannot be changed from inside one of its calls")
            self.require_open()
            if self.write_sets is None:
                self.lock.acquire(self.timeout)
                self.store.catch_up()
                snapshot, self.pool = self.store.latest()
                self.write_sets = [WriteSet(snapshot)]
                self.require_open()
        except BaseException:
            if self.write_sets is None and self.calls == 1:
                self.lock.release()
            self.leave()
            raise
        return 0

    cpdef leave(self):
        self.calls -= 1
        try:
            if self.ended is not None and not self.calls:
                self._release()
        finally:
            self.turn.release()

    cpdef start(self):
        self.enter(False)
        self.leave()

    cdef Reading reading(self, WriteSet write_set, Pool pool=None, Stats stats=None):
        """A reader of one of its write sets, or of the bottom one."""
        leave = (<object>self).leave
        self.enter(False)
        try:
            pool, stats = pool or self.pool, stats or self.store.stats
            return reading_of(
                start_reader(write_set or self.write_sets[0], pool, stats, None), leave
            )
        except BaseException:
            self.leave()
            raise

    cdef WriteSet push(self):
        cdef WriteSet write_set = WriteSet(self.write_sets[len(self.write_sets) - 1])
        self.write_sets.append(write_set)
        return write_set

    cdef int pop(self, WriteSet write_set, bint keep) except -1:
        """Take a write set off the stack, and if `keep` merge it into the one below."""
        if keep:
            self.require_open()
        if self.ended is not None:
            return 0
        try:
            if self.write_sets.pop() is not write_set:
                raise RuntimeError(OUT_OF_ORDER)
            if keep:
                write_set.base.absorb(write_set)
        except BaseException as error:
            self.end(f"this transaction was rolled back, after {type(error).__name__}: {error}")
            raise
        return 0

    cpdef commit(self):
        """It ends, whether this succeeds or not."""
        try:
            self.enter(True)
            try:
                if len(self.write_sets) > 1:
                    raise RuntimeError(OUT_OF_ORDER)
                self.store.commit(self.write_sets[0], self.pool)
                self.end("this transaction has been committed")
            finally:
                self.end("this transaction failed to commit")
                self.leave()
        finally:
            self.end("this transaction failed to commit")

    cdef int end(self, str reason) except -1:
        if self.ended is None:
            self.ended = reason
            self.lock.claim.callers = ()    # nobody has to run any more, so a wait for it will end
            if not self.calls:
                self._release()
        return 0

    cdef int _release(self) except -1:
        write_sets, self.write_sets, self.pool = self.write_sets, None, None
        try:
            if write_sets:
                write_sets[0].base.close()
        finally:
            if self.lock is not None:
                self.lock.release()
        return 0


cdef object one_write(WriteTransaction transaction, bint alone):
    cdef Write write = Write.__new__(Write)
    write.transaction, write.alone = transaction, alone
    return write


@cython.final
@cython.no_gc
cdef class Write:
    """The guard of one write operator. If `alone`, its transaction has no other, and commits."""

    cdef WriteTransaction transaction
    cdef WriteSet write_set
    cdef Reader reader
    cdef bint alone, entered

    def __dealloc__(self):
        self._finish(False)

    def __enter__(self):
        cdef WriteTransaction transaction = self.transaction
        try:
            self.entered = transaction.enter(True) == 0
            self.write_set = transaction.write_sets[0] if self.alone else transaction.push()
            self.reader = start_reader(
                self.write_set, transaction.pool, transaction.store.stats, None
            )
            return self.write_set, self.reader
        except BaseException:
            self._finish(False)
            raise

    def __exit__(self, kind, error, traceback):
        self._finish(kind is None)

    cdef int _finish(self, bint keep) except -1:
        cdef WriteTransaction transaction = self.transaction
        if not self.entered:
            return 0
        self.entered = False
        try:
            if self.reader is not None:
                self.reader.close()
            if self.alone and keep:
                transaction.require_open()
                transaction.store.commit(self.write_set, transaction.pool)
            elif not self.alone and self.write_set is not None:
                transaction.pop(self.write_set, keep)
        finally:
            if self.alone:
                transaction.end("this write has ended")
            transaction.leave()
        return 0
