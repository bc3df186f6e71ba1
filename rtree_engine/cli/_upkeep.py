"""`info`, `check` and `compact`: the state of an index as a whole."""

import argparse
from pathlib import Path

from rtree_engine import CorruptIndexError, Index
from rtree_engine.cli._arguments import Commands, add_command, add_index
from rtree_engine.cli._cluster import add_cluster_for_reading, opened
from rtree_engine.cli._output import (
    counted,
    print_fields,
    print_json,
    print_outcome,
    printable,
    progress_bar,
    warn,
)
from rtree_engine.readers._table_record import stored_schema


def register(commands: Commands) -> None:
    for name, summary, run in (
        ("info", "describe an index", _info),
        ("check", "read every page and report any damage", _check),
        ("compact", "repack an index, to shrink it and speed it up after many changes", _compact),
    ):
        parser = add_command(commands, name, summary)
        add_index(parser)
        parser.set_defaults(run=run)
        if run is _info:
            add_cluster_for_reading(parser)


def _info(args: argparse.Namespace) -> None:
    from rtree_engine.pictures import feature_groups, picture_folders
    from rtree_engine.pictures._models.record import load_model

    with opened(args) as index:
        fields = {"path": args.index, **index.info()}
        lists = {"columns": stored_schema(index.metadata).headings}
        if isinstance(index, Index):
            fields["bytes"] = _size(args.index)
            if model := load_model(index):
                fields |= {"model": model.title, "model_folder": model.folder}
                fields |= {"model_revision": model.revision} if model.revision else {}
            lists["picture_folders"] = list(map(str, picture_folders(index)))
            lists["feature_groups"] = list(feature_groups(index))
        types = index.attribute_types
    if args.json:
        print_json(fields | lists | {"attributes": types})
        return
    fields |= {key: _brief(parts) for key, parts in lists.items() if parts}
    if types:
        fields["attributes"] = ", ".join(f"{name} ({kind})" for name, kind in types.items())
    print_fields(fields)


def _brief(parts: list[str]) -> str:
    return ", ".join(parts if len(parts) <= 12 else [*parts[:3], "...", parts[-1]])


def _check(args: argparse.Namespace) -> int:
    try:
        with Index.open(args.index, readonly=True) as index:
            problems = index.check()
    except CorruptIndexError as error:
        problems = [error.args[0]]
    if args.json:
        print_json({"sound": not problems, "problems": problems})
    else:
        print("\n".join(map(printable, problems or [f"{args.index} is sound."])))
    if problems:
        found = f"{args.index} is damaged: {counted(len(problems), 'problem')} found"
        warn(str(CorruptIndexError(found)))
    return 1 if problems else 0


def _compact(args: argparse.Namespace) -> None:
    with Index.open(args.index) as index:
        pages_before, bytes_before = index.page_count, _size(args.index)
        with progress_bar("compacting") as progress:
            index.compact(progress=progress)
        pages = index.page_count
    size = _size(args.index)
    print_outcome(
        f"Compacted {args.index}: from {pages_before:,} to {counted(pages, 'page')}, "
        f"and from {bytes_before:,} to {size:,} bytes.",
        {"pages_before": pages_before, "pages": pages, "bytes_before": bytes_before, "bytes": size},
        as_json=args.json,
    )


def _size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.iterdir() if file.is_file())
