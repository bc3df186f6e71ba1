"""The one LMDB environment that a process may hold for a data file, and its read transactions.

py-lmdb's transactions never leave this module, and values are copied out as bytes, so nothing
outside can outlive the map, hold a reader slot, or be dragged through a fork.
"""

import errno
import os
import threading
import time

import lmdb

from rtree_engine._storage import lmdb_files, records
from rtree_engine._storage.folder import DATA

cimport cython
from posix.stat cimport struct_stat


cdef extern from "<sys/stat.h>" nogil:
    int fstatat(int folder, const char* name, struct_stat* status, int flags)


RESIZE_PATIENCE_SECONDS = 10

cdef bytes data_name = DATA.encode()
cdef dict registry = {}
cdef object registry_lock = threading.RLock()

# A fork waits until no thread is inside LMDB: the child could otherwise never close its copy.
# The GIL makes these two safe, as compiled code holds it between calls.
cdef int calls_running = 0
cdef bint forking = False


cdef int enter() except -1:
    global calls_running
    while forking:
        time.sleep(0.001)
    calls_running += 1
    return 0


cdef void leave() noexcept:
    global calls_running
    calls_running -= 1


def _before_fork():
    global forking
    registry_lock.acquire()
    forking = True
    while calls_running:
        time.sleep(0.001)


def _after_fork():
    global forking
    forking = False
    registry_lock.release()


def _after_fork_in_child():
    global forking, registry_lock
    cdef Environment environment
    forking, registry_lock = False, threading.RLock()
    while registry:
        environment = registry.popitem()[1]
        # In this order: closing first would end the transactions, and free the parent's slots.
        environment.transactions.clear()
        environment.env.close()
        environment.env = None


os.register_at_fork(
    before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child
)


def acquire(folder):
    """The environment of the folder's present data file; pair it with `release()`."""
    cdef Environment environment
    with folder.settled(), registry_lock:
        folder.require_in_place()
        status = folder.status(DATA)
        if status is None:
            raise FileNotFoundError(f"there is no index at {folder.path}")
        identity = status.st_dev, status.st_ino
        environment = registry.get(identity)
        if environment is None:
            environment = Environment()
            environment.writable = folder.is_writable()
            environment.env = lmdb_files.open_data_file(
                folder.path, status.st_size, writable=environment.writable
            )
            environment.path, environment.identity = folder.path, identity
            environment.inode = status.st_ino
            environment.transactions = {}
            registry[identity] = environment
        environment.handles += 1
        return environment


