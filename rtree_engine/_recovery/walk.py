"""Walking one of LMDB's trees without trusting it, and reading its list of free pages."""

from collections.abc import Iterator

import numpy as np

from rtree_engine._recovery.raw_file import RawFile, Record
from rtree_engine._storage.lmdb.layout import BRANCH, LEAF, META_PAGES, Meta

#: Keys from the first up to, but not including, the second.
Span = tuple[bytes, bytes]
EVERY_KEY: Span = (b"", b"\xff" * 512)

_NO_PAGE = 2**64 - 1


class FreeList:
    """The pages that LMDB says hold nothing current."""

    def __init__(self, file: RawFile, meta: Meta | None) -> None:
        self.listed = np.zeros(file.pages, bool)
        #: Whether every page that is not listed is known to be in use.
        self.is_complete = False
        if meta is not None:
            self._read(file, meta)

    def _read(self, file: RawFile, meta: Meta) -> None:
        count = 0
        for _, records in Walk(file).leaves(meta.free_root):
            for key, offset, size in records:
                if len(key) == 8 and size <= 8 * (file.pages + 2**20):
                    data = file.read(offset, size)
                    words = np.frombuffer(data, "<u8", len(data) // 8)
                    if len(words) and words[0] < len(words):
                        pages = words[1 : 1 + int(words[0])]
                        self.listed[pages[pages < file.pages]] = True
                        count += len(np.unique(pages[pages <= meta.last_page]))
        self.is_complete = META_PAGES + meta.pages_in_trees + count == meta.last_page + 1
        if self.is_complete:
            self.listed[meta.last_page + 1 :] = True

    def disputes(self, page: int) -> bool:
        """Whether a page that the tree leads to is listed. Then neither can be believed."""
        if page >= len(self.listed) or not self.listed[page]:
            return False
        self.listed[page] = self.is_complete = False
        return True


class Walk:
    """`gaps` collects the spans of keys that damage may have hidden."""

    def __init__(self, file: RawFile, free: FreeList | None = None) -> None:
        self._file, self._free = file, free
        self.reached = np.zeros(file.pages, bool)
        self.gaps: list[Span] = []

    def leaves(self, root: int) -> Iterator[tuple[Span, list[Record]]]:
        file, waiting = self._file, [] if root == _NO_PAGE else [(root, EVERY_KEY)]
        while waiting:
            number, span = waiting.pop()
            if not self.reach(number):
                self.gaps.append(span)
                continue
            kind = file.kind(number)
            if kind == BRANCH:
                children = file.children(number)
                keys = [key for key, _ in children[1:]]
                spans = zip([span[0], *keys], [*keys, span[1]], strict=True)
                waiting += zip((page for _, page in children), spans, strict=False)
            else:
                records = file.records(number)
                keys = [record.key for record in records]
                yield span, records
            if (
                kind not in (BRANCH, LEAF)
                or not keys
                or min(keys) < span[0]
                or max(keys) >= span[1]
            ):
                self.gaps.append(span)

    def reach(self, page: int) -> bool:
        """Note that the tree leads to a page; returns whether it should."""
        if not META_PAGES <= page < len(self.reached) or self.reached[page]:
            return False
        if self._free is not None and self._free.disputes(page):
            return False
        self.reached[page] = True
        return True


def look_up(file: RawFile, root: int, key: bytes) -> Record | None:
    for _ in range(32):  # LMDB's greatest depth
        if file.kind(root) != BRANCH:
            break
        children = file.children(root)
        before = [page for place, (first, page) in enumerate(children) if not place or first <= key]
        root = before[-1] if before else 0
    records = file.records(root) if file.kind(root) == LEAF else []
    return next((record for record in records if record.key == key), None)
