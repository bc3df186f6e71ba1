"""`open`: from folders of photos to the search page, indexing them meanwhile."""

import argparse
import os
import sys
from contextlib import suppress

from rtree_engine._api.limits import holds_index
from rtree_engine.cli._arguments import Commands, add_command, path, positive_int
from rtree_engine.cli._build import holds_other_files
from rtree_engine.cli._failures import unwinding_when_killed
from rtree_engine.cli._inputs import add_exclude, add_model
from rtree_engine.cli._listening import add_listening_options, announce, listen, open_browser
from rtree_engine.cli._output import counted, progress_bar, warn

_DESKTOP_VARIABLES = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")


def register(commands: Commands) -> None:
    parser = add_command(commands, "open", "search folders of photos from a web browser")
    add = parser.add_argument
    add("folders", metavar="FOLDER", nargs="+", type=path, help="where the photos are")
    add_exclude(parser)
    add_model(parser)
    add("--descriptors", choices=("default", "learned"), help="use these, and download no model")
    add("--index", metavar="INDEX", type=path, help="the index (default: in your data folder)")
    add(
        "--thumbnail-mb",
        metavar="N",
        type=positive_int,
        default=2000,
        help="disk space for thumbnails (default: %(default)s)",
    )
    add("--workers", metavar="N", type=positive_int, help="cores for pictures (default: all)")
    add("--no-browser", action="store_true", help="only print the link")
    add_listening_options(parser)
    parser.set_defaults(run=_open)


def _open(args: argparse.Namespace) -> None:
    from rtree_engine.pictures._library.home import Options
    from rtree_engine.pictures._library.library import Library

    if folder := next(filter(holds_index, args.folders), None):
        raise ValueError(f"{folder} is an index, not a folder of photos: 'serve' shows it")
    if args.index and not holds_index(args.index) and holds_other_files(args.index):
        raise ValueError(f"{args.index} holds other files, and an index needs a folder of its own")
    options = Options(
        args.index,
        args.model,
        args.exclude,
        args.workers,
        args.thumbnail_mb * 10**6,
        args.descriptors,
    )
    with (
        unwinding_when_killed(),
        Library(args.folders, options, warn) as library,
        listen(args, library.index, token=True, status=library.status, album=library.album) as page,
        suppress(KeyboardInterrupt),
    ):
        announce(library.name, page, args, index=library.index.path)
        if not args.no_browser and not _is_bare_terminal():
            open_browser(page.url)
        if hint := library.status()["hint"]:
            warn(str(hint))
        with progress_bar("describing pictures") as progress:
            library.sync(progress)
        found = counted(len(library.index), "picture")
        warn(f"ready, with {found}, at {page.url} (the index is {library.index.path})")
        library.keep_up(progress_bar)


def _is_bare_terminal() -> bool:
    """With no desktop, as over SSH, Python would start a text browser over our own output."""
    desktop = sys.platform == "darwin" or any(name in os.environ for name in _DESKTOP_VARIABLES)
    return sys.stdout.isatty() and not desktop
