"""Payloads: stored in the attribute index by number, and indexed by nothing but their item's id.

Each payload written takes the next number, so its parts go at the tree's right edge and fill their
pages, in whatever order the ids come. A record names its item and has a checksum of its own, so
that it can be salvaged from loose pages.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.entries import PAYLOAD_NUMBERS, PAYLOAD_PARTS
from rtree_engine._attributes.names import upgrade
from rtree_engine._attributes.rewrite import ADDED, REMOVED, apply_changes
from rtree_engine._attributes.seek import strings_with
from rtree_engine._attributes.strings import Strings
from rtree_engine._storage.format.records import decode_text, id_bytes, id_in
from rtree_engine._storage.reader import Reader
from rtree_engine.errors import CorruptIndexError

MAX_PAYLOAD_BYTES = 1 << 24
#: An *encoded* payload is one of these bytes, and then its own.
BYTES, JSON = b"\0", b"\1"

_LISTED, _PARTS = bytes([PAYLOAD_NUMBERS]), bytes([PAYLOAD_PARTS])
_PART_HEAD = 12  # the section, the number and the part
_PART_BYTES = 246  # sixteen fill a page, and little is wasted at the end of one
_MOST_PARTS = MAX_PAYLOAD_BYTES // _PART_BYTES + 2
_STRINGS_AT_ONCE = 1 << 15


class Payloads(NamedTuple):
    """Those of a bulk load: the items that have one, and each one's, encoded."""

    ids: NDArray[np.int64] = np.empty(0, np.int64)
    encoded: Iterable[bytes] = ()

    def strings(self) -> Iterator[Strings]:
        """In order. The payloads are numbered as they come."""
        by_id = np.argsort(self.ids)
        for start in range(0, len(by_id), _STRINGS_AT_ONCE):
            numbers, strings = by_id[start : start + _STRINGS_AT_ONCE], Strings()
            for item, number in zip(self.ids[numbers].tolist(), numbers.tolist(), strict=True):
                strings.append(_listing(item, number))
            yield strings
        for number, (item, encoded) in enumerate(zip(self.ids, self.encoded, strict=True)):
            yield _add_parts(Strings(), int(item), number, encoded)


def _listing(item: int, number: int) -> bytes:
    return _LISTED + id_bytes(item) + number.to_bytes(8, "big")


def parse_listing(text: bytes) -> tuple[int, int]:
    """The item, and its payload's number."""
    return id_in(text[1:9]), int.from_bytes(text[9:17], "big")


def parts_prefix(number: int) -> bytes:
    return _PARTS + number.to_bytes(8, "big")


def _add_parts(out: Strings, item: int, number: int, encoded: bytes) -> Strings:
    owner, prefix = id_bytes(item), parts_prefix(number)
    record = b"".join([owner, crc32(encoded, crc32(owner)).to_bytes(4, "big"), encoded])
    for part, start in enumerate(range(0, len(record), _PART_BYTES)):
        out.append(prefix + part.to_bytes(3, "big") + record[start : start + _PART_BYTES])
    return out


def parse_first_part(text: bytes) -> tuple[int, int] | None:
    """As `parse_listing`, if this part is the first of its payload."""
    if any(text[9:_PART_HEAD]):
        return None
    return id_in(text[_PART_HEAD : _PART_HEAD + 8]), int.from_bytes(text[1:9], "big")


def joined(item: int, parts: Iterable[bytes]) -> bytes:
    """The item's encoded payload, from the strings of its parts."""
    record, owner = b"".join([part[_PART_HEAD:] for part in parts]), id_bytes(item)
    encoded = record[12:]
    if not encoded or record[:12] != owner + crc32(encoded, crc32(owner)).to_bytes(4, "big"):
        raise CorruptIndexError(f"the payload of item {item} fails its checksum")
    return encoded


def decoded(encoded: bytes) -> Any:
    if encoded[:1] == BYTES:
        return encoded[1:]
    try:
        return json.loads(decode_text(encoded[1:]))
    except (ValueError, RecursionError):
        raise CorruptIndexError("a stored payload is not the JSON that it claims to be") from None


def _read(reader: Reader, item: int) -> tuple[int, bytes] | None:
    """The number of the item's payload, and the payload encoded."""
    for listing in strings_with(reader, _LISTED + id_bytes(item), 1):
        number = parse_listing(listing)[1]
        if number >= reader.header.next_payload:
            raise CorruptIndexError(f"the payload of item {item} has a number not yet given")
        parts = strings_with(reader, parts_prefix(number), _MOST_PARTS, scanning=True)
        return number, joined(item, parts)
    return None


def payload_of(reader: Reader, item: int) -> Any:
    found = _read(reader, item) if reader.header.payloads else None
    return found and decoded(found[1])


def add_stored_strings(out: Strings, reader: Reader, item: int) -> bytes | None:
    """Add the strings that the item's payload calls for, and return it, encoded."""
    if (found := _read(reader, item)) is None:
        return None
    out.append(_listing(item, found[0]))
    _add_parts(out, item, *found)
    return found[1]


def stored_payloads(reader: Reader, ids: NDArray[np.int64]) -> Payloads:
    """Those of the index, whose items are `ids`, to be read one at a time."""
    count = reader.header.payloads
    listings = strings_with(reader, _LISTED, count + 1)
    holders = np.intersect1d(np.array([parse_listing(text)[0] for text in listings], np.int64), ids)
    if not len(holders) == len(listings) == count:
        raise CorruptIndexError("the list of payloads and the items disagree")

    def encoded(item: int) -> bytes:
        if (found := _read(reader, item)) is None:
            raise CorruptIndexError(f"the payload of item {item} is unreachable")
        return found[1]

    return Payloads(holders, map(encoded, holders.tolist()))


def forget_payloads(reader: Reader, ids: NDArray[np.int64]) -> None:
    header, changes = reader.header, Strings()
    for item in np.unique(ids).tolist() if header.payloads else ():
        changes.mark = REMOVED
        header.payloads -= add_stored_strings(changes, reader, item) is not None
        changes = _applied_if_many(reader, changes)
    apply_changes(reader, changes)


def add_payloads(reader: Reader, ids: NDArray[np.int64], payloads: Sequence[bytes | None]) -> None:
    """Give encoded payloads to items of the reader's write set that have none."""
    header, changes = reader.header, Strings()
    for item, encoded in zip(ids.tolist(), payloads, strict=True):
        if encoded is not None:
            upgrade(reader, 3)
            changes.mark = ADDED
            changes.append(_listing(item, header.next_payload))
            _add_parts(changes, item, header.next_payload, encoded)
            header.payloads += 1
            header.next_payload += 1
            changes = _applied_if_many(reader, changes)
    apply_changes(reader, changes)


def _applied_if_many(reader: Reader, changes: Strings) -> Strings:
    if len(changes) < _STRINGS_AT_ONCE:
        return changes
    apply_changes(reader, changes)
    return Strings()
