"""The flags that say how to read a user's files, shared by `build`, `add` and `knn`."""

import argparse
import errno
import os
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtree_engine import Index, Session
from rtree_engine.cli._arguments import non_negative_int, path, positive_int
from rtree_engine.cli._output import progress_bar, warn
from rtree_engine.cli._schema import FROM_IDS, FROM_NAMES
from rtree_engine.distributed import ShardedSession
from rtree_engine.readers import Items, ReadOptions, read_ids, read_names
from rtree_engine.readers._columns.headings import is_key_heading
from rtree_engine.readers._columns.values import TYPES
from rtree_engine.readers._formats import OPTIONS_BY_FORMAT
from rtree_engine.readers._multi.folders import data_files, shards_among
from rtree_engine.readers._options import Request
from rtree_engine.readers._read import read
from rtree_engine.readers._table_record import Findings, Schema, stored_schema

_FOR_WRITING = ("attributes", "types")
READ_OPTIONS = tuple(each.name for each in fields(ReadOptions) if each.name not in _FOR_WRITING)
FILE_OPTIONS = (*READ_OPTIONS, *_FOR_WRITING, "key_column", "ids", "names", "pictures")
_PICTURE_OPTIONS = ("descriptors", "model", "workers", "prune", "exclude")
_PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".gif", ".webp", ".heic", ".tif", ".tiff", ".bmp")


def add_read_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading vector files", "These are worked out unless given. Columns count from 1."
    )
    add = group.add_argument
    add("--format", help=f"one of {', '.join(OPTIONS_BY_FORMAT)}")
    add("--id-column", metavar="COLUMN", help="heading or number of the ids, or 'none'")
    add("--name-column", metavar="COLUMN", help="heading or number of the names, or 'none'")
    add("--columns", metavar="LIST", type=_columns, help="the vector's columns, as x,y or 3-10")
    add("--ignore-columns", metavar="LIST", type=_columns, help="columns to leave out")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the table has a header")
    add("--skip-rows", metavar="N", type=non_negative_int, help="lines to skip at the top")
    add("--delimiter", metavar="CHAR", type=_delimiter, help="one character, 'tab' or 'space'")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="of the text, such as cp1251")
    add(
        "--dataset",
        metavar="NAME",
        help="the array of vectors in an .npz, HDF5 or safetensors file",
    )
    add(
        "--skip-missing-vectors",
        action="store_true",
        default=None,
        help="leave out a table's rows that have no vector",
    )


class _Sources(argparse.Action):
    """`sources` is all of them, and `source` the first, which is usually the only one."""

    def __call__(self, parser: object, args: argparse.Namespace, values: Any, *_: object) -> None:
        args.source, args.sources = next(iter(values), None), values


def add_source(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        nargs="*" if optional else "+",
        action=_Sources,
        type=path,
        help="a vector file, a table, shards, a folder of pictures, or - for standard input",
    )


def is_picture_folder(args: argparse.Namespace) -> bool:
    """A folder is one of shards if it has some, and either no picture or a --format."""
    if not args.source.is_dir():
        return False
    for_pictures = (getattr(args, flag, None) for flag in _PICTURE_OPTIONS)
    may_be_shards = args.format or not (any(for_pictures) or _has_pictures(args.source))
    if may_be_shards and shards_among(data_files(args.source), args.format):
        return False
    if len(args.sources) > 1:
        raise ValueError(f"give one folder of pictures at a time: {args.source} first, then 'add'")
    return True


def _has_pictures(folder: Path) -> bool:
    """A common suffix usually settles it at once, which spares a library the whole walk."""
    from rtree_engine.pictures import find_pictures

    names = (name.lower() for _, _, files in os.walk(folder) for name in files)
    return any(name.endswith(_PICTURE_SUFFIXES) for name in names) or bool(
        find_pictures(folder, on_skip=lambda name, reason: None)
    )


def add_source_options(parser: argparse.ArgumentParser) -> None:
    """The flags of a SOURCE, which is a vector file or a folder of pictures."""
    add = parser.add_argument
    add("--ids", metavar="FILE", type=path, help="the vectors' ids, one a line")
    add("--names", metavar="FILE", type=path, help="the vectors' names, one a line")
    add(
        "--attributes",
        metavar="LIST",
        type=lambda text: [] if text == "none" else _columns(text),
        help="columns to keep as attributes, or 'none' (default: those with no other use)",
    )
    add(
        "--types",
        metavar="LIST",
        type=_types,
        action="extend",
        help=f"columns' types, as version=text,sold=day-first; of {', '.join(TYPES)}",
    )
    add("--key-column", metavar="COLUMN", help="the column that 'add --replace' matches rows by")
    add("--pictures", metavar="FOLDER", type=path, help="the folder whose files the names are")
    add("--workers", metavar="N", type=positive_int, help="cores for pictures (default: all)")
    add_exclude(parser)
    add_model(parser)
    add_read_options(parser)


