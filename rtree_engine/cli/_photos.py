"""What `add` and `knn` do for an index of pictures."""

import argparse
from functools import cache
from typing import Any

from rtree_engine import Index
from rtree_engine.cli._inputs import FILE_OPTIONS, is_picture_folder, refuse_flags, warn_skipped
from rtree_engine.cli._output import counted, print_outcome, progress_bar, warn


def means_pictures(args: argparse.Namespace) -> bool:
    from rtree_engine.pictures._files.formats import is_picture_file

    if args.source is None or is_picture_folder(args):
        return True
    return not args.format and all(map(is_picture_file, args.sources))


def add_pictures(index: Index, args: argparse.Namespace) -> None:
    """A folder, single photos, or with no source all that the index was given before."""
    from rtree_engine.pictures._add import add_files, add_from_folder, rescan
    from rtree_engine.pictures._indexing.reading import Reading
    from rtree_engine.pictures._models.record import link_model

    refuse_flags(args, [*FILE_OPTIONS, "replace"], "a folder of pictures")
    if args.model is not None:
        link_model(index, args.model)
    with progress_bar("describing pictures") as progress:
        if args.source is None:
            reading = Reading(args.workers, progress, warn_skipped)
            changes = rescan(index, reading, bool(args.prune), args.exclude)
        elif args.source.is_dir():
            changes = add_from_folder(
                index,
                args.source,
                prune=bool(args.prune),
                workers=args.workers,
                progress=progress,
                on_skip=warn_skipped,
                exclude=args.exclude,
            )
        else:
            refuse_flags(args, ["prune", "exclude"], "single pictures")
            changes = add_files(index, args.sources, args.workers, progress)
    if changes.missing:
        warn(f"the folder has lost {counted(changes.missing, 'picture')}, which --prune removes")
    counts = changes._asdict()
    summary = ", ".join(f"{n:,} {what}" for what, n in counts.items() if n or what == "added")
    print_outcome(
        f"Pictures: {summary}; the index has {len(index):,}.",
        {**counts, "items": len(index)},
        as_json=args.json,
    )


def add_paths(index: Index, results: list[dict[str, Any]]) -> None:
    """Give each result of `knn` its pictures' `paths`. A name that is no path stands for itself."""
    from rtree_engine.pictures import PictureError, picture_folders, picture_path

    @cache
    def path_of(id: int, name: str) -> str:
        try:
            return str(picture_path(index, id))
        except (KeyError, PictureError):
            return name

    if picture_folders(index):
        for result in results:
            result["paths"] = list(map(path_of, result["ids"], result["names"]))
