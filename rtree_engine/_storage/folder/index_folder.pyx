"""An index's folder: its files, and swapping in a new data file.

A data file is written whole under a scratch name and then renamed. Over a live index that takes
two steps, as LMDB's lock file belongs to one data file and must go with it. So the scratch file
is first renamed to READY, which is the moment of commit, and whoever next opens or writes the
index finishes the swap.
"""

import errno
import os
import stat

from rtree_engine._storage.folder.callers import this_thread
from rtree_engine._storage.folder.files import copy_access, reserve, sync
from rtree_engine._storage.folder.scope import scope
from rtree_engine._storage.folder.write_lock import WRITE_LOCK, LockFile, WriteLock

cimport cython
from posix.unistd cimport close, getpid

DATA = "data.mdb"
LMDB_LOCK = "lock.mdb"
READY = "ready.mdb"
SCRATCH = "scratch.mdb"
NEW_LOCK = "new.lock"
#: Marks an index that nobody will ever write, so that reading it needs no lock of any kind.
SEAL = "sealed"
FILES = (DATA, LMDB_LOCK, WRITE_LOCK, READY, SCRATCH, NEW_LOCK)

MAX_READERS = 2048
_LOCK_FILE_BYTES = 128 + 64 * MAX_READERS


@cython.final
cdef class Descriptor:
    """Of a folder. It closes with its last reference."""

    cdef readonly int number

    def __cinit__(self, path):
        self.number = -1
        self.number = os.open(path, os.O_RDONLY | os.O_DIRECTORY)

    def __dealloc__(self):
        if self.number >= 0:
            close(self.number)


def sync_folder(path):
    try:
        opened = Descriptor(path)
    except PermissionError:    # a folder may let a user through and not be read
        return
    sync(opened.number)


class Folder:
    def __init__(self, path):
        self.path = path.resolve()
        self._opened = Descriptor(self.path)
        self.descriptor = self._opened.number
        self.is_sealed = self.status(SEAL) is not None

    def status(self, name):
        try:
            return os.stat(name, dir_fd=self.descriptor)
        except FileNotFoundError:
            return None

    def require_in_place(self):
        """LMDB opens files by path, so the path must still lead to this folder."""
        try:
            if os.path.samestat(os.fstat(self.descriptor), os.stat(self.path)):
                return
        except FileNotFoundError:
            pass
        raise FileNotFoundError(f"the index at {self.path} was moved or deleted while open")

    def is_writable(self):
        """Whether LMDB may take its lock here. Missing write bits count for root as well."""
        if self.is_sealed:
            return False
        any_write = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
        for name in (DATA, LMDB_LOCK if self.status(LMDB_LOCK) else "."):
            status = self.status(name)
            if status is None or not status.st_mode & any_write:
                return False
            if not os.access(name, os.W_OK, dir_fd=self.descriptor):
                return False
        return True

    def create(self, name):
        """Make a file with the data file's owner and mode, so that root locks nobody out."""
        descriptor = os.open(name, os.O_CREAT | os.O_EXCL, 0o666, dir_fd=self.descriptor)
        try:
            if data := self.status(DATA):
                copy_access(data, descriptor)
        finally:
            os.close(descriptor)

    def reserve_lock_file(self):
        """LMDB maps it with holes, and filling a hole on a full disk would be a SIGBUS."""
        status = self.status(LMDB_LOCK)
        if status is None:
            self._prepare_lock_file()
            self._rename(NEW_LOCK, LMDB_LOCK)
        elif status.st_blocks * 512 < _LOCK_FILE_BYTES:
            self._reserve(LMDB_LOCK)

    def _prepare_lock_file(self):
        self.remove(NEW_LOCK)
        self.create(NEW_LOCK)
        self._reserve(NEW_LOCK)

    def _reserve(self, name):
        descriptor = os.open(name, os.O_RDWR, dir_fd=self.descriptor)
        try:
            reserve(descriptor, _LOCK_FILE_BYTES, self.path)
        finally:
            os.close(descriptor)

    @scope
    def writing(self):
        """Be the only writer for one call, which may write a scratch file and put it in place."""
        lock = WriteLock(self)
        lock.claim.thread = this_thread.reference
        try:
            lock.acquire(None)
            self.clear_up()
            yield LockedFolder(self, lock)
        finally:
            try:
                if lock.is_held and lock.is_current:
                    self.remove(SCRATCH)
            finally:
                lock.release()

    def clear_up(self):
        """After a writer that was killed. The caller has just taken the write lock."""
        self.remove(SCRATCH)
        if self.status(READY):
            with self.settled():
                pass

    def overtaken(self):
        reason = f"another writer got in (was {WRITE_LOCK} deleted?): this write was not applied"
        return OSError(errno.EBUSY, reason, str(self.path))

    @scope
    def settled(self):
        """Hold the files still, with any swap finished."""
        if self.is_sealed:
            yield
            return
        with LockFile(self.descriptor, "."):
            self._finish_swap()
            yield

    def _finish_swap(self):
        if self.status(READY) and self.is_writable():
            self._put_in_place(READY)

    def _put_in_place(self, name):
        if self.status(NEW_LOCK):
            self._rename(NEW_LOCK, LMDB_LOCK)
        else:
            self.remove(LMDB_LOCK)
        self._rename(name, DATA)
        sync(self.descriptor)

    def remove(self, name):
        try:
            os.unlink(name, dir_fd=self.descriptor)
        except FileNotFoundError:
            pass

    def _rename(self, old, new):
        os.rename(old, new, src_dir_fd=self.descriptor, dst_dir_fd=self.descriptor)


