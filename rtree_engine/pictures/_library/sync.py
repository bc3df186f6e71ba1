"""A library catching up with its folders, in commits so small that a kill costs next to nothing.

1. Pictures are remembered before they are committed, and both happen every `COMMIT_SECONDS`.
2. Moves are found before anything is dropped, so a moved file keeps its id.
3. No item is dropped while its file may be merely out of reach.
"""

import os
import random
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from rtree_engine.index import Index
from rtree_engine.pictures._descriptors.catalogue import MIXES, Mix
from rtree_engine.pictures._descriptors.fit import fit
from rtree_engine.pictures._descriptors.transform import Transform
from rtree_engine.pictures._files.formats import SLOW_NAME
from rtree_engine.pictures._files.walk import File, Walk
from rtree_engine.pictures._indexing.diff import Diff, patterns_for
from rtree_engine.pictures._indexing.examine import Examiner, Memory, Seen, digest_of
from rtree_engine.pictures._indexing.manifest import Manifest
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._library import refit
from rtree_engine.pictures._store.disk_cache import DiskCache
from rtree_engine.pictures._store.thumbnails import SMALL, thumbnail_key

T = TypeVar("T")

COMMIT_SECONDS = 2.0
FIRST_WALK_SECONDS = 2.0
FIRST_PICTURES = 48  # two screens


class OvertakenError(Exception):
    """Another writer has changed the items."""


@dataclass(frozen=True)
class Stock:
    """What a library's pictures are kept in."""

    index: Index
    descriptors: DiskCache
    thumbnails: DiskCache

    def memory(self, mix: Mix) -> Memory:
        return Memory(self.descriptors, mix.quick.identity)

    def close(self) -> None:
        self.thumbnails.close()
        self.descriptors.close()


