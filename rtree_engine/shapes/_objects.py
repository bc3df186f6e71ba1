"""Where objects are kept: each is an item of the index, with a row of numbers and an outline.

From version 2 on the item's vector is the object's key, and its row is a record. In version 1 the
row is the vector.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtree_engine import CorruptIndexError, Index, Session
from rtree_engine.shapes import _keys
from rtree_engine.shapes import _records as records
from rtree_engine.shapes._outline import Floats, Points
from rtree_engine.shapes._records import PictureRecord, Settings, key

Reader = Index | Session
Ids = NDArray[np.int64]

MAX_OBJECTS = 64  # in one picture; an object's id is its picture's id times this, plus its slot


@dataclass(frozen=True)
class Objects:
    """The objects of one picture, as they are stored."""

    rows: Floats
    outlines: list[Points]


class ObjectTable:
    """Reads take the index or a session of it; writes belong in a transaction."""

    def __init__(self, index: Index, settings: Settings) -> None:
        self._index, self._radii = index, settings.radii
        self.has_keys = settings.version > 1

    def rows(self, reader: Reader, ids: Ids) -> Floats:
        if not self.has_keys:
            return reader.get(ids)
        width = records.FIRST_RADIUS + self._radii + records.COLOUR_BINS
        return records.unpack_floats(b"".join(_records_of(reader, records.ROW, ids)), width)

    def read(self, reader: Reader, ids: Ids) -> Objects:
        stored = _records_of(reader, records.OUTLINE, ids)
        outlines = [records.unpack_floats(data, 2).astype(np.float64) for data in stored]
        return Objects(self.rows(reader, ids), outlines)

    def insert(self, ids: Ids, objects: Objects, path: str) -> None:
        if not len(ids):
            return
        vectors = _keys.keys_of(objects.rows, self._radii) if self.has_keys else objects.rows
        self._index.insert(vectors, ids, [path] * len(ids))
        metadata = self._index.metadata
        for number, row, outline in zip(ids.tolist(), objects.rows, objects.outlines, strict=True):
            metadata[key(records.OUTLINE, number)] = records.pack_floats(outline)
            if self.has_keys:
                metadata[key(records.ROW, number)] = records.pack_floats(row)

    def delete(self, ids: Ids) -> None:
        self._index.delete(ids)
        for number in ids.tolist():
            del self._index.metadata[key(records.OUTLINE, number)]
            if self.has_keys:
                del self._index.metadata[key(records.ROW, number)]


def object_ids(number: int, picture: PictureRecord) -> Ids:
    return number * MAX_OBJECTS + np.arange(picture.objects, dtype=np.int64)


def _records_of(reader: Reader, prefix: str, ids: Ids) -> list[bytes]:
    metadata = reader.metadata
    try:
        return [metadata[key(prefix, number)] for number in ids.tolist()]
    except KeyError as error:
        raise CorruptIndexError(f"the shape index lacks its record {error}") from None
