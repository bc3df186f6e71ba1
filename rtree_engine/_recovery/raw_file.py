"""An LMDB 0.9 file as plain bytes, of which any may be wrong or missing."""

import errno
import os
import struct
from typing import NamedTuple

BRANCH, LEAF, OVERFLOW = 1, 2, 4
FIRST_PAGE = 2
HEAD_BYTES = 16

_MAGIC = 0xBEEFC0DE
_PAGE_SIZES = (4096, 16384, 8192, 32768)
_HEAD = struct.Struct("<Q2xHHH")  # its own number, kind, and the ends of its free space
_META = struct.Struct("<16xI20x" + "I4x5Q" * 2 + "2Q")
_NODE = struct.Struct("<IHH")  # size or child, flags, the key's size
_BIG = 1


class Meta(NamedTuple):
    is_marked: bool
    page_size: int
    free_root: int
    root: int
    records: int
    pages_in_trees: int
    last_page: int
    transaction: int


class Record(NamedTuple):
    key: bytes
    offset: int
    size: int


class RawFile:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.size = os.fstat(descriptor).st_size
        self.page_size = max(_PAGE_SIZES, key=self._pages_in_place)
        self.metas = [self._meta(number) for number in range(FIRST_PAGE)]
        self.size = os.fstat(descriptor).st_size  # again, in case a writer has just committed
        self.pages = self.size // self.page_size

    def _pages_in_place(self, page_size: int) -> int:
        """Every page begins with its number, which tells the page size without the meta pages."""
        count = self.size // page_size
        numbers = range(1, count, 1 + count // 500)
        return sum(self.read(n * page_size, 8) == n.to_bytes(8, "little") for n in numbers)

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
        magic, *fields, last_page, transaction = _META.unpack(self._page(number, _META.size))
        page_size, *free_pages, _, free_root = fields[:6]
        _, *main_pages, records, root = fields[6:]
        pages = sum(free_pages + main_pages)
        return Meta(
            magic == _MAGIC, page_size, free_root, root, records, pages, last_page, transaction
        )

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
        own_number, kind, _, _ = _HEAD.unpack(self._page(number, HEAD_BYTES))
        return kind if own_number == number else 0

    def extent(self, number: int) -> int:
        """How many pages an overflow page says that its value takes."""
        return int.from_bytes(self._page(number, HEAD_BYTES)[12:], "little")

    def _nodes(self, page: bytes) -> list[tuple[bytes, int, int, int]]:
        """Each node's key, first field and flags, and the place after its key."""
        end = min(_HEAD.unpack_from(page)[2], len(page))
        nodes = []
        for place in struct.unpack_from(f"<{max(0, end - HEAD_BYTES) // 2}H", page, HEAD_BYTES):
            if HEAD_BYTES < place <= len(page) - _NODE.size:
                first, flags, key_size = _NODE.unpack_from(page, place)
                after = place + _NODE.size + key_size
                nodes.append((page[place + _NODE.size : after], first, flags, after))
            else:
                nodes.append((b"", 0, 0, 0))
        return nodes

    def children(self, number: int) -> list[tuple[bytes, int]]:
        """A branch page's keys and pages. The first key means nothing."""
        nodes = self._nodes(self._page(number, self.page_size))
        return [(key, low | high << 32) for key, low, high, _ in nodes]

    def records(self, number: int) -> list[Record]:
        """What a page holds, if it is a leaf. Only their checksums can say that it is."""
        page, found = self._page(number, self.page_size), []
        for key, size, flags, after in self._nodes(page):
            offset = number * self.page_size + after
            if flags & _BIG:
                overflow = int.from_bytes(page[after : after + 8], "little")
                offset = overflow * self.page_size + HEAD_BYTES
            found.append(Record(key, offset, size))
        return found
