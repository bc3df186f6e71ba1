"""Plain functions as routes: bounded bodies in, JSON out, and every failure as one sentence."""

import asyncio
import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from rtree_engine.errors import CorruptIndexError, FormatVersionError, ReadOnlyError
from rtree_engine.web._fields import Fields

STATIC = resources.files("rtree_engine.web") / "static"
MAX_JSON_BYTES = 4 * 2**20
MAX_UPLOAD_BYTES = 128 * 2**20
CALLS_AT_ONCE = 8  # to one route, which bounds the memory in bodies and decoded pictures
UPLOADS_AT_ONCE = 2
BODY_SECONDS = 300

Json = dict[str, Any]


@dataclass(frozen=True)
class Call:
    """What a handler needs of a request."""

    path: Mapping[str, str]
    query: Mapping[str, str]
    headers: Mapping[str, str]
    body: bytes

    def fields(self, *known: str) -> Fields:
        """The body as a JSON object, which may hold only the `known` keys."""
        try:
            values = json.loads(self.body or b"{}")
        except (ValueError, RecursionError):
            raise ValueError("the request's body is not valid JSON") from None
        if not isinstance(values, dict):
            raise ValueError("the request's body must be a JSON object")
        return Fields(values, known)


Handler = Callable[[Call], Json | Response]


def route(path: str, *, upload: bool = False, **handlers: Handler) -> Route:
    """A route with a handler for each HTTP method named. Handlers run on worker threads."""
    limit = MAX_UPLOAD_BYTES if upload else MAX_JSON_BYTES
    turns = asyncio.Semaphore(UPLOADS_AT_ONCE if upload else CALLS_AT_ONCE)

    async def endpoint(request: Request) -> Response:
        handler = handlers["get" if request.method == "HEAD" else request.method.lower()]
        async with turns:
            body = await read_body(request, limit)
            query = {key: value for key, value in request.query_params.items() if key != "token"}
            call = Call(request.path_params, query, request.headers, body)
            return await run_in_threadpool(answer, handler, call)

    return Route(path, endpoint, methods=list(handlers))


async def read_body(request: Request, limit: int) -> bytes:
    too_large = HTTPException(413, f"the request is over the limit of {limit // 2**20} MiB")
    if int(request.headers.get("Content-Length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "the request did not arrive in full") from None
    return bytes(body)


def answer(handler: Handler, call: Call) -> Response:
    try:
        result = handler(call)
    except ValueError as error:
        return failure(400, str(error))
    except ReadOnlyError:
        return failure(403, "the index is open for reading only")
    except (CorruptIndexError, FormatVersionError, OSError) as error:
        return failure(500, str(error))
    return result if isinstance(result, Response) else JSONResponse(result)


def failure(status: int, message: str, headers: Mapping[str, str] | None = None) -> Response:
    return JSONResponse({"error": displayable(message)}, status, headers)


async def on_exception(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return failure(error.status_code, error.detail, error.headers)
    return failure(500, "something unexpected went wrong: the server's log has the details")


def displayable(name: str | os.PathLike[str]) -> str:
    """Text that UTF-8 can carry: a file name's undecodable bytes become replacement characters."""
    return re.sub("[\ud800-\udfff]", "\ufffd", os.fspath(name))
