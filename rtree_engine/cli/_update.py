"""`add`, `remove` and `link`: change an index in place."""

import argparse
from collections import Counter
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
from rtree_engine.cli._output import counted, print_outcome, progress_bar, warn
from rtree_engine.cli._photos import add_pictures, means_pictures
from rtree_engine.cli._where import add_where
from rtree_engine.readers import Items, read_ids, read_names
from rtree_engine.shapes import is_shape_index

_BATCH = 2_000  # items between two updates of the progress bar


def register(commands: Commands) -> None:
    add = add_command(commands, "add", "add vectors or pictures, or rescan the index's folders")
    add_index(add)
    add_source(add, optional=True)
    add.add_argument(
        "--replace",
        action="store_true",
        default=None,
        help="replace the items whose ids, or else names, are already in the index",
    )
    add.add_argument(
        "--prune",
        action="store_true",
        default=None,
        help="remove the pictures that are no longer in the folder",
    )
    add_source_options(add)
    add.set_defaults(run=_add)

    remove = add_command(commands, "remove", "remove items by id, by name or by a filter")
    add_index(remove)
    remove.add_argument("listed", metavar="ID", nargs="*", type=item_id, help="the ids to remove")
    remove.add_argument("--ids", metavar="FILE", type=path, help="a file of ids, one a line")
    remove.add_argument("--name", action="append", default=[], help="a name; may be repeated")
    remove.add_argument("--names", metavar="FILE", type=path, help="a file of names, one a line")
    add_where(remove)
    remove.set_defaults(run=_remove)

    link = add_command(commands, "link", "say which folder the items' names are pictures in")
    add_index(link)
    link.add_argument("folder", metavar="FOLDER", type=path, help="where the pictures are now")
    link.set_defaults(run=_link)


def _add(args: argparse.Namespace) -> None:
    with _open_first(args) as index:
        if means_pictures(args):
            add_pictures(index, args)
        else:
            _add_file(index, args)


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
    items = read_source(args, index)
    if args.replace and items.ids is None:
        _require_keys(items.names)
    with index.transaction():
        before = len(index)
        present = np.empty(0) if items.ids is None else index.select(IdIn(items.ids))
        if len(present) and not args.replace:
            raise ValueError(
                f"the index already has {len(present):,} of these ids, such as {present[0]}; "
                "--replace replaces those items"
            )
        ids = _write_in_batches(index, items, bool(args.replace))
        added = len(index) - before
        if args.pictures:
            link_pictures(index, args.pictures)
    updated = len(ids) - added
    new_ids = f" as ids {ids[0]} to {ids[-1]}" if len(ids) > 1 else f" as id {ids[0]}"
    print_outcome(
        f"Added {counted(added, 'item')}{new_ids if items.ids is None and not updated else ''}"
        + (f" and replaced {updated:,}" if args.replace else "")
        + f"; the index has {len(index):,}.",
        {"added": added, "updated": updated, "items": len(index), "ids": ids},
        as_json=args.json,
    )


def _require_keys(names: list[str] | None) -> None:
    if not names or not all(names):
        raise ValueError("--replace needs ids, or a name for each vector: see --ids and --names")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"--replace goes by name, and {count:,} of the vectors are called '{name}'"
        )


def _write_in_batches(index: Index, items: Items, replace: bool) -> NDArray[np.int64]:
    total = len(items.vectors)
    ids = np.empty(total, np.int64)
    write = index.upsert if replace else index.insert
    with progress_bar("adding") as progress:
        for start in range(0, total, _BATCH):
            rows = slice(start, start + _BATCH)
            names = None if items.names is None else items.names[rows]
            given = None if items.ids is None else items.ids[rows]
            columns = {name: values[rows] for name, values in (items.attributes or {}).items()}
            payloads = None if items.payloads is None else items.payloads[rows]
            vectors = items.vectors[rows]
            ids[rows] = write(vectors, given, names, attributes=columns, payloads=payloads)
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
            named, absent_names = _look_up(index, names)
            listed = IdIn([*ids.tolist(), *named]) if given else IdNotIn([])
            ids = index.select(listed if args.where is None else listed & args.where)
            for start in range(0, len(ids), _BATCH):
                index.delete(ids[start : start + _BATCH])
                progress(min(start + _BATCH, len(ids)), len(ids))
        for what, missing in (("ids", absent.tolist()), ("names", absent_names)):
            if missing:
                warn(
                    f"the index did not have {len(missing):,} of these {what}, such as {missing[0]}"
                )
        print_outcome(
            f"Removed {counted(len(ids), 'item')}; the index has {len(index):,}.",
            {"removed": len(ids), "absent": absent, "items": len(index)}
            | ({"absent_names": absent_names} if names else {}),
            as_json=args.json,
        )


def _look_up(index: Index, names: list[str]) -> tuple[list[int], list[str]]:
    """The ids of the names that are there, and the names that are not."""
    ids, absent = [], []
    for name in dict.fromkeys(names):
        try:
            ids += index.find(name).tolist()
        except KeyError:
            absent.append(name)
    return ids, absent


def _link(args: argparse.Namespace) -> None:
    with _open_to_change(args.index) as index:
        found = link_pictures(index, args.folder)
    print_outcome(
        f"Found {counted(found, 'picture')} under {args.folder}.",
        {"found": found},
        as_json=args.json,
    )
