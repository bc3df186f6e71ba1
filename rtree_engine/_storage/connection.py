"""One opening of a data file by LMDB, with the locks that keep its readers and writers apart."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial

import lmdb

from rtree_engine._storage import byte_locks, lmdb_files
from rtree_engine._storage.files import sync
from rtree_engine._storage.folder import DATA, LMDB_LOCK, Folder
from rtree_engine._storage.guest import Guest
from rtree_engine._storage.lmdb_files import Change
from rtree_engine._storage.lock_table import LockTable
from rtree_engine._storage.records import HEADER


class Connection:
    """Opened while the folder is settled. All but `__init__` raise LMDB's own errors."""

    def __init__(self, folder: Folder) -> None:
        self.writable = folder.is_writable()
        self._folder = folder
        self._table: LockTable | None = None
        self._synced = False
        #: It must be told of each read transaction's end.
        self.guest: Guest | None = None
        self.begin: Callable[[], lmdb.Transaction]
        with ExitStack() as opened:
            self.descriptor = os.open(DATA, os.O_RDONLY, dir_fd=folder.descriptor)
            opened.callback(os.close, self.descriptor)
            lmdb_files.require_meta_pages(self.descriptor, folder.path)
            try:
                (self._open_as_writer if self.writable else self._open_as_guest)(opened)
                self._require_whole()
            except lmdb.Error as error:
                raise lmdb_files.translate(error, folder.path) from None
            self._opened = opened.pop_all()

    def _open_as_writer(self, opened: ExitStack) -> None:
        path = self._folder.path
        self._folder.reserve_lock_file()
        table = self._table = LockTable(path / LMDB_LOCK)
        opened.callback(table.close)
        self.env = table.open_with(partial(lmdb_files.open_data_file, path, writable=True))
        opened.callback(self.env.close)
        table.register()
        begin = self.env.begin
        self.begin = partial(table.in_turn, begin) if table.has_semaphores else begin
        self.clear_dead_readers()

    def _open_as_guest(self, opened: ExitStack) -> None:
        self.env = lmdb_files.open_data_file(self._folder.path, writable=False)
        opened.callback(self.env.close)
        # Over a network each lock is a request to the server. With no descriptor it takes none.
        self.guest = Guest(self.env, -1 if self._folder.is_sealed else self.descriptor)
        self.begin = self.guest.begin

    def _require_whole(self) -> None:
        # The reader stops a writer from reusing pages while they are being walked.
        with self.begin() as txn:
            lmdb_files.require_whole(self.env, self._folder.path)
            if self.guest:
                self.guest.end(txn)

    def clear_dead_readers(self) -> int:
        """Free the slots of killed readers, which would keep pages for ever; returns how many."""
        return self._table.in_turn(self.env.reader_check) if self._table else 0

    def catch_up(self) -> None:
        """Finish what a killed or failed writer left. The caller holds the folder's write lock.

        LMDB writes a commit's meta page and then announces it. Stopped between the two, it leaves
        readers on the commit before, and a write drafted on that would be laid over the wrong one.
        """
        assert self._table
        if not os.fstat(self.descriptor).st_nlink:
            raise FileNotFoundError(f"the index at {self._folder.path} was deleted while open")
        self._table.free_writers()
        txn = self.env.begin(write=True)
        try:
            self._table.announce(self.env.info()["last_txnid"])
        finally:
            txn.abort()
        if not self._synced:
            # Whoever wrote the file, or gave it its name, may have been stopped before syncing.
            self.env.sync(True)
            sync(self._folder.descriptor)
            self._synced = True

    def commit(self, changes: Iterable[Change], drafted_on: bytes) -> None:
        """One LMDB write transaction, begun and ended here, so always on one thread."""
        assert self._table
        self.clear_dead_readers()
        with ExitStack() as stack:
            newest = self.env.info()["last_txnid"]
            oldest_of_guests = byte_locks.lowest_locked(self.descriptor, newest)
            if oldest_of_guests < newest:
                stack.enter_context(self.begin())
                self._table.keep_from(oldest_of_guests)
            with self.env.begin(write=True) as txn:
                if txn.get(HEADER) != drafted_on:
                    raise self._folder.overtaken()
                lmdb_files.apply(txn, changes)

    def has_panicked(self) -> bool:
        """Whether LMDB refuses all further work, as after failing to write a meta page."""
        with suppress(lmdb.Error):
            try:
                self.begin()
            except lmdb.PanicError:
                return True
        return False

    def close(self, *, inherited: bool = False) -> None:
        if not inherited:
            byte_locks.unlock(self.descriptor, 0, 0)
            if self._table:
                self._table.unlock()
        self._opened.close()
