"""The routes of an index of vectors: feedback searches, and "more like this"."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from rtree_engine import IdNotIn, Index
from rtree_engine.pictures import describe, feature_groups, picture_folders, picture_path
from rtree_engine.search import METHODS, CategorySearch, FeedbackSearch, TargetSearch
from rtree_engine.web._fields import MAX_LIST, Fields
from rtree_engine.web._http import MAX_UPLOAD_BYTES, Call, Json, displayable, route
from rtree_engine.web._leases import Leases
from rtree_engine.web._options import Options
from rtree_engine.web._thumbnails import Thumbnails
from rtree_engine.web._uploads import Uploads

MAX_PER_SCREEN = 100


@dataclass
class Visit:
    """One tab's search. The practice target is kept beside the search, which never sees it."""

    search: FeedbackSearch
    k: int
    features: dict[str, float]
    target: int | None

    def close(self) -> None:
        self.search.close()


class VectorApi:
    page = "search.html"

    def __init__(self, index: Index, options: Options) -> None:
        self._index = index
        self._groups = feature_groups(index)
        self._visits = Leases("search", options.max_searches, options.idle_seconds, Visit.close)
        self._uploads = Uploads(options.idle_seconds, partial(describe, index))
        self.leases = (self._visits, self._uploads.leases)

    def routes(self) -> list[Route]:
        return [
            route("/api/collection", get=self._collection),
            route("/api/pictures/{id}", get=Thumbnails(partial(picture_path, self._index)).get),
            *self._uploads.routes(),
            route("/api/searches", post=self._start),
            route("/api/searches/{token}", get=self._show, patch=self._adjust, delete=self._end),
            route("/api/searches/{token}/pick", post=self._pick),
            route("/api/searches/{token}/undo", post=self._undo),
            route("/api/similar", post=self._similar),
        ]

    def _collection(self, call: Call) -> Json:
        return {
            "kind": "vectors",
            "name": displayable(self._index.path.resolve().name),
            "items": len(self._index),
            "has_pictures": bool(picture_folders(self._index)),
            "max_upload_bytes": MAX_UPLOAD_BYTES if self._groups else 0,
            "methods": METHODS,
            "features": list(self._groups),
        }

    def _start(self, call: Call) -> Response:
        fields = call.fields("kind", "method", "k", "features", "practice", "seed")
        kind = fields.choice("kind", ("target", "category"), "target")
        method = self._method(fields, is_target=kind == "target") or METHODS[0]
        k = fields.integer("k", 2, MAX_PER_SCREEN, 8)
        features = fields.weights("features", self._groups)
        seed = fields.integer("seed", 0, 2**63 - 1) if "seed" in fields else None
        # A stream of its own, or a seeded search would open on the target.
        target_seed = np.random.default_rng(seed).spawn(1)[0]
        targets = self._index.sample(1, seed=target_seed) if fields.flag("practice") else ()
        weights = self._weights(features)
        search = (
            TargetSearch(self._index, method, k, seed, weights=weights)
            if kind == "target"
            else CategorySearch(self._index, k, seed, weights=weights)
        )
        token = self._visits.add(Visit(search, k, features, next(map(int, targets), None)))
        with self._visits.use(token) as visit:
            return JSONResponse(self._screen(token, visit), 201)

    def _show(self, call: Call) -> Json:
        with self._visits.use(call.path["token"]) as visit:
            return self._screen(call.path["token"], visit)

    def _adjust(self, call: Call) -> Json:
        fields = call.fields("method", "features")
        features = fields.weights("features", self._groups)
        with self._visits.use(call.path["token"]) as visit:
            method = self._method(fields, is_target=isinstance(visit.search, TargetSearch))
            if "features" in fields:
                visit.search.weights = self._weights(features)
                visit.features = features
            if method and isinstance(visit.search, TargetSearch):
                visit.search.method = method
            return self._screen(call.path["token"], visit)

    def _end(self, call: Call) -> Response:
        self._visits.release(call.path["token"])
        return Response(status_code=204)

    def _pick(self, call: Call) -> Json:
        fields = call.fields("ids", "round")
        ids = fields.ids("ids")
        with self._visits.use(call.path["token"]) as visit:
            current = visit.search.round
            # The last pick stays among the choices, so a repeated request could count twice.
            if fields.integer("round", 1, 2**31, current) != current:
                raise HTTPException(409, f"the search is at round {current} now")
            visit.search.pick(ids)
            return self._screen(call.path["token"], visit)

    def _undo(self, call: Call) -> Json:
        fields = call.fields("round")
        with self._visits.use(call.path["token"]) as visit:
            current = visit.search.round
            wanted = fields.integer("round", 1, current) if "round" in fields else current - 1
            for _ in range(current - wanted):
                visit.search.undo()
            return self._screen(call.path["token"], visit)

    def _similar(self, call: Call) -> Json:
        fields = call.fields("id", "upload", "k", "features")
        if ("id" in fields) == ("upload" in fields):
            raise ValueError("give either id or upload")
        k = fields.integer("k", 1, MAX_LIST, 24)
        weights = self._weights(fields.weights("features", self._groups))
        if "upload" in fields:
            vector, others = self._uploads.find(fields.text("upload")).vector, None
            assert vector is not None
        else:
            id = fields.id("id")
            try:
                vector, others = self._index.get([id])[0], IdNotIn([id])
            except KeyError:
                raise HTTPException(404, f"there is no item with id {id}") from None
        distances, ids = self._index.knn(vector, k, where=others, weights=weights)
        found = zip(self._items(ids), distances.tolist(), strict=True)
        return {"results": [{**item, "distance": distance} for item, distance in found]}

    @staticmethod
    def _method(fields: Fields, *, is_target: bool) -> str | None:
        if "method" not in fields:
            return None
        if not is_target:
            raise ValueError("method applies to a target search only")
        return fields.choice("method", METHODS)

    def _weights(self, features: Mapping[str, float]) -> NDArray[np.float64] | None:
        if all(weight == 1 for weight in features.values()):
            return None
        weights = np.ones(self._index.dim)
        for group, weight in features.items():
            weights[self._groups[group]] = weight
        return weights

    def _screen(self, token: str, visit: Visit) -> Json:
        search = visit.search
        previous = self._items(search.choices[len(search.shown) :])
        return {
            "token": token,
            "kind": "target" if isinstance(search, TargetSearch) else "category",
            "method": search.method if isinstance(search, TargetSearch) else None,
            "k": visit.k,
            "features": visit.features,
            "target": None if visit.target is None else self._item(visit.target),
            "round": search.round,
            "shown": self._items(search.shown),
            "previous": previous[0] if previous else None,
            "trail": [self._items(picks) for picks in search.trail],
            "candidates": search.candidates,
            "page_reads": search.stats.page_reads,
            "warning": search.warning,
            "notice": search.notice,
        }

    def _items(self, ids: Iterable[int]) -> list[Json]:
        return [self._item(int(id)) for id in ids]

    def _item(self, id: int) -> Json:
        try:
            (name,) = self._index.names([id])
        except KeyError:  # deleted since the search took its snapshot
            name = ""
        return {"id": str(id), "name": displayable(name)}
