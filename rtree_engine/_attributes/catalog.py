"""The catalog: each attribute's name, and the tag that says which it is and of what kind."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any, Self

from rtree_engine._attributes.column import TYPE_NAMES, Column
from rtree_engine._attributes.entries import CATALOG, EMPTY, FLOAT, INTEGER, KINDS, POSTINGS
from rtree_engine._attributes.seek import strings_with
from rtree_engine._attributes.strings import Strings
from rtree_engine._storage.format.records import decode_text, encode_text
from rtree_engine._storage.reader import Reader, uncounted
from rtree_engine.errors import CorruptIndexError

MAX_ATTRIBUTES = 1024

#: Ends the catalog's string for an attribute whose type is declared. It is not UTF-8.
_DECLARED = b"\xff"


class Catalog:
    """One committed state's, shared with the write sets over it until one of them changes it."""

    def __init__(self, tags: Mapping[str, int], declared: Iterable[str] = ()) -> None:
        self.tags = dict(sorted(tags.items(), key=lambda entry: entry[1]))
        self.declared = frozenset(declared)
        self.scanned_names: Any = None  # see names.py

    @classmethod
    def declaring(cls, kinds: Mapping[str, int]) -> Self:
        tags: dict[str, int] = {}
        for name, kind in kinds.items():
            tags[name] = _free_tag(tags) + kind
        return cls(tags, [name for name in kinds if kinds[name] != EMPTY])

    @classmethod
    def parse(cls, strings: Iterable[bytes]) -> Self:
        tags, declared = {}, []
        for text in strings:
            name = decode_text(text[3:].removesuffix(_DECLARED))
            tags[name] = int.from_bytes(text[1:3], "big")
            declared += [name] * text[3:].endswith(_DECLARED)
        return cls(tags, declared)

    @property
    def version(self) -> int:
        """The first format that can hold it. Format 2 has no gaps between the numbers."""
        has_gaps = any(tag // KINDS >= len(self.tags) for tag in self.tags.values())
        return 3 if self.declared or has_gaps else 2

    def without(self, name: str) -> Self:
        tags = {other: tag for other, tag in self.tags.items() if other != name}
        return type(self)(tags, self.declared - {name})

    def tag_of(self, name: str) -> int:
        if name in self.tags:
            return self.tags[name]
        listed = get_close_matches(str(name)[:300], self.tags, 10, 0)
        more = ", ..." * (len(self.tags) > len(listed))
        has = f"it has {', '.join(map(repr, listed))}{more}" if listed else "it has none"
        raise ValueError(f"the index has no attribute {name!r:.300}: {has}")

    def types(self) -> dict[str, str]:
        return {name: TYPE_NAMES[tag % KINDS] for name, tag in self.tags.items()}

    def add_strings(self, out: Strings, section: int) -> Strings:
        for name, tag in self.tags.items():
            mark = _DECLARED * (name in self.declared)
            out.append(bytes([section]) + tag.to_bytes(2, "big") + encode_text(name) + mark)
        return out

    def admit(
        self, columns: Mapping[str, Column], is_used: Callable[[int], bool]
    ) -> tuple["Catalog", dict[int, Column]]:
        """The catalog that has room for these columns, and the columns by their tags in it."""
        tags, tagged = dict(self.tags), {}
        for name, column in columns.items():
            tag = tags[name] if name in tags else _free_tag(tags)
            if self._takes_kind_of(column, name, tag, is_used):
                tag += column.kind - tag % KINDS
            tags[name], tagged[tag] = tag, column.converted(tag % KINDS, name)
        return self if tags == self.tags else Catalog(tags, self.declared), tagged

    def _takes_kind_of(
        self, column: Column, name: str, tag: int, is_used: Callable[[int], bool]
    ) -> bool:
        kind = tag % KINDS
        if column.kind in (kind, EMPTY):
            return False
        if name in self.declared:  # which leaves open whether timestamps have a zone
            return TYPE_NAMES[column.kind] == TYPE_NAMES[kind] and not is_used(tag)
        widens = (kind, column.kind) == (INTEGER, FLOAT)
        return kind == EMPTY or (bool(column.unfit(kind).any()) and (widens or not is_used(tag)))


def _free_tag(tags: Mapping[str, int]) -> int:
    """After the last, to keep attributes in the order of their making; else a dropped one's."""
    if len(tags) >= MAX_ATTRIBUTES:
        raise ValueError(f"an index holds at most {MAX_ATTRIBUTES:,} attributes")
    number = max(tags.values(), default=-1) // KINDS + 1
    if number >= MAX_ATTRIBUTES:
        number = min(set(range(MAX_ATTRIBUTES)) - {tag // KINDS for tag in tags.values()})
    return number * KINDS


def catalog_of(reader: Reader) -> Catalog:
    catalog: Catalog | None = reader.header.catalog
    if catalog is None:
        # It is kept with the header, so counting it would make a commit's first query differ.
        with uncounted(reader.snapshot, 8) as own:
            strings = strings_with(own, bytes([CATALOG]), MAX_ATTRIBUTES)
        catalog = Catalog.parse(strings)
        numbers = {tag // KINDS for tag in catalog.tags.values()}
        if len(numbers) < len(strings) or max(numbers, default=0) >= MAX_ATTRIBUTES:
            raise CorruptIndexError("the catalog of attributes is malformed")
        reader.header.catalog = catalog
    return catalog


def postings_prefix(tag: int) -> bytes:
    return bytes([POSTINGS]) + tag.to_bytes(2, "big")


def is_used(reader: Reader, tag: int) -> bool:
    return bool(strings_with(reader, postings_prefix(tag), 1))
