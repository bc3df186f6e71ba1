"""Indexed pictures, shrunk and encoded again, with the tags by which browsers reuse them."""

import hashlib
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import Response

from rtree_engine.pictures import PictureError, load_picture
from rtree_engine.pictures._source import os_reason
from rtree_engine.pictures._store.thumbnails import (
    KEPT_IN_MEMORY,
    SMALL,
    Thumbnail,
    Thumbnails,
    encode,
    media_type_of,
)
from rtree_engine.web._fields import Fields, as_id
from rtree_engine.web._http import Call, Json

SIDES = {"small": SMALL, "large": 1280}


class FileThumbnails:
    """`Thumbnails` for a shape index. `locate` raises KeyError for an id that is not indexed."""

    def __init__(self, locate: Callable[[int], Path]) -> None:
        self._locate = locate
        self._render = lru_cache(KEPT_IN_MEMORY)(render)

    def get(self, id: int, side: int) -> Thumbnail:
        return self._render(self._locate(id), side, self.tag(id, side))

    def tag(self, id: int, side: int) -> str:
        path = self._locate(id)
        try:
            status = path.stat()
        except OSError as error:
            raise PictureError(os_reason(error)) from error
        identity = ascii((path, side, status.st_size, status.st_mtime_ns))
        return f'"{hashlib.blake2s(identity.encode(), digest_size=12).hexdigest()}"'


def render(path: Path, side: int, tag: str) -> Thumbnail:
    content = encode(load_picture(path, side), side)
    return Thumbnail(content, media_type_of(content), tag)


@contextmanager
def asked_picture(call: Call) -> Iterator[int]:
    """The id in the route. A failure to find or read its picture becomes a 404."""
    id = as_id(call.path["id"], "id")
    try:
        yield id
    except KeyError:
        raise HTTPException(404, f"there is no picture with id {id}") from None
    except PictureError as error:
        raise HTTPException(404, f"picture {id} cannot be shown: {error.reason}") from None


def send_thumbnail(thumbnails: Thumbnails | FileThumbnails, call: Call) -> Response:
    side = SIDES[Fields(call.query, ["size"]).choice("size", SIDES, "small")]
    # Browsers must ask each time: tomorrow this address may serve another index.
    headers = {"Cache-Control": "private, no-cache"}
    with asked_picture(call) as id:
        known = call.headers.get("If-None-Match")
        if known and known == thumbnails.tag(id, side):
            return Response(status_code=304, headers={**headers, "ETag": known})
        content, media_type, tag = thumbnails.get(id, side)
    return Response(content, headers={**headers, "ETag": tag}, media_type=media_type)


def send_cached(thumbnails: Thumbnails, call: Call) -> Json:
    """A screenful in one answer: a request for each costs a browser more than drawing it does."""
    found = {}
    for id in call.fields("ids").ids("ids"):
        with suppress(KeyError, PictureError):
            if content := thumbnails.cached(id):
                found[id] = f"data:{media_type_of(content)};base64,{b64encode(content).decode()}"
    return {"thumbnails": found}
