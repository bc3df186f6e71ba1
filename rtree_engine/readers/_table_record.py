"""How a table was read. An index keeps this of its first table, and reads later ones alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from rtree_engine._support.stored_records import dump_versioned, load_versioned, parsing

_KEY = "cli/table"
_VERSION = 1


@dataclass
class Schema:
    """The label of the column that has each role. The index itself knows its attributes."""

    id: str | None = None
    name: str | None = None
    key: str | None = None  # what a row is known by: the ids, the names or an attribute
    vector: list[str] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)  # `vector`, if it is a header's coordinates
    ignored: list[str] = field(default_factory=list)
    types: dict[str, str] = field(default_factory=dict)  # those declared, and dates' orders
    width: int | None = None  # of a table with no header, whose labels are only positions


@dataclass
class Findings(Schema):
    """What one reading has found so far, in one file or many."""

    index: list[str] = field(default_factory=list)  # the names of a data frame's index
    skipped: int = 0  # rows with no vector

    def add(self, id: str | None, name: str | None, ignored: list[str]) -> None:
        self.id, self.name = self.id or id, self.name or name
        self.ignored = list(dict.fromkeys(self.ignored + ignored))


def table_record(schema: Schema) -> dict[str, bytes]:
    """The metadata to store with a build; none if its source had no columns."""
    record = {each.name: getattr(schema, each.name) for each in fields(Schema)}
    return {_KEY: dump_versioned(_VERSION, **record)} if any(record.values()) else {}


def stored_schema(metadata: Mapping[str, bytes]) -> Schema:
    if _KEY not in metadata:
        return Schema()
    with parsing(_KEY):
        record = load_versioned(_KEY, metadata[_KEY], _VERSION)
        record.setdefault("vector", record["headings"])  # all that earlier releases wrote
        return Schema(**{f.name: record[f.name] for f in fields(Schema) if f.name in record})