@cython.no_gc
cdef class Environment:
    def release(self):
        """The file closes once its last handle and its last snapshot are gone."""
        self.handles -= 1
        self._close_if_idle()

    cdef int _close_if_idle(self) except -1:
        if not self.handles and not self.transactions:
            with registry_lock:
                if self.env is not None and not self.handles and not self.transactions:
                    env, self.env = self.env, None
                    del registry[self.identity]
                    env.close()
        return 0

    cdef bint is_at(self, int folder_descriptor) noexcept:
        """False after a fork, or once a compaction has put another file in this one's place."""
        cdef struct_stat status
        if self.env is None:
            return False
        return fstatat(folder_descriptor, data_name, &status, 0) != 0 or status.st_ino == self.inode

    cdef object _begin(self):
        while self.resizing:
            time.sleep(0.001)
        if self.env is None:
            raise ValueError("the index is closed")
        return self.env.begin()

    cdef Snapshot snapshot(self):
        cdef Committed snapshot = Committed.__new__(Committed)
        try:
            while True:
                try:
                    txn = self._begin()
                    break
                except lmdb.MapResizedError:
                    self._grow()
                except lmdb.ReadersFullError:
                    if not self.env.reader_check():
                        raise
        except lmdb.Error as error:
            raise lmdb_files.translate(error, self.path) from None
        self.next_token += 1
        snapshot.token, snapshot.environment = self.next_token, self
        self.transactions[snapshot.token] = txn
        number, txn = txn.id(), None
        if number == self.header_txn:
            snapshot.header = self.header
        else:
            snapshot.read_header(self.header)
            self.header, self.header_txn = snapshot.header, number
        return snapshot

    def catch_up(self):
        """Let snapshots see a commit whose writer was killed before it could announce it.

        LMDB notices such a death only when a write transaction begins. The caller holds the
        folder's write lock.
        """
        self._write(lmdb_files.begin_and_abort)

    def commit(self, changes, drafted_on):
        """Make the changes durable, all or none, if the file's header is still `drafted_on`.

        The caller holds the folder's write lock.
        """
        self._write(lambda env: lmdb_files.commit(env, changes, drafted_on, self.path))

    def _write(self, action):
        while True:
            while self.resizing:
                time.sleep(0.001)
            enter()
            try:
                return action(self.env)
            except (lmdb.MapFullError, lmdb.MapResizedError):
                pass
            except lmdb.Error as error:
                raise lmdb_files.translate(error, self.path) from None
            finally:
                leave()
            self._grow()

    def _grow(self):
        """Enlarge the map. That would kill live snapshots, so they must end first."""
        if self.resizing:
            return
        self.resizing = True
        try:
            deadline = time.monotonic() + RESIZE_PATIENCE_SECONDS
            while self.transactions or calls_running:
                if time.monotonic() > deadline:
                    raise OSError(
                        errno.ENOMEM,
                        "the index outgrew its share of the address space: close its sessions "
                        "so that it can be mapped again",
                        str(self.path),
                    )
                time.sleep(0.001)
            with registry_lock:
                if self.env is not None:
                    lmdb_files.grow_map(self.env, self.path)
        finally:
            self.resizing = False


@cython.no_gc_clear
cdef class Committed(Snapshot):
    """A read transaction, which ends with `close()` or with its last reference."""

    cdef Environment environment
    cdef object token

    def __dealloc__(self):
        if self.environment is not None:
            end_transaction(self.environment, self.token)

    def close(self):
        end_transaction(self.environment, self.token)

    cdef int require_live(self) except -1:
        if self.token not in self.environment.transactions:
            raise ValueError(
                "this session or transaction has ended, or belongs to the process that forked "
                "this one"
            )
        return 0

    cdef bytes stored(self, bytes key):
        enter()
        try:
            self.require_live()
            return self.environment.transactions[self.token].get(key)
        except lmdb.Error as error:
            raise lmdb_files.translate(error, self.environment.path) from None
        finally:
            leave()

    def keys(self, bytes prefix):
        found = []
        enter()
        try:
            self.require_live()
            with self.environment.transactions[self.token].cursor() as cursor:
                more = cursor.set_range(prefix)
                while more and cursor.key().startswith(prefix):
                    if found and cursor.key() <= found[len(found) - 1]:
                        raise lmdb.CorruptedError("its keys are out of order")
                    found.append(cursor.key())
                    more = cursor.next()
            return found
        except lmdb.Error as error:
            raise lmdb_files.translate(error, self.environment.path) from None
        finally:
            leave()

    cdef int read_header(self, Header previous) except -1:
        enter()
        try:
            stored_records = self.environment.transactions[self.token].stat()["entries"]
        except lmdb.Error as error:
            raise lmdb_files.translate(error, self.environment.path) from None
        finally:
            leave()
        self.header = Header.decode(self.stored(records.HEADER), min(stored_records, 1 << 40))
        if previous is not None and previous.basis_checksum == self.header.basis_checksum:
            self.header.space = previous.space
        if self.header.layout.wide and self.header.space is None:
            self.header.load_space(self.record(records.BASIS))
        return 0


cdef int end_transaction(Environment environment, token) except -1:
    environment.transactions.pop(token, None)
    return environment._close_if_idle()
