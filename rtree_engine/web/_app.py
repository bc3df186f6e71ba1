"""The application: the page's files and one index's routes, behind the guard."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from rtree_engine import Index, shapes
from rtree_engine.web._guard import Guard, Hosts
from rtree_engine.web._http import STATIC, on_exception, route
from rtree_engine.web._options import Options
from rtree_engine.web._shape_api import ShapeApi
from rtree_engine.web._token import TokenGate
from rtree_engine.web._vector_api import VectorApi

if TYPE_CHECKING:
    from rtree_engine.shapes import ShapeIndex

# Spelled out because a system's own table may be wrong, and browsers are told not to guess.
MEDIA_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
SWEEP_SECONDS = 10


def create_app(index: "Index | ShapeIndex", hosts: Hosts, options: Options) -> ASGIApp:
    api: VectorApi | ShapeApi
    if isinstance(index, Index):
        api = VectorApi(index, options)
    elif isinstance(index, shapes.ShapeIndex):
        api = ShapeApi(index, options.idle_seconds)
    else:
        raise TypeError(f"index must be an open Index or ShapeIndex, not {type(index).__name__}")

    async def sweep() -> None:
        while True:
            await asyncio.sleep(min(SWEEP_SECONDS, options.idle_seconds))
            for leases in api.leases:
                await run_in_threadpool(leases.release_idle)

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        sweeper = asyncio.create_task(sweep())
        try:
            yield
        finally:
            sweeper.cancel()
            for leases in api.leases:
                leases.release_all()

    routes = [asset("/", api.page), *static_routes(), *api.routes()]
    handlers = dict.fromkeys((HTTPException, Exception), on_exception)
    app = Starlette(routes=routes, exception_handlers=handlers, lifespan=lifespan)
    gated = TokenGate(app, options.token, lasting=options.token_lasts) if options.token else app
    return Guard(gated, hosts)


def static_routes() -> list[Route]:
    """A route for each file, so that no part of a URL ever becomes a path."""
    names = [file.name for file in STATIC.iterdir()]
    return [asset(f"/static/{name}", name) for name in names if name.endswith(("css", "js", "svg"))]


def asset(path: str, name: str) -> Route:
    content = (STATIC / name).read_bytes()
    media_type = MEDIA_TYPES[name.rpartition(".")[2]]
    return route(path, get=lambda call: Response(content, media_type=media_type))
