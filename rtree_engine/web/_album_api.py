"""The routes for looking at pictures: thumbnails, details, originals, and the gallery."""

import mimetypes
import threading
from functools import partial

import numpy as np
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from rtree_engine.pictures import PictureError, picture_path, picture_size
from rtree_engine.pictures._store.thumbnails import full_size, media_type_of
from rtree_engine.web._catalogue import MOST_ALIKE, NARROWING, Catalogue, best_matches, marked
from rtree_engine.web._fields import MAX_LIST, Fields
from rtree_engine.web._http import Call, Json, displayable, route
from rtree_engine.web._thumbnails import SIDES, asked_picture, send_cached, send_thumbnail

NEIGHBOURS = 6  # on each side, in time


class AlbumApi:
    def __init__(self, catalogue: Catalogue, *, originals: bool) -> None:
        self._catalogue = catalogue
        self._album = catalogue.album
        self._originals = originals
        self._one_at_full_size = threading.Lock()  # each may take a gigabyte

    def routes(self) -> list[Route]:
        return [
            route("/api/pictures/{id}", get=self._picture),
            route("/api/pictures/{id}/details", get=self._details),
            route("/api/pictures/{id}/original", get=self._original),
            route("/api/thumbnails", post=partial(send_cached, self._album.thumbnails)),
            route("/api/gallery", get=self._gallery),
            route("/api/unreadable", get=self._unreadable),
            route("/api/facets", get=self._facets),
        ]

    def _picture(self, call: Call) -> Response:
        if Fields(call.query, ["size"]).choice("size", [*SIDES, "full"], "small") != "full":
            return send_thumbnail(self._album.thumbnails, call)
        self._require_originals()
        with asked_picture(call) as id, self._one_at_full_size:
            content = full_size(picture_path(self._album.index, id))
        return Response(content, media_type=media_type_of(content))

    def _details(self, call: Call) -> Json:
        with asked_picture(call) as id:
            details = self._album.details(id)
            before, after = self._album.around(id, NEIGHBOURS)
            file = self._catalogue.file(self._album.file_info(id))
        copies = self._album.best_first(details.copies[:MOST_ALIKE])
        return {
            **file,
            "path": displayable(details.path) if self._originals else file["name"],
            "taken": details.taken and details.taken.isoformat(timespec="seconds"),
            "from_exif": details.date_source == "exif",
            "date_source": details.date_source,
            "camera": displayable(details.camera),
            "caption": displayable(details.caption),
            "has_raw": details.raw is not None,
            "copies": [self._catalogue.file(copy) for copy in copies],
            "before": self._catalogue.items(before),
            "after": self._catalogue.items(after),
        }

    def _require_originals(self) -> None:
        if not self._originals:
            raise HTTPException(
                403, "originals are sent only by a server with a token: see --token"
            )

    def _original(self, call: Call) -> Response:
        self._require_originals()
        which = Fields(call.query, ["file"]).choice("file", ("picture", "raw"), "picture")
        with asked_picture(call) as id:
            details = self._album.details(id)
            path = details.raw if which == "raw" else details.path
            if path is None or not path.is_file():
                raise PictureError(f"its {which} file is not there")
            picture_size(details.path)  # a linked index may name any file in its folder
        kind = mimetypes.guess_type(path.name)[0] or ""
        inert = kind.startswith("image/") and "xml" not in kind
        media_type = kind if inert else "application/octet-stream"
        return FileResponse(path, media_type=media_type, filename=displayable(path.name))

    def _gallery(self, call: Call) -> Json:
        fields = Fields(call.query, ("words", *NARROWING, "offset", "k", "locate"))
        page = fields.page(24, MAX_LIST)
        ids = self._album.gallery(*self._catalogue.narrowing(fields))[::-1]
        matches = self._catalogue.matches(words := fields.text("words", "").strip())
        if words:
            ids = best_matches(matches, ids)
        timeline = self._album.timeline()
        rows = np.isin(timeline.ids, ids[page])
        dates = dict(zip(timeline.ids[rows].tolist(), timeline.taken[rows].tolist(), strict=True))
        results = [
            {**self._catalogue.item(id), "taken": (taken := dates.get(id)) and taken.isoformat()}
            for id in ids[page].tolist()
        ]
        results = marked(results, dict.fromkeys(matches.named, "name"))
        listing: Json = {"total": len(ids), "results": results}
        if not words:
            listing["months"] = [
                {"month": month, "count": count} for month, count in timeline.months(ids)[::-1]
            ]
        if "locate" in fields:
            listing["position"] = next(
                iter(np.flatnonzero(ids == fields.id("locate")).tolist()), None
            )
        return listing

    def _unreadable(self, call: Call) -> Json:
        page = Fields(call.query, ("offset", "k")).page(24, MAX_LIST)
        files = self._album.left_out.unreadable()
        results = [
            {
                "path": displayable(file.path if self._originals else file.label),
                "reason": displayable(file.reason),
            }
            for file in files[page]
        ]
        return {"total": len(files), "results": results}

    def _facets(self, call: Call) -> Json:
        taken = self._album.timeline().taken
        years, counts = np.unique(taken[~np.isnat(taken)].astype("M8[Y]"), return_counts=True)
        folders = sorted(self._album.folders().items(), key=lambda each: each[0].split("/"))
        return {
            "years": [
                {"year": year.year, "count": count}
                for year, count in zip(years.tolist(), counts.tolist(), strict=True)
            ],
            "folders": [{"name": displayable(name), "count": count} for name, count in folders],
        }
