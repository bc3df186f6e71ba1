"""Pictures that visitors bring. They are held in memory, reduced, and never written to disk."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from rtree_engine import Index
from rtree_engine.pictures import PictureError, describe, load_picture
from rtree_engine.pictures._store.thumbnails import encode, media_type_of
from rtree_engine.web._http import Call, route
from rtree_engine.web._leases import Leases
from rtree_engine.web._thumbnails import SIDES

MAX_UPLOADS = 64


@dataclass
class Upload:
    picture: bytes
    vector: NDArray[np.float32] | None
    revision: int | None
    """Of the index that gave the vector."""


class Uploads:
    """The upload routes. With an `index`, each picture is given its vector there."""

    def __init__(self, idle_seconds: float, index: Index | None = None) -> None:
        self.leases: Leases[Upload] = Leases("uploaded picture", MAX_UPLOADS, idle_seconds)
        self._index = index

    def routes(self) -> list[Route]:
        return [
            route("/api/uploads", post=self._receive, upload=True),
            route("/api/uploads/{token}", get=self._show),
        ]

    def find(self, token: str) -> Upload:
        with self.leases.use(token) as upload:
            return upload

    def vector(self, token: str) -> NDArray[np.float32]:
        """Made again, from the reduced picture, if the index may have been refitted since."""
        with self.leases.use(token) as upload:
            if self._index is not None and upload.revision != self._index.revision:
                upload.vector, upload.revision = self._describe(upload.picture)
            assert upload.vector is not None
            return upload.vector

    def _describe(self, content: bytes) -> tuple[NDArray[np.float32] | None, int | None]:
        if self._index is None:
            return None, None
        revision = self._index.revision
        return describe(self._index, content), revision

    def _receive(self, call: Call) -> Response:
        try:
            vector, revision = self._describe(call.body)
            picture = load_picture(call.body, SIDES["large"])
        except PictureError as error:
            raise ValueError(f"that file cannot be used: {error.reason}") from error
        token = self.leases.add(Upload(encode(picture, SIDES["large"]), vector, revision))
        return JSONResponse({"token": token, "width": picture.width, "height": picture.height}, 201)

    def _show(self, call: Call) -> Response:
        content = self.find(call.path["token"]).picture
        return Response(content, media_type=media_type_of(content))
