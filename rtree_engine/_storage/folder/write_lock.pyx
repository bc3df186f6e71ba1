"""The lock that an index's writers share, across tasks, threads and processes.

It is an `flock`, which a kill releases. A writer that finds it taken tries again and again, so
that the wait can time out, be awaited, and notice that it could never end. To keep the order fair,
each waiter locks the byte of the file that is numbered as the microsecond of its arrival, and
nobody goes ahead of a byte that has been there for a few milliseconds.
"""

import fcntl
import os
import sys
import time

from rtree_engine._storage.folder import byte_locks
from rtree_engine._storage.folder.callers import Caller, Claim, this_thread

cimport cython
from libc.errno cimport errno
from posix.fcntl cimport O_CLOEXEC, O_RDONLY
from posix.unistd cimport close, getpid


cdef extern from "<fcntl.h>":
    int openat(int folder, const char* name, int flags)

cdef extern from "<sys/file.h>":
    enum: LOCK_UN
    int flock(int descriptor, int operation)


WRITE_LOCK = "write.lock"

# In seconds. A waiter may be passed for a moment, which spares most handovers between threads. One
# that does not take its turn, as its process is stopped, holds the others up only so long.
cdef double PASSING_ALLOWED = 0.005, TURN_LASTS = 0.02
cdef double SHORTEST_PAUSE = 0.0001, LONGEST_PAUSE = 0.002
cdef double BETWEEN_DEADLOCK_CHECKS = 0.05

# Elsewhere a lock on a byte conflicts with an flock, so waiters take no order.
cdef bint QUEUES = sys.platform == "linux"

# Descriptors that hold or await a lock. A forked child closes its copies, or else the lock would
# outlive a parent that is killed.
cdef set descriptors = set()
# The claim on each lock file that this process holds, and the file that each thread waits for.
cdef dict claims = {}, awaited_by_thread = {}


def _forget_locks():
    while descriptors:
        close(descriptors.pop())
    claims.clear()
    awaited_by_thread.clear()


os.register_at_fork(after_in_child=_forget_locks)


@cython.final
cdef class LockFile:
    """A file or folder that is opened to be locked. Dropping it unlocks it."""

    cdef readonly int descriptor
    cdef int process

    def __init__(self, int folder, str name):
        # With the GIL held, so that no fork comes between opening and listing it.
        self.descriptor = openat(folder, name.encode(), O_RDONLY | O_CLOEXEC)
        if self.descriptor < 0:
            raise OSError(errno, os.strerror(errno), name)
        self.process = getpid()
        descriptors.add(self.descriptor)

    def __dealloc__(self):
        self._close()

    def __enter__(self):
        fcntl.flock(self.descriptor, fcntl.LOCK_EX)

    def __exit__(self, kind, error, traceback):
        self._close()

    cdef bint try_lock(self) except -1:
        try:
            fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    cdef int _close(self) except -1:
        if self.process == getpid():
            self.process = 0
            # Not left to `close`, as a child that is about to run a program may have a copy.
            flock(self.descriptor, LOCK_UN)
            descriptors.discard(self.descriptor)
            close(self.descriptor)
        return 0


