"""`open`: from folders of photos to the search page, indexing them meanwhile."""

import argparse
import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from rtree_engine.cli._arguments import Commands, add_command, path, positive_int
from rtree_engine.cli._failures import unwinding_when_killed
from rtree_engine.cli._inputs import add_exclude, add_model
from rtree_engine.cli._listening import add_listening_options, announce, listen, open_browser
from rtree_engine.cli._output import counted, progress_bar, warn

if TYPE_CHECKING:
    from rtree_engine.pictures._library import Library

_THUMBNAIL_MB = 2000


def register(commands: Commands) -> None:
    parser = add_command(commands, "open", "search folders of photos from a web browser")
    add = parser.add_argument
    add("folders", metavar="FOLDER", nargs="+", type=path, help="where the photos are")
    add_exclude(parser)
    add_model(parser)
    add("--index", metavar="INDEX", type=path, help="the index (default: in your data folder)")
    add(
        "--thumbnail-mb",
        metavar="N",
        type=positive_int,
        default=_THUMBNAIL_MB,
        help="disk space for thumbnails (default: %(default)s)",
    )
    add("--workers", metavar="N", type=positive_int, help="cores for pictures (default: all)")
    add("--no-browser", action="store_true", help="only print the link")
    add_listening_options(parser)
    parser.set_defaults(run=_open)


def _open(args: argparse.Namespace) -> None:
    from rtree_engine.pictures._library import Library, Options

    options = Options(args.index, args.model, args.exclude, args.workers, args.thumbnail_mb * 10**6)
    with (
        unwinding_when_killed(),
        Library(args.folders, options, warn) as library,
        listen(args, library.index, token=True, status=library.status) as page,
        suppress(KeyboardInterrupt),
    ):
        announce(library.name, page, args, index=library.index.path)
        if not args.no_browser and not _is_bare_terminal():
            open_browser(page.url)
        if library.hint:
            warn(library.hint)
        with progress_bar("describing pictures") as progress:
            library.sync(progress)
        _summarise(library)
        library.keep_up()


def _is_bare_terminal() -> bool:
    """With no desktop, as over SSH, Python would start a text browser over our own output."""
    desktop = sys.platform == "darwin" or os.environ.keys() & {
        "BROWSER",
        "DISPLAY",
        "WAYLAND_DISPLAY",
    }
    return sys.stdout.isatty() and not desktop


def _summarise(library: "Library") -> None:
    pictures = len(library.index)
    found = counted(pictures, "picture") if pictures else "no readable picture yet"
    warn(f"ready, with {found}; the index is {library.index.path}")
