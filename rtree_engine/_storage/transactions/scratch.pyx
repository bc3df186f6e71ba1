"""A new data file that nobody else can see yet, filled in batches to bound memory."""

import lmdb

from rtree_engine._storage.folder.index_folder import SCRATCH
from rtree_engine._storage.folder.scope import scope
from rtree_engine._storage.lmdb import lmdb_files, registry
from rtree_engine._storage.reader import uncounted

from rtree_engine._storage.lmdb.barrier cimport enter, leave
from rtree_engine._storage.snapshot cimport Snapshot

cdef enum:
    BATCH_BYTES = 1 << 20
    POOL_PAGES = 8192


@scope
def scratch_file(folder):
    folder.create(SCRATCH)
    file = ScratchFile(folder.path / SCRATCH)
    # Listed, because a forked child that kept it open could not open it again as the data file.
    with registry.lock:
        file.env = lmdb_files.open_scratch_file(file.path)
        registry.environments[file] = file
    try:
        yield file
    finally:
        registry.close(file, file.disown)


class ScratchFile:
    def __init__(self, path):
        self.path, self._batch, self._size = path, {}, 0

    def put(self, bytes key, bytes value):
        self._batch[key] = value
        self._size += len(value) + 200
        if self._size > BATCH_BYTES:
            self._flush()

    def reading(self, header):
        """A reader of the pages put so far, as `header` describes them."""
        return uncounted(ScratchSnapshot(self, header), POOL_PAGES)

    def finish(self):
        self._flush()
        self._call(self.env.sync, True)

    def disown(self):
        self.env.close()

    def _flush(self):
        self._call(self._write_batch)

    def _write_batch(self):
        while self._batch:
            try:
                with self.env.begin(write=True) as txn:
                    lmdb_files.apply(txn, self._batch.items())
                self._batch, self._size = {}, 0
            except lmdb.MapFullError:
                lmdb_files.grow_map(self.env, self.path.parent, SCRATCH)

    def _get(self, key):
        with self.env.begin() as txn:
            return self._batch.get(key) or txn.get(key)

    def _call(self, action, *arguments):
        enter()
        try:
            return action(*arguments)
        except lmdb.Error as error:
            raise lmdb_files.translate(error, self.path) from None
        finally:
            leave()


cdef class ScratchSnapshot(Snapshot):
    cdef object file

    def __init__(self, file, header):
        self.file, self.header = file, header

    cdef bytes stored(self, bytes key):
        return self.file._call(self.file._get, key)
