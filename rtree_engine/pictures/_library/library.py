"""A photo library: an index of some folders, in the user's own place, that keeps up with them."""

import math
import os
import struct
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn, Self

from rtree_engine._support.progress import Progress
from rtree_engine.errors import CorruptIndexError
from rtree_engine.pictures._browse.album import Album
from rtree_engine.pictures._browse.left_out import LeftOut
from rtree_engine.pictures._descriptors.catalogue import MIXES, Mix
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._library.home import (
    Options,
    hint_for,
    open_index,
    outermost,
    stock_of,
    with_advice,
)
from rtree_engine.pictures._library.locks import lock_file, try_to_lock
from rtree_engine.pictures._library.refresh import refresh
from rtree_engine.pictures._library.slow_pass import SlowPass
from rtree_engine.pictures._library.sync import OvertakenError, Sync
from rtree_engine.pictures._library.upgrade import Bars
from rtree_engine.pictures._models import lite0
from rtree_engine.pictures._models.record import wanted_model
from rtree_engine.pictures._source import os_reason
from rtree_engine.pictures._store.embeddings import DamagedEmbeddingsError

TURN_FILE = "indexing.lock"  # locked by the process that is indexing, and holds its PROGRESS
PROGRESS = struct.Struct("<qq")
SKIPS_NAMED = 20  # for each reason
REST_SECONDS = 60.0
REST_RATIO = 30  # at least, of the rest to the walk before it


class Library:
    """`sync` and `embed` do the work, on the caller's thread. Others may search and ask `status`.

    `tell(sentence)` hears of skips and problems, once each.
    """

    def __init__(
        self, folders: Iterable[Path], options: Options, tell: Callable[[str], object]
    ) -> None:
        self.roots, self.options, self.tell = outermost(folders), options, tell
        self.name = ", ".join(root.name or str(root) for root in self.roots)
        self.reading = Reading(options.workers, None, self.skip)
        self.index, self.mix = open_index(self.roots, options)
        self.stock = stock_of(self.index, options)
        self.album = Album(self.index, self.stock.thumbnails)
        self.slow = SlowPass(self.stock, Reading(options.workers, None, self.skip), self.say)
        self.indexing, self.recollected = True, False
        self.counts: tuple[int, int | None] = (0, None)
        self.problems: list[str] = []
        self.told: set[str] = set()
        self.skips = Counter[str]()  # of this pass, by reason
        self.walk_seconds = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.slow.fetch.close()
        self.stock.close()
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
            **self.slow.status(),
            "hint": hint_for(self.index, self.options),
            "problem": " ".join(filter(None, [*self.problems, self.slow.problem])) or None,
        }

    def keep_up(self, bars: Bars) -> NoReturn:
        """The model works in the rests between passes, so new files appear while it is busy."""
        while True:
            until = time.monotonic() + max(REST_SECONDS, REST_RATIO * self.walk_seconds)
            with bars("downloading the model") as progress:
                while not self.slow.fetch.idle.wait(0.2) and time.monotonic() < until:
                    if fetched := self.slow.fetch.bytes:
                        progress(*fetched)
            with bars("looking at pictures") as progress:
                self.embed(progress, until)
            time.sleep(max(until - time.monotonic(), 0))
            self.sync()

    def embed(self, progress: Progress | None = None, until: float = math.inf) -> None:
        """Let the model look at the pictures that it has not seen, until that monotonic time."""
        with self.going_on():
            self.slow.run(progress, until)

    def first_mix(self) -> Mix:
        """While the model cannot be had, the built-in network does what it can."""
        if wanted_model(self.index) and lite0.is_installed() and not self.slow.fetch.is_likely():
            return MIXES["learned"]
        return self.mix

    @contextmanager
    def going_on(self) -> Iterator[None]:
        """If the disk fails or fills, what is indexed can still be used."""
        try:
            yield
        except OSError as error:
            self.report([f"Indexing has stopped, and will be tried again: {os_reason(error)}."])
        except DamagedEmbeddingsError:
            raise
        except CorruptIndexError as error:
            raise with_advice(error, self.index.path) from error

    def sync(self, progress: Progress | None = None) -> None:
        """Catch up with the folders, by names, dates and appearance. `embed` does the rest."""
        self.slow.fetch.start()
        try:
            with self.going_on(), self.turn() as turn:
                self.slow.count_seen()

                def count(done: int, total: int) -> None:
                    self.indexing, self.counts = True, (done, total)
                    os.pwrite(turn, PROGRESS.pack(done, total), 0)
                    if progress:
                        progress(done, total)

                self.reading.progress = count
                while not self.attempt():
                    pass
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
            started, sync = (
                time.monotonic(),
                Sync(self.stock, present, self.reading, self.first_mix),
            )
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
                sync.recollect()
            refresh(self.index, self.album.thumbnails)
            return True
        return False

    @contextmanager
    def turn(self) -> Iterator[int]:
        """Wait for any other process that is indexing this library, and follow its progress."""
        with lock_file(self.index.path / TURN_FILE) as file:
            while not try_to_lock(file):
                if len(counts := os.pread(file, PROGRESS.size, 0)) == PROGRESS.size:
                    self.indexing, self.counts = True, PROGRESS.unpack(counts)
                time.sleep(0.2)
            os.ftruncate(file, 0)
            yield file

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
