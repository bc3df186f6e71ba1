"""The catalog: each attribute's name, and the tag that says which it is and of what kind."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from rtree_engine._storage.reader import Reader
from rtree_engine._storage.records import decode_text, encode_text
from rtree_engine._values.column import TYPE_NAMES, Column
from rtree_engine._values.entries import CATALOG, EMPTY, KINDS, POSTINGS
from rtree_engine._values.seek import strings_with
from rtree_engine._values.strings import Strings
from rtree_engine.errors import CorruptIndexError

MAX_ATTRIBUTES = 1024


class Catalog:
    """One committed state's, shared with the drafts over it until one of them changes it."""

    def __init__(self, tags: dict[str, int]) -> None:
        self.tags = tags
        self.scanned_names: Any = None  # see names.py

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
            out.append(bytes([section]) + tag.to_bytes(2, "big") + encode_text(name))
        return out

    def admit(
        self, columns: Mapping[str, Column], is_used: Callable[[int], bool]
    ) -> tuple["Catalog", dict[int, Column]]:
        """The catalog that has room for these columns, and the columns by their tags in it.

        An attribute that no item has takes the kind of its next values.
        """
        tags, tagged = dict(self.tags), {}
        for name, column in columns.items():
            tag = tags.get(name, len(tags) * KINDS)
            if tag // KINDS >= MAX_ATTRIBUTES:
                raise ValueError(f"an index holds at most {MAX_ATTRIBUTES:,} attributes")
            try:
                column = column.converted(tag % KINDS, name)
            except TypeError:
                if tag % KINDS != EMPTY and is_used(tag):
                    raise
                tag += column.kind - tag % KINDS
            tags[name], tagged[tag] = tag, column
        return self if tags == self.tags else Catalog(tags), tagged


def parse_catalog(strings: Iterable[bytes]) -> dict[str, int]:
    return {decode_text(text[3:]): int.from_bytes(text[1:3], "big") for text in strings}


def catalog_of(reader: Reader) -> Catalog:
    catalog: Catalog | None = reader.header.catalog
    if catalog is None:
        tags = parse_catalog(strings_with(reader, bytes([CATALOG]), MAX_ATTRIBUTES))
        if [tag // KINDS for tag in tags.values()] != list(range(len(tags))):
            raise CorruptIndexError("the catalog of attributes is malformed")
        catalog = reader.header.catalog = Catalog(tags)
    return catalog


def is_used(reader: Reader, tag: int) -> bool:
    return bool(strings_with(reader, bytes([POSTINGS]) + tag.to_bytes(2, "big"), 1))
