"""The one LMDB environment that a process may hold for a data file, shared by all its handles.

It owns the read transactions, and snapshots know them only by token. So nothing outside can
outlive the map, hold a reader slot, or be dragged through a fork.
"""

import errno
import time

import lmdb

from rtree_engine._storage.folder.index_folder import DATA
from rtree_engine._storage.lmdb import barrier, lmdb_files, registry
from rtree_engine._storage.lmdb.connection import Connection

cimport cython
from posix.stat cimport struct_stat

from rtree_engine._storage.lmdb.barrier cimport enter, leave


cdef extern from "<sys/stat.h>" nogil:
    int fstatat(int folder, const char* name, struct_stat* status, int flags)


RESIZE_PATIENCE_SECONDS = 10

cdef bytes data_name = DATA.encode()


def acquire(folder):
    """The environment of the folder's present data file; pair it with `release()`."""
    cdef Environment environment
    with folder.settled(), registry.lock:
        folder.require_in_place()
        status = folder.status(DATA)
        if status is None:
            raise FileNotFoundError(f"there is no index at {folder.path}")
        identity = status.st_dev, status.st_ino
        environment = registry.environments.get(identity)
        if environment is None:
            environment = Environment()
            environment.connection = Connection(folder)
            environment.writable = environment.connection.writable
            environment.folder, environment.path = folder, folder.path
            environment.identity, environment.inode = identity, status.st_ino
            environment.transactions, environment.last_written = {}, (0, None)
            registry.environments[identity] = environment
        environment.handles += 1
        return environment


@cython.no_gc
cdef class Environment:
    def release(self):
        """The file closes once its last handle and its last snapshot are gone."""
        self.handles -= 1
        self._close_if_idle()

    @property
    def reads_directly(self):
        return self.mapped is not None

    @property
    def open_snapshots(self):
        return len(self.transactions)

    cdef int _close_if_idle(self) except -1:
        if not self.handles and not self.transactions:
            with registry.lock:
                if self.connection is not None and not self.handles and not self.transactions:
                    self._close()
        return 0

    def _close(self):
        connection, self.connection = self.connection, None
        self.mapped = self.header_txn = None
        del registry.environments[self.identity]
        connection.close()

    def disown(self):
        # In this order: closing first would end the transactions, and free the parent's slots.
        self.transactions.clear()
        self.connection.close(inherited=True)
        self.connection, self.inherited = None, True

    cdef bint is_at(self, int folder_descriptor) noexcept:
        """False after a fork, or once a compaction has put another file in this one's place."""
        cdef struct_stat status
        if self.connection is None:
            return False
        return fstatat(folder_descriptor, data_name, &status, 0) != 0 or status.st_ino == self.inode

    cdef object begin(self):
        """Begin a read transaction on the newest commit; returns its token."""
        while True:
            while self.resizing:
                time.sleep(0.001)
            enter()
            connection = self.connection
            try:
                if connection is None:
                    raise self._interrupted()
                txn = connection.begin()
                self.next_token += 1
                self.transactions[self.next_token] = txn
                return self.next_token
            except lmdb.MapResizedError:
                pass
            except lmdb.Error as error:
                if isinstance(error, lmdb.PanicError) and self.writing:
                    time.sleep(0.001)    # the writer is about to open the file again
                elif not (
                    isinstance(error, lmdb.ReadersFullError) and connection.clear_dead_readers()
                ):
                    raise lmdb_files.translate(error, self.path) from None
                continue
            finally:
                leave()
            self._grow()

    cdef object transaction(self, token):
        """For use between `enter()` and `leave()` only."""
        txn = self.transactions[token]
        if txn is None:
            raise self._interrupted()
        return txn

    def _interrupted(self):
        reason = "the index was reopened after a failed write, which ended this session or query"
        return OSError(errno.EIO, reason, str(self.path))

    cdef int end(self, token) except -1:
        txn = self.transactions.pop(token, None)
        if txn is not None and not self.writable:
            self.connection.client.end(txn)
        txn = None
        return self._close_if_idle()

    def catch_up(self):
        """Let snapshots see the newest commit. The caller holds the folder's write lock."""
        self._write(Connection.catch_up)

    def commit(self, changes, based_on, number, changed_pages):
        """Make the changes durable, all or none, if the file's header is still `based_on`.

        The caller holds the folder's write lock.
        """
        # Noted beforehand, since another thread may see the commit before this call returns.
        self.last_written = number, changed_pages
        try:
            self._write(Connection.commit, changes, based_on)
        except BaseException:
            self.last_written = 0, None
            raise

    def _write(self, action, *arguments):
        self.writing = True
        try:
            while not self._fits(action, arguments):
                self._grow()
        except lmdb.Error as error:
            if self.connection.has_panicked():
                self._open_again()
            raise lmdb_files.translate(error, self.path) from None
        finally:
            self.writing = False

    def _fits(self, action, arguments):
        while self.resizing:
            time.sleep(0.001)
        enter()
        try:
            action(self.connection, *arguments)
            return True
        except (lmdb.MapFullError, lmdb.MapResizedError):
            return False
        finally:
            leave()

    def _open_again(self):
        """Replace a connection that LMDB has given up on. Snapshots of the last commit carry on.

        If that fails this environment stays closed, and each handle opens the file when next used.
        """
        with self.folder.settled(), registry.lock:
            try:
                barrier.close()
                numbers = {
                    token: txn.id()
                    for token, txn in list(self.transactions.items())
                    if txn is not None
                }
                self.transactions = dict.fromkeys(self.transactions)
                self._close()
                try:
                    self.folder.require_in_place()
                    self.connection = Connection(self.folder)
                    registry.environments[self.identity] = self
                    for token, number in numbers.items():
                        txn = self.connection.begin()
                        if txn.id() == number and token in self.transactions:
                            self.transactions[token] = txn
                    self.connection.catch_up()    # syncs LMDB's undoing of the meta page
                except (OSError, lmdb.Error):
                    pass
            finally:
                barrier.reopen()

    def _grow(self):
        """Enlarge the map. That would kill live snapshots, so they must end first."""
        if self.resizing:
            return
        self.resizing = True
        try:
            deadline = time.monotonic() + RESIZE_PATIENCE_SECONDS
            while self.transactions or not barrier.is_idle():
                if time.monotonic() > deadline:
                    raise OSError(
                        errno.ENOMEM,
                        "the index outgrew its share of the address space: close its sessions "
                        "so that it can be mapped again",
                        str(self.path),
                    )
                time.sleep(0.001)
            with registry.lock:
                if self.connection is not None:
                    lmdb_files.grow_map(self.connection.env, self.path)
        finally:
            self.resizing = False
