"""Reading and writing attributes: keeps the rows, postings and slots of items in step."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rtree_engine._storage.reader import Reader
from rtree_engine._tree.copies import release_slots, take_slots
from rtree_engine._values import entries
from rtree_engine._values.catalog import catalog_of, is_used
from rtree_engine._values.column import Column, holders_of
from rtree_engine._values.entries import NO_SLOT
from rtree_engine._values.names import upgrade
from rtree_engine._values.rewrite import ADDED, REMOVED, apply_changes
from rtree_engine._values.rows import read_rows
from rtree_engine._values.strings import Strings

Ids = NDArray[np.int64]


def stored(reader: Reader, ids: Ids, names: Iterable[str] | None = None) -> dict[str, Column]:
    """Some attributes, or all. An item that is absent has no values."""
    catalog = catalog_of(reader)
    tags = catalog.tags if names is None else {name: catalog.tag_of(name) for name in names}
    if not tags:
        return {}
    columns = read_rows(reader, ids, tags.values())[1]
    return {name: columns[tag] for name, tag in tags.items()}


def declare(reader: Reader, columns: Mapping[str, Column]) -> dict[int, Column]:
    """Make room in the draft's catalog for these columns; returns them converted, by tag."""
    old = catalog_of(reader)
    new, tagged = old.admit(columns, partial(is_used, reader))
    if new is not old:
        upgrade(reader)
        changes = Strings()
        for changes.mark, catalog in ((REMOVED, old), (ADDED, new)):
            for section in (entries.CATALOG, entries.CATALOG_COPY):
                catalog.add_strings(changes, section)
        apply_changes(reader, changes)
        reader.header.catalog = new
    return tagged


def assign(reader: Reader, ids: Ids, columns: Mapping[str, Column]) -> None:
    """Set some attributes of distinct items, which are in the draft, and keep their others."""
    given = declare(reader, columns)
    slots, old = read_rows(reader, ids, catalog_of(reader).tags.values())
    changes = Strings()
    changes.mark = REMOVED
    add_strings(changes, ids, slots, {tag: old[tag] for tag in given})
    held, had = holders_of(old | given, len(ids)), slots != NO_SLOT
    release_slots(reader, slots[had & ~held])
    slots[~held] = NO_SLOT
    slots[held & ~had] = take_slots(reader, ids[held & ~had])
    changes.mark = ADDED
    add_strings(changes, ids, slots, given)
    apply_changes(reader, changes)


def forget(reader: Reader, ids: Ids) -> None:
    """Remove all that the value tree has on the attributes of these items."""
    tags = catalog_of(reader).tags.values()
    if not tags:
        return
    ids = ids[np.sort(np.unique(ids, return_index=True)[1])]
    slots, old = read_rows(reader, ids, tags)
    changes = Strings()
    changes.mark = REMOVED
    add_strings(changes, ids, slots, old)
    apply_changes(reader, changes)
    release_slots(reader, slots[slots != NO_SLOT])


def add_strings(
    out: Strings, ids: Ids, slots: NDArray[np.uint32], columns: dict[int, Column]
) -> None:
    entries.add_rows(out, ids, slots, columns)
    for tag, column in columns.items():
        entries.add_postings(out, ids, slots, tag, column)
