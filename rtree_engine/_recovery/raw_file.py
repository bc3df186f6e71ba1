"""An LMDB 0.9 file as plain bytes, of which any may be wrong or missing."""

import errno
import os
import struct
from typing import NamedTuple

from rtree_engine._storage.lmdb import layout as layout
from rtree_engine._storage.lmdb.layout import META_PAGES, PAGE_BODY, Meta, field

_PAGE_SIZES = (4096, 16384, 8192, 32768)


class Record(NamedTuple):
    key: bytes
    offset: int
    size: int


class RawFile:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.size = os.fstat(descriptor).st_size
        self.page_size = max(_PAGE_SIZES, key=self._pages_in_place)
        self.metas = [self._meta(number) for number in range(META_PAGES)]
        self.size = os.fstat(descriptor).st_size  # again, in case a writer has just committed
        self.pages = self.size // self.page_size

    def _pages_in_place(self, page_size: int) -> int:
        """Every page begins with its number, which tells the page size without the meta pages."""
        count = self.size // page_size
        numbers = range(1, count, 1 + count // 500)
        heads = ((n, self.read(n * page_size, PAGE_BODY)) for n in numbers)
        return sum(field(head, layout.PAGE_NUMBER, 8) == n for n, head in heads)

    def read(self, offset: int, size: int) -> bytes:
        """Short, or empty, beyond the end of the file and where the disk cannot be read."""
        try:
            return os.pread(self._descriptor, size, offset) if offset < self.size else b""
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            return b""

    def _page(self, number: int, size: int) -> bytes:
        return self.read(number * self.page_size, size).ljust(size, b"\0")

    def _meta(self, number: int) -> Meta:
        return layout.decode_meta(self._page(number, layout.META_END))

    def newest_meta(self) -> Meta | None:
        """The one that LMDB would choose, if the two agree that it is the newer."""
        even, odd = self.metas
        if (
            all(meta.is_marked and meta.page_size == self.page_size for meta in self.metas)
            and abs(even.transaction - odd.transaction) == 1
            and even.transaction % 2 == 0
        ):
            return even if even.transaction > odd.transaction else odd
        return None

    def kind(self, number: int) -> int:
        """0 for what is not the start of a page, as in the middle of a long value."""
        head = self._page(number, PAGE_BODY)
        is_page = field(head, layout.PAGE_NUMBER, 8) == number
        return field(head, layout.PAGE_FLAGS, 2) if is_page else 0

    def extent(self, number: int) -> int:
        """How many pages an overflow page says that its value takes."""
        return field(self._page(number, PAGE_BODY), layout.PAGE_EXTENT, 4)

    def _nodes(self, page: bytes) -> list[tuple[bytes, bytes, int]]:
        """Each node's key and head, and the place after its key."""
        count = max(0, min(field(page, layout.PAGE_POINTERS_END, 2), len(page)) - PAGE_BODY) // 2
        nodes = []
        for place in struct.unpack_from(f"<{count}H", page, PAGE_BODY):
            start = place + layout.NODE_KEY
            if place > PAGE_BODY and start <= len(page):
                head = page[place:start]
                after = start + field(head, layout.NODE_KEY_SIZE, 2)
                nodes.append((page[start:after], head, after))
            else:
                nodes.append((b"", b"", 0))
        return nodes

    def children(self, number: int) -> list[tuple[bytes, int]]:
        """A branch page's keys and pages. The first key means nothing."""
        nodes = self._nodes(self._page(number, self.page_size))
        return [(key, field(head, layout.NODE_CHILD, 6)) for key, head, _ in nodes]

    def records(self, number: int) -> list[Record]:
        """What a page holds, if it is a leaf. Only their checksums can say that it is."""
        page, found = self._page(number, self.page_size), []
        for key, head, after in self._nodes(page):
            offset = number * self.page_size + after
            if field(head, layout.NODE_FLAGS, 2) & layout.IN_OVERFLOW_PAGE:
                offset = field(page, after, 8) * self.page_size + PAGE_BODY
            found.append(Record(key, offset, field(head, layout.NODE_SIZE, 4)))
        return found
