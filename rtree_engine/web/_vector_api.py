"""The routes of an index of vectors: what it holds, "more like this", and all the others."""

import hashlib
import os

from starlette.routing import Route

from rtree_engine import IdNotIn, Index
from rtree_engine.pictures import feature_groups, picture_folders
from rtree_engine.pictures._browse.album import Album
from rtree_engine.pictures._text.seeing import sees_words
from rtree_engine.search import METHODS
from rtree_engine.search._rounds import intersection
from rtree_engine.web._album_api import AlbumApi
from rtree_engine.web._catalogue import NARROWING, Catalogue
from rtree_engine.web._duplicates_api import DuplicatesApi
from rtree_engine.web._fields import MAX_LIST
from rtree_engine.web._http import MAX_UPLOAD_BYTES, Call, Json, displayable, route
from rtree_engine.web._options import Options
from rtree_engine.web._search_api import SearchApi
from rtree_engine.web._uploads import Uploads


class VectorApi:
    page = "search.html"

    def __init__(self, index: Index, options: Options) -> None:
        self._index = index
        self._options = options
        self._uploads = Uploads(options.idle_seconds, index)
        self._catalogue = Catalogue(index, options.album or Album(index), self._uploads)
        self._searches = SearchApi(self._catalogue, options)
        self.leases = (self._searches.visits, self._uploads.leases)

    def routes(self) -> list[Route]:
        return [
            route("/api/collection", get=self._collection),
            route("/api/similar", post=self._similar),
            *self._uploads.routes(),
            *self._searches.routes(),
            *AlbumApi(self._catalogue, originals=bool(self._options.token)).routes(),
            *DuplicatesApi(self._catalogue, whole_paths=bool(self._options.token)).routes(),
        ]

    def _collection(self, call: Call) -> Json:
        index, path = self._index, self._index.path.resolve()
        reported = self._options.status() if self._options.status else {}
        status = {
            key: displayable(value) if isinstance(value, str) else value
            for key, value in reported.items()
            if value is not None
        }
        groups = feature_groups(index)
        return {
            "kind": "vectors",
            "name": status.pop("name", displayable(path.name)),
            "key": hashlib.blake2s(os.fsencode(path), digest_size=8).hexdigest(),
            "revision": index.revision,
            "items": len(index),
            "has_pictures": bool(picture_folders(index) or status.get("indexing")),
            "max_upload_bytes": MAX_UPLOAD_BYTES if groups else 0,
            "methods": METHODS,
            "features": list(groups),
            "sees_words": sees_words(index),
            "originals": bool(self._options.token),
            "status": status,
        }

    def _similar(self, call: Call) -> Json:
        catalogue = self._catalogue
        fields = call.fields("id", "upload", "k", "features", "distinct", *NARROWING)
        k = fields.integer("k", 1, MAX_LIST, 24)
        weights = catalogue.weights(catalogue.features(fields))
        vector = catalogue.example(fields)
        if vector is None:
            raise ValueError("give either id or upload")
        where = catalogue.where(fields)
        if "id" in fields:
            id = fields.id("id")
            others = IdNotIn([id, *(catalogue.album.copies(id) if fields.flag("distinct") else ())])
            where = intersection([where, others])
        distances, ids = self._index.knn(vector, k, where=where, weights=weights)
        found = zip(catalogue.items(ids), distances.tolist(), strict=True)
        return {"results": [{**item, "distance": distance} for item, distance in found]}
