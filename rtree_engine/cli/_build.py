"""`build`: a new index from a vector file, a table or a folder of pictures."""

import argparse
import errno
from contextlib import nullcontext
from pathlib import Path

from rtree_engine import Index
from rtree_engine._api.limits import INDEX_FILES, holds_index
from rtree_engine.cli._arguments import Commands, add_command, add_index
from rtree_engine.cli._cluster import add_cluster, build_shards, client_for, wants_cluster
from rtree_engine.cli._inputs import (
    FILE_OPTIONS,
    add_source,
    add_source_options,
    is_picture_folder,
    link_pictures,
    read_source,
    refuse_flags,
    warn_skipped,
)
from rtree_engine.cli._output import counted, print_outcome, progress_bar
from rtree_engine.cli._schema import (
    columns_by_label,
    roles_fields,
    roles_lines,
    schema_of,
    warn_of_serial_dates,
    why_no_key,
)
from rtree_engine.distributed import ShardedIndex
from rtree_engine.distributed._cluster import Client
from rtree_engine.distributed._folder import SHARDS, WORK, holds_shards
from rtree_engine.readers._columns.dates import ORDERS
from rtree_engine.readers._table_record import Schema, stored_schema, table_record


def register(commands: Commands) -> None:
    parser = add_command(commands, "build", "build an index from vectors or a folder of pictures")
    add_source(parser)
    add_index(parser, "the folder to create")
    parser.add_argument(
        "--descriptors",
        metavar="LIST",
        help="how to describe pictures, such as default, learned or target-paper",
    )
    add_source_options(parser)
    add_cluster(parser, "how many shards; without --scheduler, on a cluster on this machine")
    parser.set_defaults(run=_build)


def _build(args: argparse.Namespace) -> None:
    _check_place(args)
    of_pictures = is_picture_folder(args)
    if of_pictures:
        refuse_flags(args, FILE_OPTIONS, "a folder of pictures")
    elif args.source.exists():
        refuse_flags(args, ["descriptors", "model", "workers", "exclude"], "a vector file")
    if wants_cluster(args):
        refuse_flags(args, ["pictures", "workers", "key_column"], "a build on a cluster")
    counts: dict[str, int] = {}
    with (
        client_for(args) if wants_cluster(args) else nullcontext() as client,
        _from_folder(client, args) if of_pictures else _from_file(client, args, counts) as index,
    ):
        if args.pictures and isinstance(index, Index):
            link_pictures(index, args.pictures)
        info, types = index.info(), index.attribute_types
        schema = stored_schema(index.metadata)
    sizes: dict[str, int] = {
        key: info[key] for key in ("items", "dim", "pages", "shards") if key in info
    }
    parts = f" in {counted(info['shards'], 'shard')}" if "shards" in info else ""
    print_outcome(
        f"Built {args.index}: {counted(info['items'], 'item')} "
        f"of {counted(info['dim'], 'dimension')}{parts}.",
        {"path": args.index, **sizes, **counts} | roles_fields(schema, types),
        as_json=args.json,
        details=roles_lines(schema, types),
    )


def _check_place(args: argparse.Namespace) -> None:
    """Refuse now what would be refused only after a long read."""
    if args.index.is_file():
        reason = "it is a file, and an index is a new folder; the order is SOURCE INDEX"
    elif holds_index(args.index):
        reason = "an index is already there; extend it with 'add', or delete it first"
    elif holds_shards(args.index):
        reason = "a sharded index is already there; delete it first"
    elif holds_other_files(args.index, INDEX_FILES + (SHARDS, WORK) * wants_cluster(args)):
        reason = "it holds other files, and an index needs a folder of its own; name a new one"
    else:
        return
    raise FileExistsError(errno.EEXIST, reason, str(args.index))


def holds_other_files(place: Path, ours: tuple[str, ...] = INDEX_FILES) -> bool:
    """Whoever later deletes the index would delete those with it."""
    return any(entry.name not in (*ours, "lost+found") for entry in place.glob("[!.]*"))


def _from_file(
    client: Client | None, args: argparse.Namespace, counts: dict[str, int]
) -> Index | ShardedIndex:
    """`counts` is given the number of rows that were skipped, if any could be."""
    if client is not None:
        return build_shards(client, args)
    vectors, ids, names, _ = items = read_source(args)
    schema = schema_of(items, args, Schema())
    warn_of_serial_dates(items, schema)
    if args.skip_missing_vectors:
        counts["skipped"] = schema.skipped
    if schema.key and (reason := why_no_key(columns_by_label(items, schema)[schema.key])):
        raise ValueError(f"--key-column {args.key_column}: {reason}")
    with progress_bar("building") as progress:
        return Index.build(
            args.index,
            vectors,
            ids,
            names,
            attributes=items.attributes,
            payloads=items.payloads,
            attribute_types={
                name: "timestamp" if type in ORDERS else type
                for name, type in schema.types.items()
                if name in (items.attributes or ())
            },
            metadata=table_record(schema),
            progress=progress,
        )


def _from_folder(client: Client | None, args: argparse.Namespace) -> Index | ShardedIndex:
    from rtree_engine.pictures import build_from_folder

    with progress_bar("describing pictures") as progress:
        return build_from_folder(
            args.source,
            args.index,
            descriptors=args.descriptors,
            workers=args.workers,
            progress=progress,
            on_skip=warn_skipped,
            exclude=args.exclude or (),
            model=args.model,
            client=client,
        )
