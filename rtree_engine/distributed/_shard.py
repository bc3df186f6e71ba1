"""One shard: made on a worker's own disk, sealed into the shared folder, and opened from there.

A shard's name is a digest of what went into it. So a writer that finds one of that name has no
work to do, and two workers that make the same shard do no harm.
"""

import errno
import hashlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from rtree_engine import CorruptIndexError, FormatVersionError, Index
from rtree_engine._api.limits import DATA_FILE, SEAL_FILE
from rtree_engine.distributed._folder import SHARDS, sync, write_durably
from rtree_engine.distributed._manifest import DamagedShardsError, Shard

NAME_KEY = "distributed/shard"
WRITING_POOL_PAGES = 16_384


def name_for(*ingredients: object) -> str:
    return hashlib.sha256(ascii(ingredients).encode()).hexdigest()[:32]


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder on this machine's disk, where LMDB can lock. Dask clears up a dead worker's."""
    from distributed import get_worker

    try:
        parent = get_worker().local_directory
    except ValueError:
        parent = None
    with tempfile.TemporaryDirectory(prefix="rtree-engine-", dir=parent) as folder:
        yield Path(folder)


@contextmanager
def damage_blamed_on(folder: Path) -> Iterator[None]:
    try:
        yield
    except DamagedShardsError:
        raise
    except CorruptIndexError as error:
        raise _damaged(folder, error.args[0]) from error


@contextmanager
def blamed_on(folder: Path) -> Iterator[None]:
    """Put the shard's name to whatever goes wrong with its file."""
    try:
        with damage_blamed_on(folder):
            yield
    except FormatVersionError as error:
        raise FormatVersionError(f"the shard {folder}: {error}") from error
    except FileNotFoundError as error:
        raise FileNotFoundError(
            f"the shard {folder} is missing, or a worker cannot reach it by that path"
        ) from error
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(folder)) from error


def _damaged(folder: Path, problem: str) -> DamagedShardsError:
    return DamagedShardsError(f"the shard {folder} is damaged: {problem}")


def open_shard(folder: Path, shard: Shard, pool_pages: int) -> Index:
    """Open it, if it is the one that the manifest means."""
    size = (folder / DATA_FILE).stat().st_size
    if size != shard.bytes:
        raise _damaged(folder, f"it has {size:,} bytes, and was published with {shard.bytes:,}")
    if not (folder / SEAL_FILE).exists():
        raise _damaged(folder, f"it has lost its empty file '{SEAL_FILE}'")
    index = Index.open(folder, readonly=True, pool_pages=pool_pages)
    if index.metadata.get(NAME_KEY) != shard.name.encode() or len(index) != shard.items:
        index.close()
        raise _damaged(folder, "it holds another index than the one that was published")
    return index


def made(root: Path, work: Path, name: str, make: Callable[[Path], Index]) -> Shard:
    """The shard of this name. Unless it is there and sound, `make(path)` gives it, open."""
    folder = root / SHARDS / name
    if folder.exists():
        with suppress(CorruptIndexError, FileNotFoundError):
            return _finished(folder)
        with suppress(FileNotFoundError):
            folder.rename(work / uuid4().hex)
    with scratch() as local:
        with make(local / "index") as index:
            index.metadata[NAME_KEY] = name.encode()
        _seal(local / "index", work / uuid4().hex, folder)
    with blamed_on(folder), Index.open(folder, pool_pages=256) as index:
        return _entry(index, name)


def copied(root: Path, shard: Shard, path: Path) -> Index:
    """A copy of a shard that may be written."""
    folder = root / SHARDS / shard.name
    path.mkdir()
    with blamed_on(folder):
        open_shard(folder, shard, 256).close()
    shutil.copyfile(folder / DATA_FILE, path / DATA_FILE)
    return Index.open(path, pool_pages=WRITING_POOL_PAGES)


def _finished(folder: Path) -> Shard:
    (folder / SEAL_FILE).stat()
    with Index.open(folder, pool_pages=256) as index:
        if index.check() or index.metadata.get(NAME_KEY) != folder.name.encode():
            raise CorruptIndexError(folder)
        return _entry(index, folder.name)


def _seal(index: Path, staging: Path, folder: Path) -> None:
    staging.mkdir()
    data = staging / DATA_FILE
    shutil.move(index / DATA_FILE, data)
    with suppress(OSError):  # not every network file system has modes
        data.chmod(data.stat().st_mode & 0o444)
    sync(data)
    write_durably(staging / SEAL_FILE, b"")
    sync(staging)
    try:
        staging.rename(folder)
    except OSError as error:
        if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):
            raise


def _entry(index: Index, name: str) -> Shard:
    ids = index.select()
    least, greatest = (int(ids[0]), int(ids[-1])) if len(ids) else (0, 0)
    return Shard(name, len(ids), least, greatest, (index.path / DATA_FILE).stat().st_size)


def problems_of(root: Path, shard: Shard) -> list[str]:
    folder = root / SHARDS / shard.name
    try:
        with blamed_on(folder), open_shard(folder, shard, 256) as index:
            return [f"The shard {folder}: {problem}" for problem in index.check()]
    except (CorruptIndexError, OSError) as error:
        return [f"A shard cannot be read: {error}."]
