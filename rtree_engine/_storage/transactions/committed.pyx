"""The snapshot of a commit: an LMDB read transaction, from which values are copied out as bytes."""

import lmdb

from rtree_engine._storage.format import change_log, records
from rtree_engine._storage.lmdb import lmdb_files

cimport cython

from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.lmdb.barrier cimport enter, leave
from rtree_engine._storage.lmdb.direct_read cimport map_commit

cdef enum:
    BATCH_BYTES = 1 << 20


cdef Snapshot newest_commit(Environment environment, Pool pool):
    """The pool is brought up to that commit."""
    cdef Committed snapshot = Committed.__new__(Committed)
    snapshot.token, snapshot.environment = environment.begin(), environment
    number = environment.transaction(snapshot.token).id()
    if number == environment.header_txn:
        snapshot.header, snapshot.mapped = environment.header, environment.mapped
    else:
        connection = environment.connection
        if connection.layout_is_known:
            snapshot.mapped = map_commit(connection.descriptor, number, environment.mapped)
        snapshot.read_header(environment.header)
        environment.mapped = snapshot.mapped
        environment.header, environment.header_txn = snapshot.header, number
    if snapshot.header.commit > pool.newest:
        pool.advance(snapshot.header.commit, changed_since(snapshot, pool))
    return snapshot


cdef bytes changed_since(Committed snapshot, Pool pool):
    old, new = pool.newest, snapshot.header.commit
    if not pool.used:
        return None
    number, changed = snapshot.environment.last_written
    if number == new == old + 1:
        return changed
    return change_log.changed_between((<object>snapshot).record, old, new)


def _count(txn):
    return txn.stat()["entries"]


def _keys(txn, bytes prefix):
    found = []
    with txn.cursor() as cursor:
        more = cursor.set_range(prefix)
        while more and cursor.key().startswith(prefix):
            if found and cursor.key() <= found[len(found) - 1]:
                raise lmdb.CorruptedError("its keys are out of order")
            found.append(cursor.key())
            more = cursor.next()
    return found


def _records_after(txn, bytes key):
    found, size = [], 0
    with txn.cursor() as cursor:
        more = cursor.set_range(key + b"\0")
        while more and size < BATCH_BYTES:
            if cursor.key() <= key:
                raise lmdb.CorruptedError("its keys are out of order")
            key, value = cursor.item()
            found.append((key, value))
            size += len(key) + len(value) + 100
            more = cursor.next()
    return found


@cython.no_gc_clear
cdef class Committed(Snapshot):
    """It ends with `close()` or with its last reference."""

    cdef Environment environment
    cdef object token

    def __dealloc__(self):
        if self.environment is not None:
            self.environment.end(self.token)

    def close(self):
        self.environment.end(self.token)

    @property
    def inherited(self):
        """Whether it belongs to the process that forked this one."""
        return self.environment.inherited

    cdef int require_live(self) except -1:
        if self.token not in self.environment.transactions:
            raise ValueError(
                "this session or transaction has ended, or belongs to the process that forked "
                "this one"
            )
        self.environment.transaction(self.token)
        return 0

    cdef bytes stored(self, bytes key):
        enter()
        try:
            self.require_live()
            return self.environment.transaction(self.token).get(key)
        except lmdb.Error as error:
            raise lmdb_files.translate(error, self.environment.path) from None
        finally:
            leave()

    def _read(self, action, *arguments):
        enter()
        try:
            self.require_live()
            return action(self.environment.transaction(self.token), *arguments)
        except lmdb.Error as error:
            raise lmdb_files.translate(error, self.environment.path) from None
        finally:
            leave()

    def keys(self, bytes prefix):
        return self._read(_keys, prefix)

    def count_records(self):
        """Of every kind, pages included, by LMDB's own count."""
        return self._read(_count)

    def records_after(self, bytes key):
        """The next megabyte or so of keys and their stored bytes, in order and unchecked."""
        return self._read(_records_after, key)

    cdef int read_header(self, Header previous) except -1:
        self.header = Header.decode(self.stored(records.HEADER), min(self.count_records(), 1 << 40))
        if previous is not None and previous.basis_checksum == self.header.basis_checksum:
            self.header.projection = previous.projection
        if self.header.layout.wide and self.header.projection is None:
            self.header.load_projection(self.record(records.BASIS))
        return 0
