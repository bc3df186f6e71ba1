"""All that is wanted of one file, from one decode. Worker processes run this."""

import hashlib
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtree_engine.pictures._descriptors.catalogue import Mix
from rtree_engine.pictures._descriptors.transform import Transform
from rtree_engine.pictures._files.walk import File
from rtree_engine.pictures._metadata.facts import Facts, read_facts
from rtree_engine.pictures._pixels.likeness import Likeness, likeness_of
from rtree_engine.pictures._pixels.planes import Floats
from rtree_engine.pictures._store.disk_cache import DiskCache
from rtree_engine.pictures._store.miniatures import miniature_of, miniature_row
from rtree_engine.pictures._store.record import Traits, clock_seconds
from rtree_engine.pictures._store.thumbnails import SMALL, encode

DIGEST_BYTES = 16
LIKENESS = struct.Struct("<QQ")


class Seen(NamedTuple):
    numbers: Floats  # its descriptors, or its vector once they are transformed
    digest: bytes
    likeness: Likeness
    facts: Facts
    miniature: bytes  # empty if it was recalled, not decoded
    thumbnail: bytes  # empty unless it was decoded for a library
    embedding: Floats | None = None  # a reduced model's whole vector

    def traits(self, file: File) -> Traits:
        return Traits(self.digest, *self.likeness, clock_seconds(self.facts.taken), file.sidecars)

    def miniature_row(self, file: File) -> tuple[int, bytes] | None:
        return miniature_row(file.name, self.digest, self.miniature)


def embeddings_of(pictures: Iterable[Seen]) -> dict[bytes, Floats]:
    return {seen.digest: seen.embedding for seen in pictures if seen.embedding is not None}


def digest_of(path: str) -> bytes:
    """Of the whole file: an edit to an uncompressed picture may change only its middle."""
    with open(path, "rb", buffering=0) as file:
        digest = hashlib.sha256()
        while block := file.read(2**16):
            digest.update(block)
    return digest.digest()[:DIGEST_BYTES]


@dataclass(frozen=True)
class Memory:
    """The descriptors of the files seen before, by their digests, for moves, copies and refits."""

    cache: DiskCache
    identity: str  # of the mix

    def key(self, digest: bytes) -> bytes:
        return digest + hashlib.sha256(self.identity.encode()).digest()[:8]

    def recall(self, digest: bytes) -> tuple[Floats, Likeness] | None:
        if (value := self.cache.get(self.key(digest))) is None:
            return None
        numbers = np.frombuffer(value, "<f2", offset=LIKENESS.size).astype(np.float32)
        return numbers, Likeness(*LIKENESS.unpack_from(value))

    def keep(self, pictures: list[Seen]) -> None:
        values = {}
        for seen in pictures:
            numbers = seen.numbers.astype("<f2").tobytes()
            values[self.key(seen.digest)] = LIKENESS.pack(*seen.likeness) + numbers
        self.cache.put(values)


@dataclass(frozen=True)
class Examiner:
    """The job. With `memory` it works for a library: it recalls files, and makes thumbnails."""

    mix: Mix
    transform: Transform | None = None
    memory: Memory | None = None

    def __call__(self, path: str) -> Seen:
        from rtree_engine.pictures._decode.image import opened, render  # this needs Pillow

        side = max(self.mix.side, SMALL) if self.memory else self.mix.side
        with opened(path) as image:
            digest, size = digest_of(path), image.size
            known = self.memory.recall(digest) if self.memory else None
            picture = None if known else render(image, side)
            facts = read_facts(image, path)
        if known:
            return Seen(known[0], digest, known[1], facts, b"", b"")
        assert picture is not None
        numbers, thumbnail = self.mix.measure(picture), b""
        if self.memory:
            # Rounded as memory will round them, so that copies get equal vectors.
            numbers, thumbnail = numbers.astype("<f2").astype(np.float32), encode(picture, SMALL)
        model = self.mix.reduced_model
        embedding = numbers[: model.width].copy() if model else None
        if self.transform:
            numbers = self.transform.apply(numbers)
        likeness = likeness_of(picture, size)
        return Seen(numbers, digest, likeness, facts, miniature_of(picture), thumbnail, embedding)
