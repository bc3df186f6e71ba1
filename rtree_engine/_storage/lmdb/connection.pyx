"""One opening of a data file by LMDB, with the locks that keep its readers and writers apart."""

import os
from functools import partial

import lmdb

from rtree_engine._storage.folder import byte_locks
from rtree_engine._storage.folder.files import sync
from rtree_engine._storage.folder.index_folder import DATA, LMDB_LOCK
from rtree_engine._storage.format.records import HEADER, PAGE
from rtree_engine._storage.lmdb import lmdb_files
from rtree_engine._storage.lmdb.direct_read import read_directly
from rtree_engine._storage.lmdb.layout import META_END, META_PAGES, decode_meta
from rtree_engine._storage.lmdb.lock_table import LockTable
from rtree_engine._storage.lmdb.read_only import ReadOnlyClient
from rtree_engine.errors import CorruptIndexError


class Connection:
    """Opened while the folder is settled. All but `__init__` raise LMDB's own errors."""

    def __init__(self, folder):
        self.writable, self.synced = folder.is_writable(), False
        self._folder, self._table = folder, None
        self.client = None    # which must be told of each read transaction's end
        self.descriptor = os.open(DATA, os.O_RDONLY, dir_fd=folder.descriptor)
        self._closers = [partial(os.close, self.descriptor)]
        try:
            lmdb_files.require_meta_pages(self.descriptor, folder.path)
            (self._open_as_writer if self.writable else self._open_read_only)()
            self._inspect_file()
        except BaseException as error:
            self.close()
            if isinstance(error, lmdb.Error):
                raise lmdb_files.translate(error, folder.path) from None
            raise

    def _open_as_writer(self):
        path = self._folder.path
        self._folder.reserve_lock_file()
        table = self._table = LockTable(path / LMDB_LOCK)
        self._closers.append(table.close)
        self.env = table.open_with(partial(lmdb_files.open_data_file, path, writable=True))
        self._closers.append(self.env.close)
        table.register(self.env)
        begin = self.env.begin
        self.begin = partial(table.in_turn, begin) if table.has_semaphores else begin
        self.clear_dead_readers()

    def _open_read_only(self):
        self.env = lmdb_files.open_data_file(self._folder.path, writable=False)
        self._closers.append(self.env.close)
        # Over a network each lock is a request to the server. With no descriptor it takes none.
        self.client = ReadOnlyClient(self.env, -1 if self._folder.is_sealed else self.descriptor)
        self.begin = self.client.begin

    def _inspect_file(self):
        # The reader stops a writer from reusing pages while they are being walked.
        with self.begin() as txn:
            lmdb_files.require_whole(self.env, self._folder.path)
            self.layout_is_known = self._agrees_with_library(txn)
            if self.client:
                self.client.end(txn)

    def _agrees_with_library(self, txn):
        """Whether our table of LMDB's layout finds the same in this file as LMDB does."""
        number, facts = txn.id(), txn.stat()
        offset = number % META_PAGES * facts["psize"]
        meta = decode_meta(os.pread(self.descriptor, META_END, offset))
        if not meta.is_marked or meta.page_size != facts["psize"]:
            return False
        if meta.transaction != number:    # a writer has been there since, unless the table is wrong
            return number < meta.transaction <= self.env.info()["last_txnid"]
        with txn.cursor() as cursor:
            key, page = cursor.item() if cursor.set_range(PAGE) else (b"", None)
        try:
            ours = read_directly(self.descriptor, number, int.from_bytes(key[1:5], "big"))
        except CorruptIndexError:
            return False
        return ours is None or (ours == page and meta.records == facts["entries"])

    def clear_dead_readers(self):
        """Free the slots of killed readers, which would keep pages for ever; returns how many."""
        return self._table.in_turn(self.env.reader_check) if self._table else 0

    def catch_up(self):
        """Finish what a killed or failed writer left. The caller holds the folder's write lock.

        LMDB writes a commit's meta page and then announces it. Stopped between the two, it leaves
        readers on the commit before, and a write based on that would be laid over the wrong one.
        """
        if not os.fstat(self.descriptor).st_nlink:
            raise FileNotFoundError(f"the index at {self._folder.path} was deleted while open")
        self._table.free_writers()
        txn = self.env.begin(write=True)
        try:
            self._table.announce(self.env.info()["last_txnid"])
        finally:
            txn.abort()
        if not self.synced:
            # Whoever wrote the file, or gave it its name, may have been stopped before syncing.
            self.env.sync(True)
            sync(self._folder.descriptor)
            self.synced = True

    def commit(self, changes, based_on):
        """One LMDB write transaction, begun and ended here, so always on one thread."""
        self.clear_dead_readers()
        newest = self.env.info()["last_txnid"]
        oldest_of_clients = byte_locks.lowest_locked(self.descriptor, newest)
        stand_in = self.begin() if oldest_of_clients < newest else None
        try:
            if stand_in is not None:
                self._table.keep_from(oldest_of_clients)
            with self.env.begin(write=True) as txn:
                if txn.get(HEADER) != based_on:
                    raise self._folder.overtaken()
                lmdb_files.apply(txn, changes)
        finally:
            if stand_in is not None:
                stand_in.abort()

    def has_panicked(self):
        """Whether LMDB refuses all further work, as after failing to write a meta page."""
        try:
            self.begin()
        except lmdb.Error as error:
            return isinstance(error, lmdb.PanicError)
        return False

    def close(self, *, inherited=False):
        if not inherited:
            byte_locks.unlock(self.descriptor, 0, 0)
            if self._table:
                self._table.unlock()
        while self._closers:
            self._closers.pop()()
