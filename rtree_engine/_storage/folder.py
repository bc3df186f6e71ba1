"""An index's folder: its files, the lock that writers share, and swapping in a new data file.

A data file is written whole under a scratch name and then renamed. Over a live index that takes
two steps, as LMDB's lock file belongs to one data file and must go with it. So the scratch file
is first renamed to READY, which is the moment of commit, and whoever next opens or writes the
index finishes the swap.
"""

import errno
import fcntl
import os
import stat
import threading
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

from rtree_engine._storage.files import copy_access, reserve, sync, sync_folder

DATA = "data.mdb"
LMDB_LOCK = "lock.mdb"
WRITE_LOCK = "write.lock"
READY = "ready.mdb"
SCRATCH = "scratch.mdb"
NEW_LOCK = "new.lock"
#: Marks an index that nobody will ever write, so that reading it needs no lock of any kind.
SEAL = "sealed"
FILES = (DATA, LMDB_LOCK, WRITE_LOCK, READY, SCRATCH, NEW_LOCK)

MAX_READERS = 2048
_LOCK_FILE_BYTES = 128 + 64 * MAX_READERS

# Descriptors that hold or await a lock. A forked child closes its copies, or else the lock would
# outlive a parent that is killed.
_lock_descriptors: set[int] = set()
# For a folder and the thread that is writing it, the lock file that the thread holds.
_writing_threads: dict[tuple[int, int, int], os.stat_result] = {}


def _forget_locks() -> None:
    while _lock_descriptors:
        os.close(_lock_descriptors.pop())
    _writing_threads.clear()


