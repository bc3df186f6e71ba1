"""Our own pages as NumPy arrays, by the offsets in the file format's description."""

import struct
from functools import cache
from typing import NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

PAGE_SIZE = 4072
NODE, IDS, VECTORS, FREE_SLOTS, CODES, CORRECTIONS, VALUES = range(1, 8)

#: Pages of these kinds are numbered from here on; all others from 1.
FIRST_NUMBERS = {VECTORS: 0x8000_0000, CODES: 0xC000_0000, CORRECTIONS: 0xE000_0000}
PAGE_FLOATS = 1014
PAGE_CORRECTIONS = 144

_HEAD = struct.Struct("<II4xBBH")
_BODY = _HEAD.size
_ID_ENTRIES = 338


class Head(NamedTuple):
    checksum: int
    commit: int
    kind: int
    level: int
    entries: int


def head(page: bytes) -> Head:
    return Head(*_HEAD.unpack_from(page))


def number_of(page: bytes) -> int:
    """The one number under which a page passes its checksum, which starts from the number."""
    difference, number = head(page).checksum ^ crc32(page[4:]), 0
    for effect, bits in _effects_of_numbers():
        if difference ^ effect < difference:
            difference, number = difference ^ effect, number ^ bits
    return number


@cache
def _effects_of_numbers() -> list[tuple[int, int]]:
    """A CRC is linear: what each bit of the number does to it, brought to echelon form."""
    zeros = bytes(PAGE_SIZE - 4)
    rows: list[tuple[int, int]] = []
    for bit in range(32):
        effect, bits = crc32(zeros, 1 << bit) ^ crc32(zeros), 1 << bit
        for other_effect, other_bits in rows:
            if effect ^ other_effect < effect:
                effect, bits = effect ^ other_effect, bits ^ other_bits
        rows.append((effect, bits))
    return rows


def leaf_items(
    page: bytes, key_dim: int, wide: bool
) -> tuple[NDArray[np.int64], NDArray[np.uint32], NDArray[np.float32]]:
    """Ids, slots and keys. A leaf that claims more entries than fit has none."""
    count = head(page).entries
    count *= _BODY + count * (4 * key_dim + 8 + 4 * wide) <= PAGE_SIZE
    words = np.frombuffer(page, "<u4", key_dim * count, _BODY).reshape(key_dim, count)
    keys, paired = np.empty_like(words), key_dim // 2 * 2
    upper, lower = words[: paired // 2], words[key_dim - paired // 2 :]
    keys[0:paired:2] = upper & 0xFFFF0000 | lower >> 16
    keys[1:paired:2] = upper << 16 | lower & 0xFFFF
    keys[paired:] = words[paired // 2 : key_dim - paired // 2]
    return (
        np.frombuffer(page, "<i8", count, PAGE_SIZE - 8 * count),
        np.frombuffer(page, "<u4", count, PAGE_SIZE - 12 * count),
        keys.view(np.float32).T,
    )


def may_have_key_dim(page: bytes, key_dim: int) -> bool:
    """Of a narrow leaf or any inner page: its fields fit, and zeros fill the room between them."""
    _, _, _, level, count = head(page)
    end, tail = _BODY + 4 * key_dim * (count + 2 * (level > 0)), PAGE_SIZE - 8 * count
    if end > tail or page[end:tail].strip(b"\0"):
        return False
    steps = np.frombuffer(page, "<f4", key_dim * (level > 0), _BODY + 4 * key_dim)
    with np.errstate(all="ignore"):
        return bool((np.frexp(steps)[0] == 0.5).all())


def id_entries(page: bytes) -> tuple[NDArray[np.int64], NDArray[np.uint32]]:
    count = min(head(page).entries, _ID_ENTRIES)
    values = np.frombuffer(page, "<u4", count, _BODY + 8 * _ID_ENTRIES)
    return np.frombuffer(page, "<i8", count, _BODY), values


def value_children(page: bytes) -> list[int]:
    count = min(head(page).entries, (PAGE_SIZE - _BODY) // 12)
    return list(struct.unpack_from(f"<{count}I", page, PAGE_SIZE - 12 * count))


def vector_floats(page: bytes) -> NDArray[np.float32]:
    upper, lower = np.frombuffer(page, "<u2", 2 * PAGE_FLOATS, _BODY).reshape(2, -1)
    floats: NDArray[np.float32] = (upper.astype(np.uint32) << 16 | lower).view(np.float32)
    return floats


def used_slots(page: bytes, number: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The ids and slots of a correction page's used slots."""
    radii = np.frombuffer(page, "<f4", PAGE_CORRECTIONS, 32 + 8 * PAGE_CORRECTIONS)
    ids = np.frombuffer(page, "<i8", PAGE_CORRECTIONS, 32 + 20 * PAGE_CORRECTIONS)
    used = np.flatnonzero(~np.isnan(radii))
    return ids[used], used + (number - FIRST_NUMBERS[CORRECTIONS]) * PAGE_CORRECTIONS
