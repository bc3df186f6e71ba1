"""Snapshots for a process that may not write LMDB's lock file, and so has no reader's slot.

It locks the byte of the data file that is numbered as the transaction it reads, and each writer
keeps the pages of the lowest that is locked. Compiled, so that the GIL guards the counts.
"""

from rtree_engine._storage.folder import byte_locks


cdef class ReadOnlyClient:
    cdef object env, descriptor
    cdef dict readers

    def __init__(self, env, descriptor):
        self.env, self.descriptor, self.readers = env, descriptor, {}

    def begin(self):
        while True:
            txn = self.env.begin()
            number = txn.id()
            self.readers[number] = self.readers.get(number, 0) + 1
            # Where this fails the file system has no locks, and so no writers.
            byte_locks.share(self.descriptor, number)
            # A writer that missed the lock is harmless only while this is the newest commit.
            if self.env.begin().id() == number:
                return txn
            self.end(txn)

    def end(self, txn):
        number = txn.id()
        self.readers[number] -= 1
        if not self.readers[number]:
            del self.readers[number]
            byte_locks.unlock(self.descriptor, number)
