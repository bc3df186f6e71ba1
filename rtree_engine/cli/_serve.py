"""`serve`: the search page for an index."""

import argparse
import errno
import os
import shlex
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from rtree_engine import Index, shapes
from rtree_engine.cli._arguments import (
    Commands,
    add_command,
    add_index,
    add_pool_pages,
    positive_int,
)
from rtree_engine.cli._listening import add_listening_options, announce, listen, open_browser
from rtree_engine.cli._output import warn

if TYPE_CHECKING:
    from rtree_engine.shapes import ShapeIndex

_NAMES_TRIED = 5000


def register(commands: Commands) -> None:
    parser = add_command(commands, "serve", "search an index from a web browser")
    add_index(parser, "the folder of an index, or of a shape index")
    add_listening_options(parser)
    parser.add_argument(
        "--token",
        action="store_true",
        help="require a token in the link, and let the page download originals",
    )
    parser.add_argument(
        "--max-searches",
        type=positive_int,
        default=32,
        metavar="N",
        help="live searches to keep before releasing the stalest (default: %(default)s)",
    )
    parser.add_argument(
        "--idle-seconds",
        type=positive_int,
        default=1800,
        metavar="N",
        help="release a search left alone this long (default: %(default)s)",
    )
    add_pool_pages(parser)
    parser.add_argument("--readonly", action="store_true", help="never write to the index")
    parser.add_argument("--open", action="store_true", help="open the page in a browser")
    parser.set_defaults(run=_serve)


def _serve(args: argparse.Namespace) -> None:
    try:
        index = _open_index(args.index, args.readonly, args.pool_pages)
    except FileNotFoundError:
        if _holds_pictures(args.index):
            command = f"rtree-engine open {shlex.quote(str(args.index))}"
            raise ValueError(f"{args.index} holds pictures, not an index: run {command}") from None
        raise
    options = {name: getattr(args, name) for name in ("max_searches", "idle_seconds", "token")}
    with index, listen(args, index, **options) as server:
        if not isinstance(index, Index) and not index.readonly:
            index.start()
        is_local = args.host in ("localhost", "::1") or args.host.startswith("127.")
        if not is_local and not args.token:
            warn(f"there is no login: whoever can reach {args.host} can see and search this index")
        with suppress(KeyboardInterrupt):
            announce(args.index, server, args)
            if args.open:
                open_browser(server.url)
            server.wait()


def _holds_pictures(folder: Path) -> bool:
    """Going by the first few thousand names, so that the refusal is quick."""
    from rtree_engine.pictures._files.formats import READABLE_NAME

    names = (name for _, folders, files in os.walk(folder) for name in (*files, *folders))
    return any(map(READABLE_NAME.search, islice(names, _NAMES_TRIED)))


def _open_index(path: Path, readonly: bool, pool_pages: int | None) -> "Index | ShapeIndex":
    """Writable where possible, since searches store their clusters and shapes what they learn."""
    try:
        if shapes.is_shape_index(path):
            return shapes.ShapeIndex.open(path, readonly=readonly, pool_pages=pool_pages)
        return Index.open(path, readonly=readonly, pool_pages=pool_pages)
    except OSError as error:
        if readonly or not (isinstance(error, PermissionError) or error.errno == errno.EROFS):
            raise
    return _open_index(path, True, pool_pages)
