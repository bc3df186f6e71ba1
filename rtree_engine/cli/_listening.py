"""What `serve` and `open` share: the address, the link and the browser."""

import argparse
import errno
import sys
import threading
from typing import TYPE_CHECKING, Any

from rtree_engine.cli._arguments import non_negative_int
from rtree_engine.cli._output import print_outcome

if TYPE_CHECKING:
    from rtree_engine import Index
    from rtree_engine.shapes import ShapeIndex
    from rtree_engine.web import Server

_DEFAULT_PORT = 8000


def add_listening_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on (default: %(default)s, this machine only)",
    )
    parser.add_argument(
        "--port",
        type=non_negative_int,
        help=f"the port, or 0 for any (default: {_DEFAULT_PORT}, or any if that is taken)",
    )
    parser.add_argument(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="a further host name that browsers may use; may be repeated",
    )


def listen(args: argparse.Namespace, index: "Index | ShapeIndex", **options: Any) -> "Server":
    from rtree_engine.web import Server

    def on_port(port: int) -> "Server":
        return Server(index, args.host, port, allow_hosts=args.allow_host, **options)

    if args.port is not None:
        return on_port(args.port)
    try:
        return on_port(_DEFAULT_PORT)
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
    return on_port(0)


def announce(what: object, server: "Server", args: argparse.Namespace, **fields: object) -> None:
    sentence = f"Serving {what} at {server.url} (Ctrl-C stops it)"
    print_outcome(sentence, {"url": server.url, **fields}, as_json=args.json)
    sys.stdout.flush()


def open_browser(url: str) -> None:
    """Without waiting, since some browsers return only when they are closed."""
    import webbrowser

    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
