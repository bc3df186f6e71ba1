"""The listening socket, and the thread that answers on it."""

import socket
import threading
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

import uvicorn

from rtree_engine.pictures._browse.album import Album
from rtree_engine.web._app import create_app
from rtree_engine.web._guard import Hosts
from rtree_engine.web._options import Options, Status
from rtree_engine.web._token import make_token

if TYPE_CHECKING:
    from rtree_engine import Index
    from rtree_engine.shapes import ShapeIndex

MAX_CONNECTIONS = 512


class Server:
    """Serves the search page for an open `Index` or `ShapeIndex`, on a thread of its own.

    It listens from construction until `close()`, or the end of a `with` block. Port 0 takes any
    free port. `allow_hosts` are further host names that browsers may reach it by. A search is
    released after `idle_seconds` without use, or when it is the least recently used of more than
    `max_searches`. The index stays the caller's to close, after the server.

    With `token`, a string or True for a random one, only those who have `url` are answered, and
    they may also download originals. `status` reports on indexing that goes on meanwhile: it is
    called often, and returns any of `name`, `indexing`, `done`, `total`, `skipped`, `videos`,
    `seen`, `embedding`, `download`, `hint` and `problem` for the page to show. `album` is for
    `rtree-engine open`, which keeps thumbnails.
    """

    def __init__(
        self,
        index: "Index | ShapeIndex",
        host: str = "127.0.0.1",
        port: int = 0,
        *,
        allow_hosts: Iterable[str] = (),
        max_searches: int = 32,
        idle_seconds: float = 1800,
        token: bool | str = False,
        status: Status | None = None,
        album: Album | None = None,
    ) -> None:
        if not host:  # the socket would take it for every interface
            raise ValueError("host is empty")
        if not 0 <= port <= 65535:
            raise ValueError(f"port must be from 0 to 65535, not {port}")
        if isinstance(allow_hosts, str):
            raise TypeError("allow_hosts must be a list of names, not one string")
        if max_searches < 1:
            raise ValueError(f"max_searches must be at least 1, not {max_searches}")
        if not idle_seconds > 0:
            raise ValueError(f"idle_seconds must be positive, not {idle_seconds}")
        options = Options(
            max_searches, idle_seconds, make_token(token), status, album, isinstance(token, str)
        )
        config = uvicorn.Config(
            create_app(index, Hosts(host, allow_hosts), options),
            lifespan="on",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            limit_concurrency=MAX_CONNECTIONS,
            timeout_graceful_shutdown=5,
        )
        config.load()
        listener = _listen(host, port)
        self._url = _url_of(listener) + (f"?token={options.token}" if options.token else "")
        self._uvicorn = uvicorn.Server(config)
        self._stopped = threading.Event()
        threading.Thread(target=self._run, args=[listener], name="search page", daemon=True).start()

    def _run(self, listener: socket.socket) -> None:
        try:
            with listener:
                self._uvicorn.run([listener])
        finally:
            self._stopped.set()

    @property
    def url(self) -> str:
        """The page's address for a browser on this machine, with the token if there is one."""
        return self._url

    def wait(self) -> None:
        """Block until the server is closed; Ctrl-C interrupts it."""
        self._stopped.wait()

    def close(self) -> None:
        """Finish the requests under way, release every search and stop listening."""
        self._uvicorn.should_exit = True
        self.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0].lower()
        raise OSError(error.errno, f"cannot listen on {host} port {port}: {reason}") from error
    # Connections inherit this. Without it a body waits 40 ms for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url_of(listener: socket.socket) -> str:
    address, port, *_ = listener.getsockname()
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"
