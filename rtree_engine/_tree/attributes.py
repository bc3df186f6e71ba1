"""Reading and writing attributes: keeps the rows, postings and slots of items in step."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes import entries
from rtree_engine._attributes.catalog import Catalog, catalog_of, is_used, postings_prefix
from rtree_engine._attributes.column import Column, holders_of
from rtree_engine._attributes.entries import NO_SLOT
from rtree_engine._attributes.names import upgrade
from rtree_engine._attributes.rewrite import ADDED, REMOVED, apply_changes
from rtree_engine._attributes.rows import read_rows
from rtree_engine._attributes.seek import rank_of, strings_between
from rtree_engine._attributes.strings import Strings
from rtree_engine._storage.reader import Reader
from rtree_engine._tree.copies import release_slots, take_slots

Ids = NDArray[np.int64]

_ITEMS_AT_ONCE = 1 << 16


def stored(reader: Reader, ids: Ids, names: Iterable[str] | None = None) -> dict[str, Column]:
    """Some attributes, or all. An item that is absent has no values."""
    catalog = catalog_of(reader)
    tags = catalog.tags if names is None else {name: catalog.tag_of(name) for name in names}
    if not tags:
        return {}
    columns = read_rows(reader, ids, tags.values())[1]
    return {name: columns[tag] for name, tag in tags.items()}


def updated(reader: Reader, ids: Ids, columns: Mapping[str, Column]) -> dict[str, Column]:
    """All the attributes that these items will have, once they are given these columns."""
    given = _admit(reader, columns) if columns else {}
    tags = catalog_of(reader).tags
    return {
        name: given[tags[name]].over(old) if name in columns else old
        for name, old in stored(reader, ids).items()
    }


def _admit(reader: Reader, columns: Mapping[str, Column]) -> dict[int, Column]:
    """Make room in the write set's catalog for these columns; returns them converted, by tag."""
    old = catalog_of(reader)
    new, tagged = old.admit(columns, partial(is_used, reader))
    if new is not old:
        for name, tag in old.tags.items():
            if tag != new.tags[name]:
                _widen(reader, name, tag, new.tags[name], columns[name])
        _replace_catalog(reader, new)
    return tagged


def _replace_catalog(reader: Reader, new: Catalog) -> None:
    upgrade(reader, new.version)
    changes = Strings()
    for changes.mark, catalog in ((REMOVED, catalog_of(reader)), (ADDED, new)):
        for section in (entries.CATALOG, entries.CATALOG_COPY):
            catalog.add_strings(changes, section)
    apply_changes(reader, changes)
    reader.header.catalog = new


def _holders(reader: Reader, tag: int) -> Iterator[Ids]:
    """The items that have a value under this tag now, some at a time."""
    start, stop = (rank_of(reader, postings_prefix(each)) for each in (tag, tag + 1))
    found = [np.empty(0, np.int64)]
    for first in range(start, stop, _ITEMS_AT_ONCE):
        postings = strings_between(reader, first, min(first + _ITEMS_AT_ONCE, stop))
        ids = np.empty(len(postings), np.int64)
        found.append(ids[: entries.slot_owners(postings, ids)])
    ids = np.unique(np.concatenate(found))
    return (ids[first : first + _ITEMS_AT_ONCE] for first in range(0, len(ids), _ITEMS_AT_ONCE))


def _widen(reader: Reader, name: str, old_tag: int, new_tag: int, coming: Column) -> None:
    """Store as floats whatever integers the attribute has, for the sake of the values coming."""
    for ids in _holders(reader, old_tag):
        slots, old = read_rows(reader, ids, [old_tag])
        if (inexact := old[old_tag].unfit(entries.FLOAT)).any():
            row = inexact.argmax()
            raise TypeError(
                f"{coming.refusal(entries.INTEGER, name)}: it cannot turn to floats, as none "
                f"equals {old[old_tag].numbers()[row]}, the value of item {ids[row]}"
            )
        new, changes = {new_tag: old[old_tag].converted(entries.FLOAT, name)}, Strings()
        for changes.mark, columns in ((REMOVED, old), (ADDED, new)):
            add_strings(changes, ids, slots, columns)
        apply_changes(reader, changes)


def drop(reader: Reader, name: str) -> None:
    catalog = catalog_of(reader)
    for ids in _holders(reader, catalog.tag_of(name)):
        assign(reader, ids, {name: Column.unset(entries.EMPTY, len(ids))})
    _replace_catalog(reader, catalog.without(name))


def assign(reader: Reader, ids: Ids, columns: Mapping[str, Column]) -> None:
    """Set some attributes of distinct items, which are in the write set, and keep their others."""
    given = _admit(reader, columns)
    slots, old = read_rows(reader, ids, catalog_of(reader).tags.values())
    given = {tag: column.over(old[tag]) for tag, column in given.items()}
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
    """Remove all that the attribute index has on the attributes of these items."""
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
