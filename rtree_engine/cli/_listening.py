"""What `serve` and `open` share: the address, the link and the browser."""

import argparse
import errno
import sys
import threading
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from rtree_engine.cli._address import Address, address_file, load_address, save_address
from rtree_engine.cli._arguments import non_negative_int
from rtree_engine.cli._output import print_outcome, warn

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
        help=f"the port, or 0 for any (default: as last time or {_DEFAULT_PORT}, if free)",
    )
    parser.add_argument(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="a further host name that browsers may use; may be repeated",
    )


def listen(args: argparse.Namespace, index: "Index | ShapeIndex", **options: Any) -> "Server":
    """With `token=True`, the index gets the token and port that it had the last time."""
    if not options.get("token"):
        return _on_free_port(args, index, None, options)
    file = address_file(index.path)
    kept = load_address(file)
    server = _on_free_port(args, index, kept.port, options | {"token": kept.token})
    port = urlsplit(server.url).port
    # A port that is taken today, as by a second copy of this command, stays the bookmarked one.
    if kept.port is None or (args.port and port != kept.port):
        try:
            save_address(file, Address(kept.token, port))
        except OSError as error:
            warn(f"the link will not outlast this run: cannot write {file} ({error.strerror})")
    return server


def _on_free_port(
    args: argparse.Namespace, index: "Index | ShapeIndex", last: int | None, options: dict[str, Any]
) -> "Server":
    from rtree_engine.web import Server

    def on_port(port: int) -> "Server":
        return Server(index, args.host, port, allow_hosts=args.allow_host, **options)

    if args.port:
        return on_port(args.port)
    if usual := last or (args.port is None and _DEFAULT_PORT):
        try:
            return on_port(usual)
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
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