def add_exclude(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--exclude",
        metavar="PATTERN",
        action="append",
        help="pictures or folders to leave out, as '*.png' or 2019/scans; may be repeated",
    )


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        help="a SigLIP model, or CLIP or DINO in ONNX: its folder, or its name on the hub",
    )


def _columns(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _types(text: str) -> list[tuple[str, str]]:
    pairs = [part.rpartition("=") for part in text.split(",")]
    if not all(column for column, _, _ in pairs):
        raise argparse.ArgumentTypeError(f"'{text}' is not a list of COLUMN=TYPE")
    return [(column.strip(), type.strip()) for column, _, type in pairs]


def _delimiter(text: str) -> str:
    return "tab" if text == r"\t" else text


def refuse_flags(args: argparse.Namespace, names: Iterable[str], subject: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {subject}")


def read_options(args: argparse.Namespace) -> ReadOptions:
    given = {name: getattr(args, name) for name in READ_OPTIONS}
    types = dict(getattr(args, "types", None) or ()) or None
    return ReadOptions(**given, attributes=getattr(args, "attributes", []), types=types)


def refuse_one_picture(args: argparse.Namespace) -> None:
    if args.source.suffix.lower() in _PICTURE_SUFFIXES:
        raise ValueError(f"{args.source} looks like one picture; give the folder that holds it")


def read_file(
    source: Path | list[Path],
    args: argparse.Namespace,
    index: Index | Session | ShardedSession | None,
) -> Items:
    """Read vectors that must fit `index`, if there is one yet."""
    dim, known = (None, Schema()) if index is None else (index.dim, stored_schema(index.metadata))
    types = {} if index is None else index.attribute_types
    if "attributes" not in args:  # queries, whose other columns need only be told from the vector
        known, types = Schema(vector=known.vector, width=known.width), dict.fromkeys(types, "empty")
    found = Findings(key=getattr(args, "key_column", None))
    with progress_bar("reading") as progress:
        request = Request.of(read_options(args), progress)
        return read(
            source, request._replace(dim=dim, known=known, attribute_types=types, found=found)
        )


def read_source(args: argparse.Namespace, index: Index | None = None) -> Items:
    """Read SOURCE, with the ids and names of `--ids` and `--names` in place of its own."""
    refuse_one_picture(args)
    items = read_file(args.sources if args.sources[1:] else args.source, args, index)
    vectors, ids, names, _ = items
    attributes, found = items.attributes or {}, items._found
    if args.ids:
        ids, found = read_ids(args.ids), replace(found, id=FROM_IDS)
        if len(ids) != len(vectors):
            raise ValueError(f"{args.ids}: it has {len(ids):,} ids for {len(vectors):,} vectors")
        distinct, counts = np.unique(ids, return_counts=True)
        if len(distinct) < len(ids):
            raise ValueError(f"{args.ids}: id {distinct[counts > 1][0]} is there more than once")
    if args.names:
        if names and found.name and (found.name == found.key or is_key_heading(found.name)):
            attributes = {found.name: names} | attributes  # a key is never dropped
        names = read_names(args.names, len(vectors), encoding=args.encoding)
        found = replace(found, name=FROM_NAMES)
    if args.pictures:
        _check_pictures(args.pictures, names)
    relabelled = items._replace(ids=ids, names=names)._with(attributes, found)
    relabelled.payloads = items.payloads
    return relabelled


def _check_pictures(folder: Path, names: list[str] | None) -> None:
    """Find a wrong folder before anything is written."""
    if not folder.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, "there is no such folder", str(folder))
    if not names:
        raise ValueError("--pictures needs the vectors' file names: give --names or --name-column")
    if not any(os.path.isfile(folder / name) for name in names):
        advice = ""
        if not os.path.isabs(names[0]) and os.path.isfile(names[0]):
            advice = "; they start from the current folder, so give --pictures ."
        raise ValueError(
            f"none of the names, such as '{names[0]}', is a file under {folder}{advice}"
        )


def link_pictures(index: Index, folder: Path) -> int:
    """Record where the pictures are, and return how many names are files there."""
    from rtree_engine.pictures import link_folder

    found = link_folder(index, folder)
    if found < len(index):
        warn(f"only {found:,} of the {len(index):,} names are files under {folder}")
    return found


def warn_skipped(name: str, reason: str) -> None:
    warn(f"skipped {name}: {reason}")
