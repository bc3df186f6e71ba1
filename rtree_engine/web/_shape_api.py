"""The routes of a shape index: search by outline, and refinement."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from rtree_engine.pictures import PictureError
from rtree_engine.web._fields import MAX_LIST, Fields
from rtree_engine.web._http import MAX_UPLOAD_BYTES, Call, Json, displayable, route
from rtree_engine.web._thumbnails import FileThumbnails, send_thumbnail
from rtree_engine.web._uploads import Uploads

if TYPE_CHECKING:
    from rtree_engine.shapes import Picture, ShapeIndex


class ShapeApi:
    page = "shapes.html"

    def __init__(self, shapes: "ShapeIndex", idle_seconds: float) -> None:
        self._shapes = shapes
        self._uploads = Uploads(idle_seconds)
        self.leases = (self._uploads.leases,)

    def routes(self) -> list[Route]:
        thumbnails = FileThumbnails(lambda id: Path(self._shapes.picture(id).path))
        return [
            route("/api/collection", get=self._collection),
            route("/api/pictures", get=self._pictures),
            route("/api/pictures/{id}", get=partial(send_thumbnail, thumbnails)),
            *self._uploads.routes(),
            route("/api/shapes/query", post=self._query),
            route("/api/shapes/refine", post=self._refine),
            route("/api/shapes/prototypes", get=self._prototypes, post=self._add_prototype),
        ]

    def _collection(self, call: Call) -> Json:
        error = self._shapes.error
        return {
            "kind": "shapes",
            "name": displayable(self._shapes.path.resolve().name),
            "items": self._shapes.picture_count,
            "has_pictures": True,
            "max_upload_bytes": MAX_UPLOAD_BYTES,
            "objects": len(self._shapes),
            "pending": self._shapes.pending,
            "indexing_error": error and displayable(str(error) or type(error).__name__),
            "readonly": self._shapes.readonly,
        }

    def _pictures(self, call: Call) -> Json:
        fields = Fields(call.query, ("name", "offset", "k"))
        wanted = fields.text("name", "").casefold()
        page = fields.page(24, MAX_LIST)
        matches = [
            picture
            for picture in self._shapes.pictures()
            if picture.problem is None and wanted in name_of(picture).casefold()
        ]
        results = [summary(picture) for picture in matches[page]]
        return {"total": len(matches), "results": results}

    def _query(self, call: Call) -> Json:
        fields = call.fields("outline", "k", "id", "upload")
        outline, k = fields.outline("outline"), fields.integer("k", 1, MAX_LIST, 24)
        with _reading_picture():
            hits = self._shapes.query(outline, k, self._traced_on(fields))
        results = [
            {
                **summary(self._shapes.picture(hit.image_id)),
                "outline": hit.outline.round(2).tolist(),
                "distance": float(hit.distance),
                "weak": hit.weak,
            }
            for hit in hits
        ]
        return {"results": results}

    def _traced_on(self, fields: Fields) -> str | bytes | None:
        if "id" in fields and "upload" in fields:
            raise ValueError("give id or upload, not both")
        if "upload" in fields:
            return self._uploads.find(fields.text("upload")).picture
        if "id" not in fields:
            return None
        id = fields.id("id")
        try:
            return self._shapes.picture(id).path
        except KeyError:
            raise HTTPException(404, f"there is no picture with id {id}") from None

    def _refine(self, call: Call) -> Json:
        fields = call.fields("outline", "relevant", "id", "upload")
        outline, relevant = fields.outline("outline"), fields.outlines("relevant")
        with _reading_picture():
            changed = self._shapes.refine(outline, relevant, self._traced_on(fields))
        return {"prototypes": [str(id) for id in changed]}

    def _prototypes(self, call: Call) -> Json:
        results = [
            {"id": str(prototype.id), "outline": prototype.outline.round(4).tolist()}
            for prototype in self._shapes.prototypes()
        ]
        return {"results": results}

    def _add_prototype(self, call: Call) -> Response:
        fields = call.fields("outline", "id", "upload")
        with _reading_picture():
            id = self._shapes.add_prototype(fields.outline("outline"), self._traced_on(fields))
        return JSONResponse({"id": str(id)}, 201)


@contextmanager
def _reading_picture() -> Iterator[None]:
    """Say why a picture cannot be read, but not where it is."""
    try:
        yield
    except PictureError as error:
        raise ValueError(f"the picture's colours cannot be read: {error.reason}") from error


def name_of(picture: "Picture") -> str:
    return displayable(Path(picture.path).name)


def summary(picture: "Picture") -> Json:
    return {
        "id": str(picture.id),
        "name": name_of(picture),
        "width": picture.width,
        "height": picture.height,
    }
