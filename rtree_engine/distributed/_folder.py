"""The shared folder, and how its manifest is replaced without a lock.

A writer has a folder of its own under WORK. To publish, it (1) writes its manifest there,
(2) deletes those of all other writers, (3) checks that the published one is still the one that
it started from, and (4) renames its own into place. Of two writers that start from the same
manifest, the later to do (2) has either deleted the other's, or sees it published in (3). So at
most one succeeds, and one that is killed blocks nobody.
"""

import errno
import os
import random
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from rtree_engine._api.limits import holds_index
from rtree_engine.distributed._manifest import Manifest

MANIFEST = "manifest.json"
SHARDS = "shards"
WORK = "work"
_PLAN = "plan"
_OURS = "[0-9a-f]" * 32  # the name of a shard, or of a writer's folder


def holds_shards(path: Path) -> bool:
    return (path / MANIFEST).is_file() and (path / SHARDS).is_dir()


def write_durably(path: Path, data: bytes) -> None:
    path.write_bytes(data)
    sync(path)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems sync no folders
            raise
    finally:
        os.close(descriptor)


class SharedFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._last: tuple[bytes, Manifest] | None = None

    def read(self) -> Manifest:
        """The published manifest. Only opening it makes a network file system look afresh."""
        try:
            data = (self.path / MANIFEST).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            reason = f"there is no sharded index at {self.path}"
            if holds_index(self.path):
                reason += ": it holds an ordinary index, which needs no cluster"
            elif (self.path / SHARDS).is_dir():
                reason += ": its build has not finished"
            raise FileNotFoundError(reason) from None
        last = self._last
        if last is None or last[0] != data:
            last = self._last = data, Manifest.decode(data, self.path / MANIFEST)
        return last[1]

    def require_vacant(self) -> None:
        if (self.path / MANIFEST).exists() or holds_index(self.path):
            raise FileExistsError(f"there is already an index at {self.path}")
        if self.path.is_file():
            raise FileExistsError(f"{self.path} is a file, and an index is a folder")
        # Clearing up after a build must never delete what somebody else put there.
        for entry in (*self.path.glob(f"{SHARDS}/*"), *self.path.glob(f"{WORK}/*")):
            if not entry.match(_OURS) and entry.name != _PLAN:
                raise FileExistsError(f"{entry} is in the way: an index needs a folder of its own")

    @contextmanager
    def working(self) -> Iterator[Path]:
        """A writer's own folder. A build that fails before it has a shard leaves nothing."""
        work = self.path / WORK / uuid4().hex
        created = [folder for folder in work.parents if not folder.exists()]
        work.mkdir(parents=True)
        try:
            (self.path / SHARDS).mkdir(exist_ok=True)
            yield work
        finally:
            shutil.rmtree(work, ignore_errors=True)
            if not (self.path / MANIFEST).exists():
                with suppress(OSError):
                    (self.path / SHARDS).rmdir()
                    (self.path / WORK / _PLAN).unlink(missing_ok=True)
                    for folder in created:
                        folder.rmdir()

    def planned(self, workers: int) -> int:
        """The number of workers that an unfinished build began with, or else this one.

        A build that is run again on fewer workers must cut the items as before to reuse any.
        """
        plan = self.path / WORK / _PLAN
        with suppress(FileNotFoundError, ValueError):
            return int(plan.read_text())
        plan.write_text(str(workers))
        return workers

    def publish(self, work: Path, base: Manifest | None, new: Manifest) -> bool:
        """Replace `base` by `new`. Returns False if another writer has replaced it first."""
        own = work / MANIFEST
        for folder in (self.path / SHARDS, self.path, self.path.parent)[: 1 if base else 3]:
            with suppress(PermissionError):
                sync(folder)
        while True:
            with suppress(FileNotFoundError):
                write_durably(own, new.encode())
                for other in set(self.path.glob(f"{WORK}/*/{MANIFEST}")) - {own}:
                    other.unlink(missing_ok=True)
                if (self.read() if (self.path / MANIFEST).exists() else None) != base:
                    return False
                own.replace(self.path / MANIFEST)
                sync(self.path)
                return True
            if not work.exists():
                reason = "the index was pruned or deleted meanwhile: this write was not applied"
                raise OSError(errno.EBUSY, reason, str(self.path))
            time.sleep(random.random() / 20)

    def prune(self) -> int:
        """Delete the shards that the manifest does not name, and return how many."""
        found = list(self.path.glob(f"{SHARDS}/{_OURS}"))
        # Writers go first, so that none can publish a shard that is about to be deleted.
        (self.path / WORK).mkdir(exist_ok=True)
        (self.path / WORK / _PLAN).unlink(missing_ok=True)
        doomed = self._set_aside(list(self.path.glob(f"{WORK}/{_OURS}")))
        named = {shard.name for shard in self.read().shards}
        unused = self._set_aside([folder for folder in found if folder.name not in named])
        for folder in (*doomed, *unused):
            shutil.rmtree(folder, ignore_errors=True)
        return len(unused)

    def _set_aside(self, folders: list[Path]) -> list[Path]:
        """Renaming is quick and all or nothing, as deleting is not."""
        moved = []
        for folder in folders:
            with suppress(FileNotFoundError):
                moved.append(folder.rename(self.path / WORK / uuid4().hex))
        return moved