os.register_at_fork(after_in_child=_forget_locks)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.descriptor = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        self.close = weakref.finalize(self, os.close, self.descriptor)
        self.is_sealed = self.status(SEAL) is not None

    def status(self, name: str) -> os.stat_result | None:
        try:
            return os.stat(name, dir_fd=self.descriptor)
        except FileNotFoundError:
            return None

    def require_in_place(self) -> None:
        """LMDB opens files by path, so the path must still lead to this folder."""
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self.descriptor), self.path.stat()):
                return
        raise FileNotFoundError(f"the index at {self.path} was moved or deleted while open")

    def is_writable(self) -> bool:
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

    def create(self, name: str) -> None:
        """Make a file with the data file's owner and mode, so that root locks nobody out."""
        descriptor = os.open(name, os.O_CREAT | os.O_EXCL, 0o666, dir_fd=self.descriptor)
        try:
            if data := self.status(DATA):
                copy_access(data, descriptor)
        finally:
            os.close(descriptor)

    def reserve_lock_file(self) -> None:
        """LMDB maps it with holes, and filling a hole on a full disk would be a SIGBUS."""
        status = self.status(LMDB_LOCK)
        if status is None:
            self._prepare_lock_file()
            self._rename(NEW_LOCK, LMDB_LOCK)
        elif status.st_blocks * 512 < _LOCK_FILE_BYTES:
            self._reserve(LMDB_LOCK)

    def _prepare_lock_file(self) -> None:
        self.remove(NEW_LOCK)
        self.create(NEW_LOCK)
        self._reserve(NEW_LOCK)

    def _reserve(self, name: str) -> None:
        descriptor = os.open(name, os.O_RDWR, dir_fd=self.descriptor)
        try:
            reserve(descriptor, _LOCK_FILE_BYTES, self.path)
        finally:
            os.close(descriptor)

    @contextmanager
    def _locked(self, name: str) -> Iterator[os.stat_result]:
        process = os.getpid()
        descriptor = os.open(name, os.O_RDONLY, dir_fd=self.descriptor)
        _lock_descriptors.add(descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield os.fstat(descriptor)
        finally:
            if os.getpid() == process:
                fcntl.flock(descriptor, fcntl.LOCK_UN)
                _lock_descriptors.discard(descriptor)
                os.close(descriptor)

    @contextmanager
    def _write_lock(self) -> Iterator[os.stat_result]:
        """A failed build deletes the lock file, so one that was waited for may no longer count."""
        while True:
            if not self.status(WRITE_LOCK):
                self.require_in_place()
                with suppress(FileExistsError):
                    self.create(WRITE_LOCK)
            with self._locked(WRITE_LOCK) as held:
                if self._is_write_lock(held):
                    yield held
                    return

    def _is_write_lock(self, held: os.stat_result) -> bool:
        present = self.status(WRITE_LOCK)
        return present is not None and os.path.samestat(held, present)

    def _writer(self) -> tuple[int, int, int]:
        status = os.fstat(self.descriptor)
        return status.st_dev, status.st_ino, threading.get_ident()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only writer, among threads and processes. The wait yields to Ctrl-C."""
        writer = self._writer()
        if writer in _writing_threads:
            raise RuntimeError(
                f"this thread has a transaction open on {self.path}, and would wait for itself"
            )
        with self._write_lock() as held:
            try:
                _writing_threads[writer] = held
                self.remove(SCRATCH)
                if self.status(READY):
                    with self.settled():
                        pass
                yield
            finally:
                _writing_threads.pop(writer, None)

    def overtaken(self) -> OSError:
        reason = f"another writer got in (was {WRITE_LOCK} deleted?): this write was not applied"
        return OSError(errno.EBUSY, reason, str(self.path))

    @contextmanager
    def settled(self) -> Iterator[None]:
        """Hold the files still, with any swap finished."""
        with nullcontext() if self.is_sealed else self._locked("."):
            self._finish_swap()
            yield

    def _finish_swap(self) -> None:
        if self.status(READY) and self.is_writable():
            self._put_in_place(READY)

    def _put_in_place(self, name: str) -> None:
        if self.status(NEW_LOCK):
            self._rename(NEW_LOCK, LMDB_LOCK)
        else:
            self.remove(LMDB_LOCK)
        self._rename(name, DATA)
        sync(self.descriptor)

    @contextmanager
    def _committing(self) -> Iterator[None]:
        with self._locked("."):
            if not self._is_write_lock(_writing_threads[self._writer()]):
                raise self.overtaken()
            try:
                # Made first, so that the new file can be opened however full the disk then is.
                self._prepare_lock_file()
                yield
            except BaseException:
                self.remove(NEW_LOCK)
                raise

    def publish(self) -> None:
        """Make the scratch file the folder's first data file."""
        with self._committing():
            self.remove(READY)
            self._put_in_place(SCRATCH)

    def replace(self) -> None:
        """Put the scratch file in place of the data file."""
        with self._committing():
            self._rename(SCRATCH, READY)
            sync(self.descriptor)
            self._finish_swap()

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            os.unlink(name, dir_fd=self.descriptor)

    def _rename(self, old: str, new: str) -> None:
        os.rename(old, new, src_dir_fd=self.descriptor, dst_dir_fd=self.descriptor)


@contextmanager
def new_index_folder(path: Path) -> Iterator[Folder]:
    """Lock a folder that holds no index yet; on failure, leave nothing that was not there."""
    if (path / DATA).exists():
        raise FileExistsError(f"there is already an index at {path}")
    if path.exists() and not path.is_dir():
        raise FileExistsError(f"{path} is a file, and an index is a folder")
    created = [folder for folder in (path, *path.parents) if not folder.exists()]
    try:
        with _made_and_locked(path) as folder:
            if folder.status(DATA):
                raise FileExistsError(f"there is already an index at {path}")
            try:
                yield folder
                for made in {folder.path, *(made.resolve() for made in created)}:
                    sync_folder(made.parent)
                folder.publish()
            except BaseException:
                if not folder.status(DATA):
                    for name in (SCRATCH, LMDB_LOCK, WRITE_LOCK):
                        folder.remove(name)
                raise
    except BaseException:
        with suppress(OSError):
            for made in created:
                made.rmdir()
        raise


@contextmanager
def _made_and_locked(path: Path) -> Iterator[Folder]:
    with ExitStack() as stack:
        for retries in reversed(range(10)):
            try:
                path.mkdir(parents=True, exist_ok=True)
                folder = Folder(path)
                stack.callback(folder.close)
                stack.enter_context(folder.writing())
                break
            except FileNotFoundError:  # another build has failed, and cleared up
                if not retries:
                    raise
        yield folder