@cython.final
@cython.no_gc
cdef class WriteLock:
    """One writer's wait for a folder's lock, and then its hold on it. Dropping it releases it."""

    cdef readonly object claim
    cdef object folder, identity, ticket, ahead
    cdef LockFile file
    cdef bint held
    cdef double ahead_since, next_check

    def __init__(self, folder):
        self.folder, self.claim = folder, Claim()

    def __dealloc__(self):
        self._release()

    @property
    def is_held(self):
        """False in a forked child."""
        return self.held and self.file.process == getpid()

    @property
    def is_current(self):
        """Whether the file that it locked still has the lock's name."""
        status = self.folder.status(WRITE_LOCK)
        return status is not None and (status.st_dev, status.st_ino) == self.identity

    def try_acquire(self):
        while not self.held:
            if self.file is None:
                self._open()
            if self._must_give_way() or not self.file.try_lock():
                return False
            self.held = True
            claims[self.identity] = self.claim
            if not self.is_current:    # a failed build deletes it
                self._release()
        self._leave_queue()
        return True

    def acquire(self, timeout):
        if self.try_acquire():
            return
        thread, start = this_thread.reference, time.monotonic()
        try:
            while True:
                if timeout is None:
                    awaited_by_thread[thread] = self.identity
                time.sleep(self._pause(start, timeout, True))
                if self.try_acquire():
                    return
        finally:
            awaited_by_thread.pop(thread, None)
            self._leave_queue()

    async def acquire_async(self, timeout):
        start = time.monotonic()
        try:
            while not self.try_acquire():
                await sys.modules["asyncio"].sleep(self._pause(start, timeout, False))
        finally:
            self._leave_queue()

    def release(self):
        self._release()

    cdef int _release(self) except -1:
        if self.held and claims.get(self.identity) is self.claim:
            del claims[self.identity]
        self._leave_queue()
        self.held, self.file = False, None
        return 0

    cdef int _open(self) except -1:
        try:
            self.file = LockFile(self.folder.descriptor, WRITE_LOCK)
        except FileNotFoundError:
            self.folder.require_in_place()
            try:
                self.folder.create(WRITE_LOCK)
            except FileExistsError:
                pass
            self.file = LockFile(self.folder.descriptor, WRITE_LOCK)
        status = os.fstat(self.file.descriptor)
        self.identity = status.st_dev, status.st_ino
        return 0

    cdef bint _must_give_way(self) except -1:
        if not QUEUES:
            return False
        before = int((time.time() - PASSING_ALLOWED) * 1e6)
        if self.ticket is not None:
            before = min(before, self.ticket)
        first = byte_locks.lowest_locked(self.file.descriptor, before)
        if first == before:
            self.ahead = None
            return False
        if first != self.ahead:
            self.ahead, self.ahead_since = first, time.monotonic()
        return time.monotonic() - self.ahead_since < TURN_LASTS

    cdef int _leave_queue(self) except -1:
        if self.ticket is not None and self.file.process == getpid():
            byte_locks.unlock(self.file.descriptor, self.ticket)
        self.ticket = None
        return 0

    cdef double _pause(self, double start, timeout, bint blocking) except -1:
        """How long to wait before trying again; or raise, if that is in vain."""
        cdef double now = time.monotonic()
        if now >= self.next_check:
            self.next_check = now + BETWEEN_DEADLOCK_CHECKS
            self._refuse_endless_wait(blocking, timeout is not None)
        # A lock that is free, and only left to an earlier waiter, is no reason to give up.
        if timeout is not None and now - start >= timeout:
            if self.ahead is not None:
                self.ahead_since = now - TURN_LASTS
                if self.try_acquire():
                    return 0
            raise TimeoutError(
                f"another writer still had the index at {self.folder.path} after {timeout:g} s"
            )
        if QUEUES and self.ticket is None:
            self.ticket = int(time.time() * 1e6)
            byte_locks.share(self.file.descriptor, self.ticket)
        if self.ahead is not None:
            return LONGEST_PAUSE / 2
        return min(LONGEST_PAUSE, max(SHORTEST_PAUSE, (now - start) / 100))

    cdef int _refuse_endless_wait(self, bint blocking, bint timed) except -1:
        """Follow the holder, and whatever it is waiting for in turn, back to this caller."""
        identity, waiter, chain = self.identity, Caller(), {}
        while identity in claims and identity not in chain:
            claim = chain[identity] = claims[identity]
            reason = claim.why_endless(waiter, blocking, timed)
            # The holders run meanwhile, so the reason counts only if they all still hold.
            if reason and all([claims.get(key) is held for key, held in chain.items()]):
                raise RuntimeError(f"the index at {self.folder.path} cannot be written: {reason}")
            identity = awaited_by_thread.get(claim.needed_thread)
        return 0
