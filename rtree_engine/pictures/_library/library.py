"""A photo library: an index of some folders, in the user's own place, that keeps up with them."""

import fcntl
import os
import struct
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn, Self

from rtree_engine._progress import Progress
from rtree_engine.errors import CorruptIndexError
from rtree_engine.pictures._browse.album import Album
from rtree_engine.pictures._browse.left_out import LeftOut
from rtree_engine.pictures._indexing.examine import Memory
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._library.home import (
    Options,
    open_index,
    outermost,
    user_folders,
    with_advice,
)
from rtree_engine.pictures._library.refresh import refresh
from rtree_engine.pictures._library.sync import OvertakenError, Stock, Sync
from rtree_engine.pictures._models import lite0
from rtree_engine.pictures._source import os_reason
from rtree_engine.pictures._store.disk_cache import DiskCache

MEMORY_BYTES = 4 * 10**9
TURN_FILE = "indexing.lock"  # locked by the process that is indexing, and holds its PROGRESS
PROGRESS = struct.Struct("<qq")
SKIPS_NAMED = 20  # for each reason
REST_SECONDS = 60.0
REST_RATIO = 30  # at least, of the rest to the walk before it
HINT = (
    "Pictures are compared by colour and texture only. To search by what they show, run "
    "`pip install '.[learned]'` in the rtree-engine checkout, and {}."
)


class Library:
    """`sync` does the work, on the caller's thread. Other threads may search and ask `status`.

    `tell(sentence)` hears of skips and problems, once each.
    """

    def __init__(
        self, folders: Iterable[Path], options: Options, tell: Callable[[str], object]
    ) -> None:
        self.roots, self.options, self.tell = outermost(folders), options, tell
        self.name = ", ".join(root.name or str(root) for root in self.roots)
        self.reading = Reading(options.workers, None, self.skip)
        data, cache = user_folders()
        self.index, mix = open_index(self.roots, options, data)
        thumbnails = DiskCache(cache / "thumbnails.sqlite", options.thumbnail_bytes)
        memory = Memory(DiskCache(data / "descriptors.sqlite", MEMORY_BYTES), mix.identity)
        self.stock = Stock(self.index, mix, memory, thumbnails)
        self.album = Album(self.index, thumbnails)
        advice = "give --index a new folder" if options.index else "open them again"
        self.hint = None if mix.encoder or lite0.is_installed() else HINT.format(advice)
        self.indexing, self.recollected = True, False
        self.counts: tuple[int, int | None] = (0, None)
        self.problems: list[str] = []
        self.told: set[str] = set()
        self.skips = Counter[str]()  # of this pass, by reason
        self.walk_seconds = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stock.thumbnails.close()
        self.stock.memory.cache.close()
        self.index.close()

    def status(self) -> dict[str, object]:
        done, total = self.counts
        return {
            "name": self.name,
            "indexing": self.indexing,
            "done": done,
            "total": total,
            "skipped": len(self.album.left_out),
            "videos": self.album.left_out.videos,
            "hint": self.hint,
            "problem": " ".join(self.problems) or None,
        }

    def keep_up(self) -> NoReturn:
        while True:
            time.sleep(max(REST_SECONDS, REST_RATIO * self.walk_seconds))
            self.sync()

    def sync(self, progress: Progress | None = None) -> None:
        """Catch up with the folders. If the disk fails or fills, what is indexed can be used."""
        try:
            with self.turn() as turn:

                def count(done: int, total: int) -> None:
                    self.indexing, self.counts = True, (done, total)
                    os.pwrite(turn, PROGRESS.pack(done, total), 0)
                    if progress:
                        progress(done, total)

                self.reading.progress = count
                while not self.attempt():
                    pass
        except OSError as error:
            self.report([f"Indexing has stopped, and will be tried again: {os_reason(error)}."])
        except CorruptIndexError as error:
            raise with_advice(error, self.index.path) from error
        finally:
            self.indexing, self.counts = False, (self.reading.done, self.reading.total)

    def attempt(self) -> bool:
        """One pass; false if another writer cut it short."""
        self.reading.done = self.reading.total = 0
        self.skips.clear()
        present = [root for root in self.roots if os.path.isdir(root)]
        absent = [
            f"{root} is not there, so its pictures are kept."
            for root in self.roots
            if root not in present
        ]
        with suppress(OvertakenError):
            started, sync = time.monotonic(), Sync(self.stock, present, self.reading)
            diff = sync.diff(self.options.exclude)
            self.walk_seconds = time.monotonic() - started
            self.album.left_out = LeftOut(diff.walks, self.reading.unreadable)
            if videos := self.album.left_out.videos:
                self.say(f"videos are not indexed: {videos:,} left out")
            if self.options.exclude is None:
                for walk in (walk for walk in diff.walks if walk.patterns.texts):
                    self.say(f"leaving out, as before: {', '.join(walk.patterns.texts)}")
            away = [
                f"{place} looks unmounted or empty, so its pictures are kept ({count:,})."
                for place, count in sync.settle_losses(diff).most_common(3)
            ]
            self.report(absent + away)
            sync.catch_up(diff)
            if not sync.may_refit and not self.recollected:
                self.recollected = True  # once, in case nothing can be remembered
                sync.recollect(diff)
            refresh(self.index, self.album.thumbnails)
            return True
        return False

    @contextmanager
    def turn(self) -> Iterator[int]:
        """Wait for any other process that is indexing this library, and follow its progress."""
        file = os.open(self.index.path / TURN_FILE, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            while not try_to_lock(file):
                if len(counts := os.pread(file, PROGRESS.size, 0)) == PROGRESS.size:
                    self.indexing, self.counts = True, PROGRESS.unpack(counts)
                time.sleep(0.2)
            os.ftruncate(file, 0)
            yield file
        finally:
            os.close(file)

    def skip(self, name: str, reason: str) -> None:
        """A NAS may have a system folder in every folder, and the link would scroll away."""
        self.skips[reason] += 1
        if self.skips[reason] <= SKIPS_NAMED:
            self.say(f"skipped {name}: {reason}")
        else:
            self.say(f"skipped others too: {reason}")

    def report(self, problems: list[str]) -> None:
        self.problems = problems
        for problem in problems:
            self.say(problem)

    def say(self, sentence: str) -> None:
        if sentence not in self.told:
            self.told.add(sentence)
            self.tell(sentence)


def try_to_lock(file: int) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
