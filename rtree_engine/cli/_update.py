"""`add`, `remove` and `link`: change an index in place."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtree_engine import IdIn, IdNotIn, Index
from rtree_engine.cli._arguments import Commands, add_command, add_index, item_id, path
from rtree_engine.cli._inputs import (
    add_source,
    add_source_options,
    link_pictures,
    read_source,
    refuse_flags,
)
from rtree_engine.cli._matching import check_new, ids_for, ids_named, matches, replacing_key
from rtree_engine.cli._output import counted, print_outcome, progress_bar, warn
from rtree_engine.cli._photos import add_pictures, means_pictures
from rtree_engine.cli._schema import refuse_misfit, roles_fields, roles_lines, schema_of
from rtree_engine.cli._where import add_where
from rtree_engine.readers import Items, read_ids, read_names
from rtree_engine.readers._table_record import Schema, stored_schema, table_record
from rtree_engine.shapes import is_shape_index

_BATCH = 2_000  # items between two updates of the progress bar
_DID, _WOULD = ("Added", "replaced", "has"), ("Would add", "replace", "would have")


def register(commands: Commands) -> None:
    add = add_command(commands, "add", "add vectors or pictures, or rescan the index's folders")
    add_index(add)
    add_source(add, optional=True)
    add.add_argument(
        "--replace",
        action="store_true",
        default=None,
        help="replace the items whose key is already in the index",
    )
    add.add_argument(
        "--prune",
        action="store_true",
        default=None,
        help="remove the pictures that are no longer in the folder",
    )
    _add_dry_run(add)
    add_source_options(add)
    add.set_defaults(run=_add)

    remove = add_command(commands, "remove", "remove items by id, by name or by a filter")
    add_index(remove)
    remove.add_argument("listed", metavar="ID", nargs="*", type=item_id, help="the ids to remove")
    remove.add_argument("--ids", metavar="FILE", type=path, help="a file of ids, one a line")
    remove.add_argument("--name", action="append", default=[], help="a name; may be repeated")
    remove.add_argument("--names", metavar="FILE", type=path, help="a file of names, one a line")
    add_where(remove)
    _add_dry_run(remove)
    remove.set_defaults(run=_remove)

    link = add_command(commands, "link", "say which folder the items' names are pictures in")
    add_index(link)
    link.add_argument("folder", metavar="FOLDER", type=path, help="where the pictures are now")
    link.set_defaults(run=_link)


def _add_dry_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dry-run", action="store_true", help="say what would change, and change nothing"
    )


def _add(args: argparse.Namespace) -> None:
    with _open_first(args) as index:
        if not means_pictures(args):
            _add_file(index, args)
        elif args.dry_run:
            with _undone(index):
                add_pictures(index, args)
            warn("that was a dry run: nothing has changed")
        else:
            add_pictures(index, args)


class _Undo(Exception):
    pass


@contextmanager
def _undone(index: Index) -> Iterator[None]:
    """A dry run makes the real writes, so that it fails where they would, and commits none."""
    with suppress(_Undo), index.transaction():
        yield
        raise _Undo


def _open_to_change(place: Path) -> Index:
    """A shape index is an index too, but its items must stay in step with its records."""
    if is_shape_index(place):
        raise ValueError(f"{place} is a shape index; change it with 'rtree-engine shapes'")
    return Index.open(place)


def _open_first(args: argparse.Namespace) -> Index:
    """`build` takes the same two arguments the other way round, so the slip is a likely one."""
    try:
        return _open_to_change(args.index)
    except (FileNotFoundError, NotADirectoryError):
        if args.index.exists():
            raise ValueError(f"{args.index} is not an index; the order is INDEX SOURCE") from None
        raise


def _add_file(index: Index, args: argparse.Namespace) -> None:
    if args.source.exists():
        refuse_flags(args, ["model", "prune", "workers", "exclude"], "a vector file")
    items, known = read_source(args, index), stored_schema(index.metadata)
    found = schema_of(items, args, known)
    refuse_misfit(found, known, args)
    key = replacing_key(found, known, args) if args.replace else None
    with _undone(index) if args.dry_run else index.transaction():
        before, old_types, given = len(index), index.attribute_types, items.ids
        if key:
            given = ids_for(index, items, found, key, matches(index, items, found, key))
        else:
            check_new(index, items, found, known)
        _record(index, found, known, args)
        ids = _write_in_batches(index, items, given, bool(args.replace))
        if args.pictures:
            link_pictures(index, args.pictures)
        count, all_types = len(index), index.attribute_types
    types = {name: all_types[name] for name in items.attributes or ()}
    for name, type in types.items():
        if old_types.get(name, type) not in ("empty", type):
            warn(f"the attribute '{name}' changes from {old_types[name]} to {type}")
    added, updated = count - before, len(ids) - (count - before)
    new_ids = f" as ids {ids[0]} to {ids[-1]}" if len(ids) > 1 else f" as id {ids[0]}"
    adds, replaces, has = _WOULD if args.dry_run else _DID
    roles = replace(found, key=key or (found.key if found.key == known.key else None))
    print_outcome(
        f"{adds} {counted(added, 'item')}{new_ids if items.ids is None and not updated else ''}"
        + f" and {replaces} {updated:,}" * bool(args.replace)
        + f"; the index {has} {count:,}.",
        {"added": added, "updated": updated, "items": count, "ids": ids}
        | ({"skipped": found.skipped} if args.skip_missing_vectors else {})
        | ({"dry_run": True} | roles_fields(roles, types) if args.dry_run else {}),
        as_json=args.json,
        details=roles_lines(roles, types),
    )


def _record(index: Index, found: Schema, known: Schema, args: argparse.Namespace) -> None:
    """An empty index learns from its first table; another, only a key or types that it is told."""
    schema = replace(known, types=known.types | found.types)
    if not len(index) and not known.vector:
        schema = found
    elif args.key_column is not None and not known.key:
        schema.key = found.key
        schema.id = found.id if found.key == found.id else known.id
        schema.name = found.name if found.key == found.name else known.name
    if schema != known:
        index.metadata.update(table_record(schema))


def _write_in_batches(
    index: Index, items: Items, given: NDArray[np.int64] | None, replacing: bool
) -> NDArray[np.int64]:
    total = len(items.vectors)
    ids = np.empty(total, np.int64)
    write = index.upsert if replacing else index.insert
    with progress_bar("adding") as progress:
        for start in range(0, total, _BATCH):
            rows = slice(start, start + _BATCH)
            names = None if items.names is None else items.names[rows]
            own = None if given is None else given[rows]
            columns = {name: values[rows] for name, values in (items.attributes or {}).items()}
            payloads = None if items.payloads is None else items.payloads[rows]
            vectors = items.vectors[rows]
            ids[rows] = write(vectors, own, names, attributes=columns, payloads=payloads)
            progress(min(rows.stop, total), total)
    return ids


def _remove(args: argparse.Namespace) -> None:
    given = args.listed or args.ids or args.name or args.names
    if not given and args.where is None:
        raise ValueError("give the ids to remove, or --ids, --name, --names or --where")
    with _open_to_change(args.index) as index:
        ids = np.unique(np.array(args.listed, np.int64))
        if args.ids:
            ids = np.union1d(ids, read_ids(args.ids))
        names = [*args.name, *(read_names(args.names) if args.names else ())]
        with index.transaction(), progress_bar("removing") as progress:
            absent = np.setdiff1d(ids, index.select(IdIn(ids)), assume_unique=True)
            named = ids_named(index, names)
            listed = IdIn([*ids.tolist(), *named.values()]) if given else IdNotIn([])
            ids = index.select(listed if args.where is None else listed & args.where)
            left = len(index) - len(ids)
            for start in range(0, 0 if args.dry_run else len(ids), _BATCH):
                index.delete(ids[start : start + _BATCH])
                progress(min(start + _BATCH, len(ids)), len(ids))
        absent_names = [name for name in dict.fromkeys(names) if name not in named]
        for what, missing in (("ids", absent.tolist()), ("names", absent_names)):
            if missing:
                warn(
                    f"the index did not have {len(missing):,} of these {what}, such as {missing[0]}"
                )
        removes, has = ("Would remove", "would have") if args.dry_run else ("Removed", "has")
        print_outcome(
            f"{removes} {counted(len(ids), 'item')}; the index {has} {left:,}.",
            {"removed": len(ids), "absent": absent, "items": left}
            | ({"absent_names": absent_names} if names else {})
            | ({"dry_run": True} if args.dry_run else {}),
            as_json=args.json,
        )


def _link(args: argparse.Namespace) -> None:
    with _open_to_change(args.index) as index:
        found = link_pictures(index, args.folder)
    print_outcome(
        f"Found {counted(found, 'picture')} under {args.folder}.",
        {"found": found},
        as_json=args.json,
    )
