"""A photo library: an index of some folders, in the user's own place, that keeps up with them."""

import fcntl
import hashlib
import os
import re
import struct
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, Self

import numpy as np

from rtree_engine._extras import needs_extra
from rtree_engine._progress import Progress
from rtree_engine.errors import CorruptIndexError, ReadOnlyError
from rtree_engine.index import Index
from rtree_engine.pictures._album import Album
from rtree_engine.pictures._descriptors import Mix, choose
from rtree_engine.pictures._examine import Memory
from rtree_engine.pictures._exclusions import composed
from rtree_engine.pictures._fit import dimensions
from rtree_engine.pictures._models import lite0
from rtree_engine.pictures._reading import Reading
from rtree_engine.pictures._refit import FITTED_KEY, fitted_record
from rtree_engine.pictures._shelf import Shelf
from rtree_engine.pictures._source import os_reason
from rtree_engine.pictures._sync import OvertakenError, Stock, Sync
from rtree_engine.pictures._transform import Transform, link_model
from rtree_engine.pictures._walk import existing_folder

MEMORY_BYTES = 4 * 10**9
TURN_FILE = "indexing.lock"  # locked by the process that is indexing, and holds its PROGRESS
PROGRESS = struct.Struct("<qq")
REST_SECONDS = 60.0
REST_RATIO = 30  # at least, of the rest to the walk before it
HINT = (
    "Pictures are compared by colour and texture only. To search by what they show, run "
    "`pip install '.[learned]'` in the rtree-engine checkout, and open them again."
)


@dataclass(frozen=True)
class Options:
    index: Path | None = None
    model: str | None = None
    exclude: list[str] | None = None
    workers: int | None = None
    thumbnail_bytes: int = 2 * 10**9


class Library:
    """`sync` does the work, on the caller's thread. Other threads may search and ask `status`.

    `tell(sentence)` hears once of each skip and problem.
    """

    def __init__(
        self, folders: Iterable[Path], options: Options, tell: Callable[[str], object]
    ) -> None:
        self.roots, self.options, self.tell = outermost(folders), options, tell
        self.name = ", ".join(root.name or str(root) for root in self.roots)
        self.reading = Reading(options.workers, None, self.skip)
        data, cache = user_folders()
        self.index, mix = open_index(self.roots, options, data)
        thumbnails = Shelf(cache / "thumbnails.sqlite", options.thumbnail_bytes)
        memory = Memory(Shelf(data / "descriptors.sqlite", MEMORY_BYTES), mix.identity)
        self.stock = Stock(self.index, mix, memory, thumbnails)
        self.album = Album(self.index, thumbnails)
        self.hint = None if options.model or lite0.is_installed() else HINT
        self.indexing, self.recollected = True, False
        self.counts: tuple[int, int | None] = (0, None)
        self.problems: list[str] = []
        self.told: set[str] = set()
        self.walk_seconds = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stock.thumbnails.close()
        self.stock.memory.shelf.close()
        self.index.close()

    def status(self) -> dict[str, object]:
        done, total = self.counts
        return {
            "name": self.name,
            "indexing": self.indexing,
            "done": done,
            "total": total,
            "skipped": len(self.reading.unreadable),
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
        finally:
            self.indexing, self.counts = False, (self.reading.done, self.reading.total)

    def attempt(self) -> bool:
        """One pass; false if another writer cut it short."""
        self.reading.done = self.reading.total = 0
        present = [root for root in self.roots if os.path.isdir(root)]
        absent = [
            f"{root} is not there, so its pictures are kept."
            for root in self.roots
            if root not in present
        ]
        with suppress(OvertakenError):
            started, sync = time.monotonic(), Sync(self.stock, present, self.reading)
            survey = sync.survey(self.options.exclude)
            self.walk_seconds = time.monotonic() - started
            if self.options.exclude is None:
                for walk in (walk for walk in survey.walks if walk.patterns.texts):
                    self.say(f"leaving out, as before: {', '.join(walk.patterns.texts)}")
            self.report(
                absent
                + [
                    f"{place} looks unmounted or empty, so its pictures are kept ({count:,})."
                    for place, count in sync.settle_losses(survey).most_common(3)
                ]
            )
            sync.catch_up(survey)
            if not sync.may_refit and not self.recollected:
                self.recollected = True  # once, in case nothing can be remembered
                sync.recollect(survey)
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
        self.say(f"skipped {name}: {reason}")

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


def outermost(folders: Iterable[Path]) -> list[Path]:
    """Their real paths, in order, less those that another holds."""
    roots = {Path(os.path.realpath(folder)) for folder in folders}
    return sorted(root for root in roots if roots.isdisjoint(root.parents))


def user_folders() -> tuple[Path, Path]:
    """For data, and for what may be deleted at any time."""
    with needs_extra("web", "A photo library"):
        from platformdirs import PlatformDirs
    places = PlatformDirs("rtree-engine", appauthor=False)
    return places.user_data_path, places.user_cache_path


def open_index(roots: list[Path], options: Options, data: Path) -> tuple[Index, Mix]:
    """The index of just these folders, made if there is none, and what describes its pictures."""
    mix = choose("learned" if not options.model and lite0.is_installed() else None, options.model)
    path = options.index or data / "libraries" / name_for(roots, mix)
    try:
        index = Index.open(path)
    except FileNotFoundError:
        for root in roots:  # once there is an index, an absent folder may be an unplugged drive
            existing_folder(root)
        if not options.index:
            data.mkdir(0o700, parents=True, exist_ok=True)
        with suppress(FileExistsError):  # another process has just made it
            Index.build(path, np.empty((0, dimensions(mix))), metadata=fitted_record(0)).close()
        index = Index.open(path)
    except CorruptIndexError as error:
        raise CorruptIndexError(f"{error}; delete {path} to have it made again") from error
    try:
        if index.readonly:
            raise ReadOnlyError(f"the index at {path} cannot be written: 'serve' can show it")
        if len(index) or FITTED_KEY not in index.metadata:
            if options.model:
                link_model(index, options.model)
            return index, Transform.load(index).mix
        if index.dim != dimensions(mix):
            raise ValueError(f"the empty index at {path} was made for another model: delete it")
    except BaseException:
        index.close()
        raise
    return index, mix


def name_for(roots: list[Path], mix: Mix) -> str:
    identity = ascii([mix.identity, *sorted(composed(str(root)) for root in roots)])
    label = re.sub(r"[^A-Za-z0-9]+", "-", composed(roots[0].name))[:40].strip("-") or "pictures"
    return f"{label}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
