"""Every sighting of an item on a sound page, in a leaf or a correction page, and its vector."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtree_engine._encoding.projection import KEY_ERROR
from rtree_engine._recovery import raw_pages
from rtree_engine._recovery.findings import Findings, Table, places_in
from rtree_engine._recovery.raw_pages import FIRST_NUMBERS, PAGE_FLOATS, VECTORS
from rtree_engine._recovery.settings import Settings
from rtree_engine._simd.limits import MAX_COORDINATE
from rtree_engine._support.blocks import blocks

#: `leaf` is 0 in a correction page. `place` is a wide item's slot, or a narrow one's place in the
#: leaf at `offset`. `digest` tells versions apart. An entry is `whole` if its vector can be had.
ENTRY = np.dtype(
    [("id", "i8"), ("offset", "i8")]
    + [(name, "u4") for name in ("leaf", "place", "commit", "digest")]
    + [("trust", "u1"), ("whole", "?")]
)


class Entries:
    def __init__(self, findings: Findings, pages: Table, settings: Settings) -> None:
        self._findings, self._settings = findings, settings
        self._vector_pages = pages[pages["kind"] == VECTORS]
        self._vector_places = self._vector_pages["key"] - FIRST_NUMBERS[VECTORS]

    def in_leaves(self, pages: Table, among: Table | None = None) -> Table:
        found = bytearray()
        for row, page in self._findings.read_pages(pages[pages["level"] == 0], raw_pages.NODE):
            ids, slots, keys = self._leaf(page)
            places = slots if self._settings.wide else np.arange(len(ids))
            kept = slice(None) if among is None else places_in(among, ids)[1]
            if len(ids[kept]):
                found += self._entries(row, ids[kept], places[kept], keys[kept]).tobytes()
        return np.frombuffer(found, ENTRY)

    def in_corrections(self, pages: Table, apart_from: Table) -> Table:
        found = bytearray()
        for row, page in self._findings.read_pages(pages, raw_pages.CORRECTIONS):
            ids, slots = raw_pages.used_slots(page, int(row["key"]))
            kept = ~places_in(apart_from, ids)[1]
            if kept.any() and self._settings.wide:
                found += self._entries(row, ids[kept], slots[kept], None).tobytes()
        return np.frombuffer(found, ENTRY)

    def _leaf(self, page: bytes) -> tuple[Table, Table, NDArray[np.float32]]:
        return raw_pages.leaf_items(page, self._settings.key_dim, self._settings.wide)

    def _entries(self, row: Any, ids: Table, places: Table, keys: Table | None) -> Table:
        entries = np.zeros(len(ids), ENTRY)
        entries["id"], entries["place"], entries["offset"] = ids, places, row["offset"]
        entries["commit"], entries["trust"] = row["mark"], row["trust"]
        if keys is None or self._settings.wide:
            vectors, trust = self._in_slots(places)
            entries["trust"] = np.minimum(entries["trust"], trust)
        else:
            vectors = keys
        with np.errstate(all="ignore"):
            entries["whole"] = (np.abs(vectors) <= MAX_COORDINATE).all(axis=1)
            if keys is not None and self._settings.projection is not None:
                # A slot that has passed to another item no longer fits the key.
                true_keys = self._settings.projection.keys(vectors).astype(np.float64)
                allowed = 2 * KEY_ERROR * np.linalg.norm(true_keys, axis=1) + 1e-30
                entries["whole"] &= np.linalg.norm(true_keys - keys, axis=1) <= allowed
        entries["leaf"] = 0 if keys is None else row["key"]
        factors = np.arange(1, 2 * vectors.shape[1], 2, dtype=np.uint32)
        entries["digest"] = (vectors.view(np.uint32) * factors).sum(axis=1, dtype=np.uint32)
        return entries

    def _in_slots(self, slots: Table) -> tuple[NDArray[np.float32], Table]:
        """Wide vectors, with NaN for what is lost, and the least trust in each one's pages."""
        dim = self._settings.dim
        first, within = np.divmod(slots.astype(np.int64) * dim, PAGE_FLOATS)
        last = first + (within + dim - 1) // PAGE_FLOATS
        spanned = np.minimum(first[:, None] + np.arange(dim // PAGE_FLOATS + 2), last[:, None])
        needed = np.unique(spanned)
        places, found = places_in(self._vector_places, needed)
        floats = np.full((len(needed), PAGE_FLOATS), np.nan, np.float32)
        trust = np.zeros(len(needed), np.uint8)
        trust[found] = self._vector_pages["trust"][places]
        for row, offset in zip(
            found.nonzero()[0], self._vector_pages["offset"][places], strict=True
        ):
            floats[row] = raw_pages.vector_floats(self._findings.page(offset))
        rows = np.searchsorted(needed, spanned)
        vectors = sliding_window_view(floats.ravel(), dim)[rows[:, 0] * PAGE_FLOATS + within]
        return vectors, trust[rows].min(axis=1)

    def in_reading_order(self, entries: Table) -> Table:
        return entries[entries["place" if self._settings.wide else "offset"].argsort(kind="stable")]

    def vectors(self, entries: Table) -> Iterator[NDArray[np.float32]]:
        """Of entries that are in reading order, a few at a time."""
        if self._settings.wide:
            for block in blocks(len(entries), self._settings.dim + PAGE_FLOATS):
                yield self._in_slots(entries["place"][block])[0]
        elif len(entries):
            for run in np.split(entries, np.flatnonzero(np.diff(entries["offset"])) + 1):
                keys = self._leaf(self._findings.page(run["offset"][0]))[2]
                yield np.ascontiguousarray(keys[run["place"]])
