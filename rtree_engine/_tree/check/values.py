"""The checker's part for the attribute index: invariants V1 to V3 (see _attributes/seek.pyx)."""

from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.catalog import catalog_of
from rtree_engine._attributes.column import holders_of
from rtree_engine._attributes.entries import CATALOG, CATALOG_COPY, NO_SLOT
from rtree_engine._attributes.names import name_strings
from rtree_engine._attributes.payloads import add_stored_strings, decoded
from rtree_engine._attributes.rows import read_rows
from rtree_engine._attributes.seek import read_page
from rtree_engine._attributes.strings import Strings
from rtree_engine._storage.format import records
from rtree_engine._storage.reader import Reader
from rtree_engine._tree import inspect, locate
from rtree_engine._tree.attributes import add_strings
from rtree_engine._tree.copies import take_slots

_SECTIONS = (
    *("catalog", "rows", "postings", "list of names", "copy of the catalog"),
    *("list of payloads", "payloads"),
)
_BLOCK = 1024


class Checker(Protocol):
    reader: Reader
    slots: list[NDArray[np.uint32]]

    def expect(self, holds: object, problem: str) -> None: ...
    def reach(self, page: int) -> None: ...
    def noting_damage(self) -> AbstractContextManager[None]: ...


class ValueChecker:
    """Sums hashes of the strings stored and of those called for, so that it holds neither."""

    def __init__(self, checker: Checker) -> None:
        self._checker, self._reader = checker, checker.reader
        self._excess: Counter[int] = Counter()

    def pages(self) -> None:
        header = self._reader.header
        if header.value_height:
            self._page(header.value_root, header.value_height - 1, -1, b"", None)

    def _page(self, page: int, level: int, count: int, low: bytes, high: bytes | None) -> None:
        with self._checker.noting_damage():
            self._checker.reach(page)
            texts, children = read_page(self._reader, page, level, count)
            if level:
                texts[0] = low
            self._checker.expect(
                low <= texts[0]
                and all(first < second for first, second in pairwise(texts))
                and (high is None or texts[-1] < high),
                f"page {page} of the attribute index is out of order (V1)",
            )
            spans = zip(children, texts, [*texts[1:], high], strict=False)
            for (child, under), start, stop in spans:
                self._page(child, level - 1, under, start, stop)
            for text in () if level else texts:
                self._excess[text[0]] += hash(text) + (1 << 64)

    def contents(self, ids: NDArray[np.int64]) -> None:
        """Once the pages have been read: test them against these items, which are all there are."""
        for strings in self._called_for(ids):
            strings.sort()
            for text in strings:
                self._excess[text[0]] -= hash(text) + (1 << 64)
        for section, excess in sorted(self._excess.items()):
            part = _SECTIONS[section] if section < len(_SECTIONS) else "last strings"
            self._checker.expect(
                not excess, f"the attribute index's {part} and the items disagree (V3)"
            )

    def _called_for(self, ids: NDArray[np.int64]) -> Iterator[Strings]:
        reader, catalog, strings = self._reader, catalog_of(self._reader), Strings()
        for section in (CATALOG, CATALOG_COPY):
            catalog.add_strings(strings, section)
        yield strings
        for block in (ids[start : start + _BLOCK] for start in range(0, len(ids), _BLOCK)):
            if reader.header.version > 1 and reader.header.names:
                named = block[locate.id_map_values(reader, block)[1]]
                keys = map(records.name_key, named.tolist())
                yield name_strings(named, (reader.snapshot.record(key) or b"" for key in keys))
            if catalog.tags:
                yield self._attributes(block)
        if reader.header.payloads:
            yield from self._payloads(ids)

    def _payloads(self, ids: NDArray[np.int64]) -> Iterator[Strings]:
        count, counted = 0, self._reader.header.payloads
        for item in map(int, ids):
            strings = Strings()
            if encoded := add_stored_strings(strings, self._reader, item):
                decoded(encoded)
                count += 1
                yield strings
        self._checker.expect(count == counted, f"the header counts {counted} payloads, not {count}")

    def _attributes(self, ids: NDArray[np.int64]) -> Strings:
        reader, strings = self._reader, Strings()
        slots, columns = read_rows(reader, ids, catalog_of(reader).tags.values())
        for column in columns.values():
            column.values()
        held = slots != NO_SLOT
        if reader.header.wide:
            right = np.array_equal(slots[held], take_slots(reader, ids[held]))
        else:
            self._checker.slots.append(slots[held])
            copies = inspect.read_vectors(reader, slots[held])
            try:
                right = copies.tobytes() == locate.vectors_of(reader, ids[held]).tobytes()
            except KeyError:  # the id map is out of order, which is reported
                right = True
        self._checker.expect(
            right and np.array_equal(held, holders_of(columns, len(ids))),
            "an item's attributes do not lead to its vector (V3)",
        )
        add_strings(strings, ids, slots, columns)
        return strings
