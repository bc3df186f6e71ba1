"""`build`: a new index from a vector file, a table or a folder of pictures."""

import argparse
import errno
from pathlib import Path

from rtree_engine import Index
from rtree_engine._limits import INDEX_FILES, holds_index
from rtree_engine.cli._arguments import Commands, add_command, add_index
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
from rtree_engine.cli._table_record import table_record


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
    parser.set_defaults(run=_build)


def _build(args: argparse.Namespace) -> None:
    _check_place(args)
    with _from_folder(args) if is_picture_folder(args) else _from_file(args) as index:
        if args.pictures:
            link_pictures(index, args.pictures)
        types = index.attribute_types
        kept = ", ".join(f"{name} ({type})" for name, type in types.items())
        print_outcome(
            f"Built {args.index}: {counted(len(index), 'item')} "
            f"of {counted(index.dim, 'dimension')}." + f" Attributes: {kept}." * bool(kept),
            {"path": args.index, "items": len(index), "dim": index.dim, "pages": index.page_count},
            as_json=args.json,
        )


def _check_place(args: argparse.Namespace) -> None:
    """Refuse now what would be refused only after a long read."""
    if args.index.is_file():
        reason = "it is a file, and an index is a new folder; the order is SOURCE INDEX"
    elif _holds_other_files(args.index):
        reason = "it holds other files, and an index needs a folder of its own; name a new one"
    elif holds_index(args.index):
        reason = "an index is already there; extend it with 'add', or delete it first"
    else:
        return
    raise FileExistsError(errno.EEXIST, reason, str(args.index))


def _holds_other_files(place: Path) -> bool:
    """Whoever later deletes the index would delete those with it."""
    return any(entry.name not in (*INDEX_FILES, "lost+found") for entry in place.glob("[!.]*"))


def _from_file(args: argparse.Namespace) -> Index:
    if args.source.exists():
        refuse_flags(args, ["descriptors", "model", "workers", "exclude"], "a vector file")
    vectors, ids, names, headings = items = read_source(args)
    metadata = table_record(headings) if headings else None
    with progress_bar("building") as progress:
        return Index.build(
            args.index,
            vectors,
            ids,
            names,
            attributes=items.attributes,
            metadata=metadata,
            progress=progress,
        )


def _from_folder(args: argparse.Namespace) -> Index:
    from rtree_engine.pictures import build_from_folder

    refuse_flags(args, FILE_OPTIONS, "a folder of pictures")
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
        )