class LockedFolder(Folder):
    """A folder as the holder of its write lock sees it."""

    def __init__(self, folder, lock):
        vars(self).update(vars(folder), _lock=lock)

    @scope
    def _committing(self):
        with LockFile(self.descriptor, "."):
            if not (self._lock.is_held and self._lock.is_current):
                raise self.overtaken()
            try:
                # Made first, so that the new file can be opened however full the disk then is.
                self._prepare_lock_file()
                yield
            except BaseException:
                self.remove(NEW_LOCK)
                raise

    def publish(self):
        """Make the scratch file the folder's first data file."""
        with self._committing():
            self.remove(READY)
            self._put_in_place(SCRATCH)

    def replace(self):
        """Put the scratch file in place of the data file."""
        with self._committing():
            self._rename(SCRATCH, READY)
            sync(self.descriptor)
            self._finish_swap()


@scope
def new_index_folder(path):
    """Lock a folder that holds no index yet; on failure, leave nothing that was not there."""
    if (path / DATA).exists():
        raise FileExistsError(f"there is already an index at {path}")
    if path.exists() and not path.is_dir():
        raise FileExistsError(f"{path} is a file, and an index is a folder")
    created = [str(each) for each in (path, *path.parents) if not each.exists()]
    process = getpid()    # a forked child that leaves this block must leave the files alone
    try:
        with _made_and_locked(path) as folder:
            if folder.status(DATA):
                raise FileExistsError(f"there is already an index at {path}")
            try:
                yield folder
                for made in {str(folder.path), *map(os.path.realpath, created)}:
                    sync_folder(os.path.dirname(made))
                folder.publish()
            except BaseException:
                if process == getpid() and not folder.status(DATA):
                    for name in (SCRATCH, LMDB_LOCK, WRITE_LOCK):
                        folder.remove(name)
                raise
    except BaseException:
        for made in created:
            try:
                os.rmdir(made)
            except OSError:
                pass
        raise


@scope
def _made_and_locked(path):
    locked = False
    for retries in reversed(range(10)):
        try:
            path.mkdir(parents=True, exist_ok=True)
            with Folder(path).writing() as folder:
                locked = True
                yield folder
            return
        except FileNotFoundError:    # another build has failed, and cleared up
            if locked or not retries:
                raise
