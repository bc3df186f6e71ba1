"""The slow pass of a library: a reduced model looks at the pictures that are already indexed.

1. An embedding is remembered, then given to its items' vectors, and stored last. So a kill at any
   point leaves it missing from the store, and the next pass takes it from memory.
2. Words use each embedding at once. Clicks go on with the index's earlier vectors until the model
   has seen nearly every picture, since seen and unseen pictures do not compare fairly.
"""

import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from rtree_engine.pictures._decode.load import load_picture
from rtree_engine.pictures._descriptors.catalogue import APPEARANCE, Mix
from rtree_engine.pictures._files.walk import File
from rtree_engine.pictures._indexing.examine import Memory, digest_of
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._library import refit
from rtree_engine.pictures._library.sync import Sync, in_batches
from rtree_engine.pictures._models.model import Model
from rtree_engine.pictures._pixels.planes import Floats
from rtree_engine.pictures._source import PictureError, os_reason
from rtree_engine.pictures._store.embeddings import Embeddings, keys_of

NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Embedder:
    """The workers' job."""

    model: Model
    memory: Memory
    niceness = 10  # it may run for hours, beside the page and the user's other programs

    def __call__(self, path: str) -> tuple[bytes, Floats]:
        try:
            digest = digest_of(path)
        except OSError as error:
            raise PictureError(os_reason(error)) from error
        if known := self.memory.cache.get(self.memory.key(digest)):
            return digest, np.frombuffer(known, "<f4")
        return digest, self.model.features(load_picture(path, self.model.side))


class Embedding:
    """One pass, over the items that `sync` knows of. `progress` counts those that are seen."""

    def __init__(
        self, sync: Sync, model: Model, reading: Reading, progress: Callable[[int, int], object]
    ) -> None:
        self.sync, self.model, self.reading, self.progress = sync, model, reading, progress
        self.store = Embeddings(sync.index.path, model)
        self.memory = Memory(sync.stock.descriptors, f"embedding of {model.identity}")
        traits = sync.manifest.traits
        keys = keys_of(each.digest for each in traits.values())
        self.store.keep_only(keys)
        self.unseen: dict[bytes, list[int]] = defaultdict(list)  # the items that have each digest
        for id, held in zip(traits, self.store.holds(keys).tolist(), strict=True):
            if not held:
                self.unseen[traits[id].digest].append(id)

    @property
    def seen(self) -> int:
        return len(self.sync.manifest.traits) - sum(map(len, self.unseen.values()))

    @property
    def is_in_use(self) -> bool:
        """Whether the index's vectors have this model's components."""
        encoder = self.sync.mix.encoder
        return encoder is not None and encoder.identity == self.model.identity

    def files(self) -> list[File]:
        """One within reach for each unseen digest, the latest pictures first."""
        manifest, files = self.sync.manifest, []
        for ids in sorted(self.unseen.values(), key=lambda ids: -manifest.traits[ids[0]].taken):
            usable = (file for file in map(manifest.file_of, ids) if os.path.exists(file.path))
            files += [file for file in usable if file not in self.reading.faulty][:1]
        return files

    def run(self, until: float = math.inf) -> bool:
        """Returns whether every picture within reach was tried before the clock read `until`."""
        files, finished = self.files(), True

        def in_time(
            stream: Iterator[tuple[File, tuple[bytes, Floats]]],
        ) -> Iterator[tuple[bytes, Floats]]:
            nonlocal finished
            for _, result in stream:
                yield result
                if time.monotonic() >= until:
                    finished = False
                    return

        if files:
            self.progress(self.seen, len(self.sync.index))
            with closing(self.reading.stream(Embedder(self.model, self.memory), files)) as stream:
                in_batches(in_time(stream), self.commit)
        return finished

    def commit(self, batch: list[tuple[bytes, Floats]]) -> None:
        key, index, transform = self.memory.key, self.sync.index, self.sync.transform
        self.memory.cache.put({key(digest): row.astype("<f4").tobytes() for digest, row in batch})
        found = {digest: row for digest, row in batch if digest in self.unseen}  # not changed since
        if found and transform and self.is_in_use:
            ids = [id for digest in found for id in self.unseen[digest]]
            rows = np.array([row for digest, row in found.items() for _ in self.unseen[digest]])
            content = transform.projections[0].apply(rows)
            with self.sync.writing():
                index.upsert(np.hstack([content, index.get(ids)[:, content.shape[1] :]]), ids)
        self.store.put(found)
        for digest in found:
            del self.unseen[digest]
        self.progress(self.seen, len(index))

    def is_due(self) -> bool:
        """Whether the index's vectors should now be fitted to the model's."""
        index = self.sync.index
        if not 0 < NEARLY_ALL * len(index) <= self.seen or not self.sync.is_refittable():
            return False
        return not self.is_in_use or refit.has_grown(index, refit.GROWTH_AT_REST)

    def adopt(self) -> None:
        """Raises `ForgottenError`, and changes nothing, if a picture cannot be described."""
        mix = Mix(self.sync.mix.names if self.is_in_use else APPEARANCE, encoder=self.model)
        self.sync.remember(mix)
        self.sync.replace_vectors(mix)
        self.store.compact()
