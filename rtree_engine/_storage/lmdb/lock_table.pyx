"""LMDB's lock file, and the repairs to it that LMDB does not make itself.

The file holds two locks, one for writers and one for taking a reader's slot; the number of the
transaction that readers are to see; and a slot for each reader, which keeps its pages from reuse.
A process shows that it is alive by locking byte 0, and the byte numbered by its pid.

Only LMDB 0.9's layout is known here. With any other, the repairs do nothing.
"""

import fcntl
import os
import threading

from rtree_engine._storage.folder import byte_locks

from libc.errno cimport errno
from posix.mman cimport MAP_FAILED, MAP_SHARED, PROT_READ, PROT_WRITE, mmap, munmap
from posix.types cimport pid_t
from posix.unistd cimport getpid, usleep

from rtree_engine._storage.lmdb.layout cimport (
    LOCK_FORMAT, LOCK_LINE, MutexHead, SemaphoreHead, Slot,
)


cdef extern from "<semaphore.h>" nogil:
    ctypedef struct sem_t:
        pass
    sem_t* SEM_FAILED
    sem_t* sem_open(const char* name, int flags)
    int sem_close(sem_t* semaphore)
    int sem_trywait(sem_t* semaphore)
    int sem_post(sem_t* semaphore)


cdef enum:
    TURN_BYTE = 1 << 30  # beyond every pid
    PATIENCE_MILLISECONDS = 50


cdef sem_t* open_semaphore(bytes name) except NULL:
    cdef sem_t* semaphore = sem_open(name, 0)
    if semaphore == SEM_FAILED:
        raise OSError(errno, os.strerror(errno), name.decode())
    return semaphore


cdef void free_semaphore(sem_t* semaphore) noexcept:
    """Set it to 1. Only another LMDB program could still hold it, and that is given a moment."""
    for _ in range(PATIENCE_MILLISECONDS):
        if sem_trywait(semaphore) == 0:
            break
        usleep(1000)
    while sem_trywait(semaphore) == 0:
        pass
    sem_post(semaphore)


cdef class LockTable:
    """Made before LMDB opens the file, and closed after LMDB has closed it."""

    cdef int descriptor
    cdef char* start
    cdef size_t size, first_slot
    cdef size_t* announced
    cdef sem_t* readers
    cdef sem_t* writers
    cdef object threads

    def __init__(self, path):
        self.threads = threading.RLock()
        self.descriptor = os.open(path, os.O_RDWR)
        self._unmap()

    def open_with(self, open_lmdb):
        """Let LMDB open the file, which takes the readers' lock, and makes it anew if unused."""
        try:
            self._map()
        except FileNotFoundError:    # its semaphores went with their last user
            pass
        return self.in_turn(open_lmdb)

    def _map(self):
        self._unmap()
        size = os.fstat(self.descriptor).st_size
        if size < 2 * LOCK_LINE:
            return
        cdef void* start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, self.descriptor, 0)
        if start == MAP_FAILED:
            raise OSError(errno, os.strerror(errno))
        self.start, self.size, self.first_slot = <char*>start, size, size
        if (<MutexHead*>start).format != LOCK_FORMAT:
            return
        cdef bytes name = (<SemaphoreHead*>start).name[:32].partition(b"\0")[0]
        cdef size_t head = sizeof(MutexHead)
        self.announced = <size_t*>&(<MutexHead*>start).announced
        if name.startswith(b"/MDBr"):
            head = sizeof(SemaphoreHead)
            self.announced = <size_t*>&(<SemaphoreHead*>start).announced
            self.readers = open_semaphore(name)
            self.writers = open_semaphore(b"/MDBw" + name[5:])
        self.first_slot = (head + LOCK_LINE - 1) // LOCK_LINE * LOCK_LINE + LOCK_LINE

    @property
    def has_semaphores(self):
        """As on macOS. Unlike a mutex, a semaphore stays taken when its holder is killed."""
        return self.readers != NULL

    def register(self, env):
        """Take over the signs of life from LMDB, once it has opened the file.

        Its own locks would be lost if anything in this process so much as copied the file.
        """
        cdef size_t offset
        before = env.info()["last_txnid"]
        self._map()
        # A writer that is killed may leave its commit unannounced.
        if self.announced and not before - 1 <= self.announced[0] <= env.info()["last_txnid"]:
            self.announced, self.first_slot = NULL, self.size    # not the layout that we know
        fcntl.lockf(self.descriptor, fcntl.LOCK_UN, 1, getpid())
        for byte in (0, getpid()):
            if not byte_locks.share(self.descriptor, byte):
                raise OSError(errno, os.strerror(errno))
        # LMDB takes slots that bear this pid for live, but a dead namesake must have left them.
        for offset in range(self.first_slot, self.size - LOCK_LINE + 1, LOCK_LINE):
            if (<Slot*>(self.start + offset)).process == getpid():
                (<Slot*>(self.start + offset)).process = 0

    def in_turn(self, call):
        """Make a call that takes the readers' lock, so that no killed reader can block it."""
        if self.readers == NULL:
            return call()
        with self.threads:
            byte_locks.wait_for(self.descriptor, TURN_BYTE)
            try:
                free_semaphore(self.readers)
                return call()
            finally:
                byte_locks.unlock(self.descriptor, TURN_BYTE)

    def free_writers(self):
        """Release what a killed writer held. The caller holds the folder's write lock."""
        if self.writers != NULL:
            free_semaphore(self.writers)

    def announce(self, size_t transaction):
        """Have readers see this transaction. The caller holds LMDB's writers' lock."""
        if self.announced != NULL:
            self.announced[0] = transaction

    def keep_from(self, size_t transaction):
        """Make this process's open readers keep an older transaction's pages too."""
        cdef size_t offset
        cdef Slot* slot
        cdef pid_t process = getpid()
        # They begin and end under the GIL, so no slot changes hands during the loop.
        for offset in range(self.first_slot, self.size - LOCK_LINE + 1, LOCK_LINE):
            slot = <Slot*>(self.start + offset)
            if slot.process == process and slot.transaction > transaction:
                slot.transaction = transaction

    def unlock(self):
        """Not left to `close`, as a forked child may not yet have closed its copy."""
        byte_locks.unlock(self.descriptor, 0, 0)

    def close(self):
        self._unmap()
        os.close(self.descriptor)

    def _unmap(self):
        if self.readers != NULL:
            sem_close(self.readers)
        if self.writers != NULL:
            sem_close(self.writers)
        if self.start != NULL:
            munmap(self.start, self.size)
        self.readers = self.writers = NULL
        self.start, self.announced = NULL, NULL
        self.size = self.first_slot = LOCK_LINE