class Sync:
    """One pass. Whoever runs it keeps other passes out, but not other writers.

    `first_mix` describes the pictures of an index that has no transform yet.
    """

    def __init__(
        self,
        stock: Stock,
        roots: list[Path],
        reading: Reading,
        first_mix: Callable[[], Mix] = lambda: MIXES["default"],
    ) -> None:
        self.stock, self.index, self.reading = stock, stock.index, reading
        self.manifest = Manifest(self.index, roots)
        self.manifest.has_traits = True
        self.roots = roots
        self.transform = None if refit.is_unfitted(self.index) else Transform.load(self.index)
        self.mix = self.transform.mix if self.transform else first_mix()
        self.may_refit = True

    def diff(self, exclude: list[str] | None) -> Diff:
        """Walk the folders. An empty library does not wait for a long walk to show something."""

        def walk(seconds: float) -> Diff:
            patterns = {root: patterns_for(self.manifest, root, exclude) for root in self.roots}
            skip = self.reading.on_skip
            walks = [Walk(root, skip, patterns[root], seconds=seconds) for root in self.roots]
            diff = Diff(self.manifest, walks)
            with self.writing():
                diff.record()
            return diff

        if not self.manifest.items:
            diff = walk(FIRST_WALK_SECONDS / max(len(self.roots), 1))
            if all(each.finished for each in diff.walks):
                return diff
            self.describe(in_fair_order(diff.fresh())[:FIRST_PICTURES])
        return walk(float("inf"))

    def catch_up(self, diff: Diff) -> None:
        fresh = diff.fresh()
        self.reading.forget_failures(but=fresh)
        self.describe(in_fair_order(fresh))
        self.refit(refit.GROWTH_AT_REST)
        self.stock.thumbnails.trim()

    def remember(self, mix: Mix) -> None:
        """Describe again the pictures that memory lacks. `ForgottenError` names any that fails."""
        memory, reading = self.stock.memory(mix), self.reading

        def forgotten(ids: Iterable[int]) -> list[int]:
            return [id for id in ids if not memory.recall(self.manifest.traits[id].digest)]

        ids = forgotten(self.manifest.traits)
        files = [file for file in map(self.manifest.file_of, ids) if file not in reading.faulty]
        if files := [file for file in files if os.path.exists(file.path)]:
            reading.expect(len(files))
            with closing(reading.stream(Examiner(mix.quick, memory=memory), files)) as stream:
                in_batches((seen for _, seen in stream), memory.keep)
        if ids := forgotten(ids):
            raise refit.ForgottenError(self.manifest.path_of(ids[0]))

    def recollect(self) -> None:
        """Have another try at a refit that lacked descriptors."""
        with suppress(refit.ForgottenError):
            self.remember(self.mix)
            self.replace_vectors(self.mix)

    @contextmanager
    def writing(self) -> Iterator[None]:
        with self.index.transaction():
            if self.index.revision != self.manifest.revision:
                raise OvertakenError
            yield
            self.manifest.revision = self.index.revision

    def find_moves(self, diff: Diff) -> Iterator[tuple[int, File] | None]:
        """New files that have the bytes of one that is gone; None for each that has not."""
        manifest, gone = self.manifest, defaultdict(list)
        for id in diff.gone + diff.unwanted:
            if id in manifest.traits:
                gone[manifest.traits[id].digest].append(id)
        sizes = {manifest.items[ids[0]][1].size for ids in gone.values()}
        new = [file for file in diff.files.values() if file.path not in manifest.ids]
        for file in new:
            if file.size in sizes:
                ids = []
                with suppress(OSError):  # describing it will say what is wrong
                    ids = gone[digest_of(file.path)]
                yield (ids.pop(0), file) if ids else None

    def commit_moves(self, batch: list[tuple[int, File] | None]) -> None:
        with self.writing():
            self.manifest.move(dict(filter(None, batch)), unchanged=True)

    def settle_losses(self, diff: Diff) -> Counter[str]:
        """Follow or drop the items whose files are gone, and count those out of reach by place."""
        manifest, out_of_reach = self.manifest, Counter[str]()
        if not diff.gone and not diff.unwanted:
            return out_of_reach
        in_batches(self.find_moves(diff), self.commit_moves)
        moved = {manifest.ids[path] for path in diff.files if path in manifest.ids}
        places = [diff.place_of(mount) for mount in diff.unmounted]
        places += [os.path.join(walk.root, "") for walk in diff.walks if not walk.files]
        lost, broken_link = [id for id in diff.unwanted if id not in moved], cache(broken_link_at)
        for id in diff.gone:
            if id not in moved:
                path = manifest.path_of(id)
                place = next(filter(path.startswith, places), None)
                if place := place or broken_link(os.path.dirname(path)) or broken_link(path):
                    out_of_reach[place.rstrip("/")] += 1
                else:
                    lost.append(id)
        if lost:
            digests = {manifest.traits[id].digest for id in lost if id in manifest.traits}
            with self.writing():
                manifest.drop(lost)
            digests -= {traits.digest for traits in manifest.traits.values()}
            self.stock.thumbnails.discard(digests)
        return out_of_reach

    def describe(self, files: list[File]) -> None:
        reading = self.reading
        files = [file for file in files if file not in reading.faulty]
        job = Examiner(self.mix.quick, memory=self.stock.memory(self.mix))
        if files:
            reading.expect(len(files))
            with closing(reading.stream(job, files)) as stream:
                in_batches(stream, self.commit, lambda: self.refit(refit.GROWTH_WHILE_INDEXING))

    def commit(self, batch: list[tuple[File, Seen]]) -> None:
        decoded = [seen for _, seen in batch if seen.thumbnail]
        self.stock.memory(self.mix).keep(decoded)
        self.stock.thumbnails.put(
            {thumbnail_key(seen.digest, SMALL): seen.thumbnail for seen in decoded}
        )
        quick = np.array([seen.numbers for _, seen in batch])
        numbers = refit.raw_numbers(self.index, self.mix, [seen.digest for _, seen in batch], quick)
        transform = self.transform or fit(self.mix, numbers)
        rows = zip(batch, transform.apply(numbers), strict=True)
        with self.writing():
            if self.transform is None:
                self.index.metadata.update(transform.dump() | refit.fitted_record(len(batch)))
            self.manifest.store({file: seen._replace(numbers=row) for (file, seen), row in rows})
        self.transform = transform

    def is_refittable(self) -> bool:
        """An item that came from no file has no descriptors, and would be left behind."""
        return len(self.manifest.traits) == len(self.index) <= refit.MOST_REFITTED

    def refit(self, growth: float) -> None:
        """With a reduced model, it is for the slow pass to refit, once that has seen them all."""
        due = not self.mix.reduced_model and refit.has_grown(self.index, growth)
        if due and self.may_refit and self.is_refittable():
            try:
                self.replace_vectors(self.mix)
            except refit.ForgottenError:
                self.may_refit = False

    def replace_vectors(self, mix: Mix) -> None:
        """All the vectors change in one commit, so no query sees those of two transforms."""
        index, traits = self.index, self.manifest.traits
        transform, vectors = refit.refit(index, mix, self.stock.memory(mix), traits)
        with self.writing():
            index.upsert(vectors, list(traits))
            index.metadata.update(transform.dump())
            if refit.FITTED_KEY in index.metadata:
                index.metadata.update(refit.fitted_record(len(traits)))
        self.transform, self.mix = transform, mix
        index.compact()


def in_batches(
    results: Iterable[T],
    commit: Callable[[list[T]], None],
    between: Callable[[], None] = lambda: None,
) -> None:
    """Commit results as they come. Ctrl-C commits those in hand."""
    batch: list[T] = []
    try:
        for result in results:
            if not batch:
                due = time.monotonic() + COMMIT_SECONDS
            batch.append(result)
            if time.monotonic() >= due:
                full, batch = batch, []
                commit(full)
                between()
    except BaseException:
        if batch:
            with suppress(Exception):  # which would hide the Ctrl-C
                commit(batch)
        raise
    if batch:
        commit(batch)


def in_fair_order(files: list[File]) -> list[File]:
    """Shuffled, so that an early fit sees all kinds, but with quick ones for the first screens."""
    random.Random(0).shuffle(files)
    quick = (file for file in files if not SLOW_NAME.search(file.name))
    return list(dict.fromkeys([*islice(quick, FIRST_PICTURES), *files]))


def broken_link_at(path: str) -> str | None:
    """The link that leads nowhere, if that is why there is nothing at `path`."""
    while not os.path.lexists(path):
        path = os.path.dirname(path)
    return None if os.path.exists(path) else path
