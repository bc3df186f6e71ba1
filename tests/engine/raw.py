"""A closed index's bytes, read and changed by the numbers in the file format's page alone."""

import struct
from contextlib import contextmanager
from itertools import pairwise
from zlib import crc32

import lmdb
import numpy as np

PAGE_BYTES = 4072
NODE, IDS, VECTORS, FREE_SLOTS = 1, 2, 3, 4
VALUES = 7

PAGE_HEAD = np.dtype(
    [(name, "<u4") for name in ("checksum", "commit", "parent")]
    + [(name, f"<u{size}") for name, size in (("kind", 1), ("level", 1), ("count", 2))]
)
HEADER = np.dtype(
    [("magic", "S8"), ("version", "<u4"), ("dim", "<u4"), ("key_dim", "<u4")]
    + [(f"{kind}_capacity", "<u4") for kind in ("leaf", "inner", "id")]
    + [(name, "<u8") for name in ("commit", "revision", "items", "pages", "names", "metadata")]
    + [(name, "<u4") for name in ("root", "height", "id_root", "id_height", "next_page")]
    + [(name, "<u4") for name in ("slots", "free_slot_page", "fitted_on", "basis_checksum")]
    + [(name, "<u4") for name in ("code_dim", "value_root", "value_height")]
    + [("unique_names", "<u4"), ("changes_since_analysis", "<u4")]
    + [("payloads", "<i8"), ("next_payload", "<u8"), ("statistics", "<f4", 12)]
)


class Page:
    """Writable views on one page's fields."""

    def __init__(self, number, data, key_dim):
        self.number, self.data = number, bytearray(data)
        self.head = np.frombuffer(self.data, PAGE_HEAD, 1)[0]
        kind, level, count = (int(self.head[name]) for name in ("kind", "level", "count"))
        self.kind, self.level = kind, level
        if kind == NODE and level == 0:
            self.words = self._array("<u4", 16, key_dim, count)
            self.ids = self._array("<i8", PAGE_BYTES - 8 * count, count)
            self.slots = self._array("<u4", PAGE_BYTES - 12 * count, count)
        elif kind == NODE:
            self.origin, self.step = self._array("<f4", 16, 2, key_dim)
            self.codes = self._array("<u2", 16 + 8 * key_dim, key_dim, 2, count)
            self.children, self.ends = self._array("<u4", PAGE_BYTES - 8 * count, 2, count)
        elif kind == IDS:
            self.keys, self.values = self._array("<i8", 16, count), self._array("<u4", 2720, count)
        elif kind == VECTORS:
            self.halves = self._array("<u2", 16, 2, 1014)
        elif kind == VALUES:
            self.offsets = self._array("<u2", 16, count + 1)
            if level:
                self.children = self._array("<u4", PAGE_BYTES - 12 * count, count)
                self.ends = self._array("<i8", PAGE_BYTES - 8 * count, count)
        else:
            self.slots = self._array("<u4", 16, count)

    def strings(self):
        """A value page's."""
        prefix = self.data[16 + 2 * len(self.offsets) : self.offsets[0]]
        return [bytes(prefix + self.data[start:stop]) for start, stop in pairwise(self.offsets)]

    def floats(self):
        """A leaf's keys, one a row, or a vector page's numbers."""
        if self.kind == VECTORS:
            return (self.halves[0].astype("<u4") << 16 | self.halves[1]).view("<f4")
        pairs, keys = len(self.words) // 2, np.empty_like(self.words)
        upper, lower = self.words[:pairs], self.words[len(keys) - pairs :]
        keys[0 : 2 * pairs : 2] = upper & 0xFFFF0000 | lower >> 16
        keys[1 : 2 * pairs : 2] = upper << 16 | lower & 0xFFFF
        keys[2 * pairs :] = self.words[pairs : len(keys) - pairs]
        return keys.view("<f4").T

    def _array(self, dtype, offset, *shape):
        return np.frombuffer(self.data, dtype, int(np.prod(shape)), offset).reshape(shape)


class RawIndex:
    def __init__(self, txn):
        self.txn = txn
        self.header = np.frombuffer(bytearray(txn.get(b"h")[4:]), HEADER)[0]

    def page(self, number):
        data = self.txn.get(page_key(number))
        return Page(int(number), data, int(self.header["key_dim"]))

    def numbers(self):
        keys = self.txn.cursor().iternext(values=False)
        return [int.from_bytes(key[1:], "big") for key in keys if key[:1] == b"p"]

    def pages(self, kind, level=0):
        pages = map(self.page, self.numbers())
        return [page for page in pages if (page.kind, page.level) == (kind, level)]

    def put(self, page):
        """Store a page with a valid checksum."""
        struct.pack_into("<I", page.data, 0, crc32(page.data[4:], page.number))
        self.txn.put(page_key(page.number), bytes(page.data))

    def put_record(self, key, value):
        self.txn.put(key, struct.pack("<I", crc32(key + value)) + value)

    def put_header(self):
        self.put_record(b"h", self.header.tobytes())


def page_key(number):
    return b"p" + int(number).to_bytes(4, "big")


@contextmanager
def opened(path):
    with lmdb.open(str(path), map_size=1 << 30, sync=False) as env, env.begin(write=True) as txn:
        yield RawIndex(txn)
