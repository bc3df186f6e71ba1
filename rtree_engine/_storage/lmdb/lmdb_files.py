"""Opening and filling LMDB files safely, and saying what LMDB's errors mean to a user."""

import errno
import mmap
import os
from collections.abc import Iterable
from pathlib import Path

import lmdb
import lmdb.verify

from rtree_engine._storage.folder.index_folder import DATA, MAX_READERS
from rtree_engine._storage.lmdb.layout import META_END, decode_meta
from rtree_engine.errors import CorruptIndexError

#: Address space to reserve for a file. It costs no disk, and growing later must wait for readers.
MAP_BYTES = 1 << 38
_LEAST_MAP_BYTES = 1 << 24

#: A record to put, or to delete where the value is None.
Change = tuple[bytes, bytes | None]


def translate(error: lmdb.Error, path: Path) -> Exception:
    code = getattr(error, "code", 0)
    if isinstance(error, lmdb.ReadersFullError):
        return OSError(errno.EMFILE, f"over {MAX_READERS} sessions and queries are open", str(path))
    if "already open" in str(error):
        reason = "its files are open by other means, or data.mdb was replaced while in use"
        return OSError(errno.EBUSY, f"close the index and open it again: {reason}", str(path))
    if code == errno.EAGAIN:
        reason = (
            f"a process in another container has the index open with the same pid, {os.getpid()}, "
            "and LMDB tells readers apart by pid: let the containers share a PID namespace, or "
            "mount the index read-only in one"
        )
        return OSError(errno.EBUSY, reason, str(path))
    if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
        # LMDB reports a write that was cut short as EIO.
        return OSError(code, f"{os.strerror(code)}: the disk is full or failing", str(path))
    if code > 0 and code != errno.EINVAL:
        return OSError(code, os.strerror(code), str(path))
    return CorruptIndexError(f"{path} is damaged or is not an index: {error}")


def _open(path: Path, size: int, *, subdir: bool, writable: bool) -> lmdb.Environment:
    reserve = MAP_BYTES
    while True:
        try:
            return lmdb.Environment(
                os.fsencode(path),
                map_size=size + reserve,
                subdir=subdir,
                readonly=not writable,
                lock=writable and subdir,
                sync=subdir,
                create=False,
                mode=0o666,
                readahead=False,
                max_readers=MAX_READERS,
                max_spare_txns=0,
                lib_version=0,  # of the two that py-lmdb bundles, 0.9
            )
        except lmdb.Error as error:
            if getattr(error, "code", 0) != errno.ENOMEM or reserve <= _LEAST_MAP_BYTES:
                raise translate(error, path) from None
            # Address space is limited: ask for far less, to leave the program most of it.
            reserve = max(_LEAST_MAP_BYTES, min(reserve // 4, 1 << 28))


def open_data_file(folder: Path, *, writable: bool) -> lmdb.Environment:
    return _open(folder, (folder / DATA).stat().st_size, subdir=True, writable=writable)


def open_scratch_file(path: Path) -> lmdb.Environment:
    return _open(path, 0, subdir=False, writable=True)


def require_meta_pages(descriptor: int, folder: Path) -> None:
    """Refuse a data file that LMDB would take for a new one, or for an older commit."""
    size = os.fstat(descriptor).st_size
    if size < 2 * 4096:
        raise CorruptIndexError(f"{folder / DATA} is empty or cut short")
    # A commit between the two reads can make sound meta pages look wrong, but not every time.
    if not any(_meta_pages_agree(descriptor, size) for _ in range(20)):
        raise CorruptIndexError(f"{folder / DATA} has a damaged LMDB meta page")


def _meta_pages_agree(descriptor: int, size: int) -> bool:
    """LMDB believes the meta page with the higher number, so one bad bit could undo a commit."""
    even = decode_meta(os.pread(descriptor, META_END, 0))
    if not even.is_marked or not 0 < even.page_size < size - META_END:
        return True  # another kind of file, which is LMDB's to judge
    odd = decode_meta(os.pread(descriptor, META_END, even.page_size))
    newest = even if even.transaction > odd.transaction else odd
    return (
        abs(even.transaction - odd.transaction) == 1
        and even.transaction % 2 == 0
        and even.page_size * newest.last_page < 2 * size + (1 << 30)
    )


def require_whole(env: lmdb.Environment, folder: Path) -> None:
    """Refuse a truncated file, which LMDB would die of."""
    needed = (env.info()["last_pgno"] + 1) * env.stat()["psize"]
    # LMDB may leave freed pages at the end unwritten, so short is not yet damaged.
    if (folder / DATA).stat().st_size < needed and (problems := _verify(folder)):
        raise CorruptIndexError(f"{folder / DATA} is cut short: {problems[0]}")


def _verify(folder: Path) -> list[str]:
    try:
        return list(lmdb.verify.verify(str(folder / DATA), False))  # type: ignore[no-untyped-call]
    except lmdb.verify.VerifyError as error:
        return [str(error)]


def apply(txn: lmdb.Transaction, changes: Iterable[Change]) -> None:
    for key, value in changes:
        if value is None:
            txn.delete(key)
        else:
            txn.put(key, value)


def grow_map(env: lmdb.Environment, folder: Path, name: str = DATA) -> None:
    """Map half as much again. The room is tried first, as a failed resize kills `env`."""
    now = env.info()["map_size"]
    size = max(now, (folder / name).stat().st_size) * 3 // 2 // mmap.PAGESIZE * mmap.PAGESIZE
    try:
        mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE, prot=0).close()
        env.set_mapsize(size)
    except (OSError, lmdb.Error):
        raise OSError(
            errno.ENOMEM, "the index needs more address space than is allowed", str(folder)
        ) from None
