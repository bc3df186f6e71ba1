"""Which item of an index each row of a file replaces. Nothing is replaced on a guess."""

import argparse
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Attr, IdIn, Index
from rtree_engine.cli._output import warn
from rtree_engine.cli._schema import columns_by_label, is_plain, is_recorded_key, why_no_key
from rtree_engine.readers import Items
from rtree_engine.readers._columns.headings import is_identifier, is_key_heading, is_position
from rtree_engine.readers._items import shown
from rtree_engine.readers._table_record import Schema


def replacing_key(found: Schema, known: Schema, args: argparse.Namespace) -> str:
    """The label of the column to go by: one that was named or recorded, or that says what it is."""
    if args.key_column is not None and found.key:
        return found.key
    if found.id and (args.ids or args.id_column is not None):
        return found.id
    if found.key and is_recorded_key(found.key, found, known):
        return found.key
    if known.key and known.key == known.name and found.id and is_plain(found.name or "", "name"):
        return str(found.name)  # an export calls the names so
    if found.id and is_plain(found.id, "id") and known.key in (None, known.id):
        return found.id
    are_names_chosen = args.names or args.name_column is not None
    if found.name and are_names_chosen and found.key in (None, found.name):
        return found.name
    are_names_a_key = is_key_heading(found.key or "") or is_identifier(found.key or "")
    if found.name and found.key == found.name and are_names_a_key and not (known.key or known.name):
        return found.name
    if known.key:
        raise ValueError(
            f"--replace goes by the index's key, {shown(known.key)}, which this file lacks; "
            "--key-column names another"
        )
    likely = found.key or found.id or found.name
    raise ValueError(
        "--replace needs a key, and the index has recorded none: name the column that identifies "
        f"an item with --key-column{f' (perhaps {shown(likely)})' if likely else ''}, "
        "or give --ids or --names"
    )


def matches(index: Index, items: Items, found: Schema, key: str) -> list[int | None]:
    """For each row, the id of the item that has its key."""
    values = columns_by_label(items, found)[key]
    if key == found.id:
        present = set(index.select(IdIn(values)).tolist())
        return [id if id in present else None for id in values.tolist()]
    if reason := why_no_key(values):
        raise ValueError(f"--replace goes by {shown(key)}, and {reason}")
    if key == found.name:
        named = ids_named(index, values)
        return [named.get(name) for name in values]
    if not isinstance(values[0], str | int):
        raise ValueError(f"--replace goes by {shown(key)}, and a key is text or a whole number")
    if key not in index.attribute_types and len(index):
        raise ValueError(f"--replace goes by {shown(key)}, which no item of the index has")
    holders = _holders(index, key, values)
    for value, ids in holders.items():
        if len(ids) > 1:
            raise ValueError(
                f"--replace goes by {shown(key)}, and {len(ids):,} items of the index have "
                f"{shown(str(value))}; remove those first, or name another with --key-column"
            )
    return [holders[value][0] if value in holders else None for value in values]


def ids_for(
    index: Index, items: Items, found: Schema, key: str, matched: list[int | None]
) -> NDArray[np.int64]:
    """Each row's id: its own, or that of the item it replaces, or a new one."""
    if items.ids is not None and (key == found.id or not is_position(str(found.id))):
        by_id = matches(index, items, found, str(found.id))
        for id, own, match in zip(items.ids, by_id, matched, strict=True):
            if own != match:
                raise ValueError(
                    f"the row with id {id} is one item by its id and another by {shown(key)}; "
                    "go by the ids with --id-column and their column, or pass --id-column none"
                )
        return items.ids
    start = int(index.select().max(initial=-1)) + 1 if None in matched else 0
    if start + matched.count(None) > 2**63:
        raise ValueError("there are no ids left after the greatest one present: give ids")
    fresh = iter(range(start, 2**63))
    return np.array([next(fresh) if id is None else id for id in matched], np.int64)


def check_new(index: Index, items: Items, found: Schema, known: Schema) -> None:
    """Without --replace, an id that is present stops the command, and a key gets a warning."""
    if items.ids is not None and len(present := index.select(IdIn(items.ids))):
        advice = "--replace replaces those items"
        if is_position(str(found.id)):
            advice = f"if {shown(str(found.id))} only counts the rows, pass --id-column none"
        raise ValueError(
            f"the index already has {len(present):,} of these ids, such as {present[0]}; {advice}"
        )
    if not known.key or known.key == known.id or not len(index):
        return
    if not found.key or not is_recorded_key(found.key, found, known):
        warn(f"these items lack the index's key, {shown(known.key)}, so --replace will miss them")
        return
    values = [value for value in columns_by_label(items, found)[found.key] if value is not None]
    if found.key == found.name:
        held = [name for name in filter(None, values) if _has_name(index, name)]
    else:
        held = list(_holders(index, found.key, values))
    if held:
        warn(
            f"the index already had {len(held):,} of the keys under {shown(known.key)}, such as "
            f"{shown(str(held[0]))}; --replace replaces such items instead of adding more"
        )


def ids_named(index: Index, names: list[str]) -> dict[str, int]:
    """The id of each name that is there. One that several items have is refused."""
    ids = {}
    for name in names:
        with suppress(KeyError):
            ids[name] = int(index.find(name)[0])
    return ids


def _has_name(index: Index, name: str) -> bool:
    try:
        return bool(ids_named(index, [name]))
    except ValueError:  # several have it
        return True


def _holders(index: Index, attribute: str, values: list[Any]) -> dict[Any, list[int]]:
    """The ids of the items that have each of these values."""
    holders = defaultdict(list)
    if attribute in index.attribute_types:
        ids = index.select(Attr(attribute).isin(values))
        held = index.attributes(ids, [attribute])[attribute]
        for id, value in zip(ids.tolist(), held, strict=True):
            holders[value].append(id)
    return holders
