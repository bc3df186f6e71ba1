"""The routes of a feedback search, from its start to its release."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from rtree_engine import IdIn
from rtree_engine.search import METHODS, CategorySearch, FeedbackSearch, TargetSearch
from rtree_engine.search._near import prior_near
from rtree_engine.search._rounds import intersection
from rtree_engine.web._catalogue import NARROWING, Catalogue, marked
from rtree_engine.web._fields import Fields
from rtree_engine.web._http import Call, Json, route
from rtree_engine.web._leases import Leases
from rtree_engine.web._options import Options

MAX_PER_SCREEN = 100
SETTINGS = ("kind", "method", "k", "features", "practice", "seed", "columns", "warnings")
CLUES = ("words", "id", "upload", *NARROWING, "distinct", "history")


@dataclass
class Visit:
    """One tab's search. The practice target is kept beside the search, which never sees it."""

    search: FeedbackSearch
    features: dict[str, float]
    columns: int | None
    warnings: bool
    constants: Json
    """The fields that are the same on every screen."""
    prior: dict[int, float]
    best: dict[int, str]
    """Why each of the best matches is one."""

    def shown(self) -> list[int]:
        """The first screen is in order of fit. Later ones have like beside like."""
        search = self.search
        ids: list[int] = (search.arranged(self.columns) if self.columns else search.shown).tolist()
        if search.round == 1:
            return sorted(ids, key=lambda id: -self.prior.get(id, 1))
        return sorted(ids, key=lambda id: id not in self.best)

    def close(self) -> None:
        self.search.close()


class SearchApi:
    def __init__(self, catalogue: Catalogue, options: Options) -> None:
        self._catalogue = catalogue
        self.visits = Leases("search", options.max_searches, options.idle_seconds, Visit.close)

    def routes(self) -> list[Route]:
        return [
            route("/api/searches", post=self._start),
            route("/api/searches/{token}", get=self._show, patch=self._adjust, delete=self._end),
            route("/api/searches/{token}/pick", post=self._pick),
            route("/api/searches/{token}/skip", post=self._skip),
            route("/api/searches/{token}/undo", post=self._undo),
        ]

    def _start(self, call: Call) -> Response:
        token = self.visits.add(self._visit(call.fields(*SETTINGS, *CLUES)))
        with self.visits.use(token) as visit:
            return JSONResponse(self._screen(token, visit), 201)

    def _visit(self, fields: Fields) -> Visit:
        catalogue, index = self._catalogue, self._catalogue.index
        revision = index.revision  # read first: a later commit then shows as a change
        kind = fields.choice("kind", ("target", "category"), "target")
        method = method_of(fields, is_target=kind == "target") or METHODS[0]
        k = fields.integer("k", 2, MAX_PER_SCREEN, 8)
        columns = fields.integer("columns", 1, MAX_PER_SCREEN) if "columns" in fields else None
        seed = fields.integer("seed", 0, 2**63 - 1) if "seed" in fields else None
        warnings = fields.flag("warnings", True)
        history = fields.rounds("history", MAX_PER_SCREEN)
        features, where = catalogue.features(fields), catalogue.where(fields)
        weights = catalogue.weights(features)
        words = fields.text("words", "").strip()
        matches = catalogue.matches(words)
        example = catalogue.example(fields)
        near = {} if example is None else prior_near(index, example, where, weights)
        prior = {id: matches.prior.get(id, 1) * near.get(id, 1) for id in {*matches.prior, *near}}
        best = dict.fromkeys(self._best_match(fields, near), "example")
        best |= dict.fromkeys(matches.named, "name")
        prior |= dict.fromkeys(best, 2 * max(prior.values(), default=1))
        matching = intersection([where, IdIn(matches.fitting)])
        # A stream of its own, or a seeded search would open on the target.
        target_seed = np.random.default_rng(seed).spawn(1)[0]
        targets = index.sample(int(fields.flag("practice")), where, target_seed)
        constants = {
            "kind": kind,
            "k": k,
            "target": next(iter(catalogue.items(targets)), None),
            "total": index.count(where),
            "matches": index.count(matching) if words else None,
            "revision": revision,
        }
        search = (
            TargetSearch(index, method, k, seed, where=where, prior=prior or None, weights=weights)
            if kind == "target"
            else CategorySearch(index, k, seed, where=where, prior=prior or None, weights=weights)
        )
        try:
            search.replay(history)
        except BaseException:
            search.close()
            raise
        return Visit(search, features, columns, warnings, constants, prior, best)

    def _best_match(self, fields: Fields, near: Iterable[int]) -> list[int]:
        """An item is no match for itself, and nor are its copies."""
        same = [id := fields.id("id"), *self._catalogue.album.copies(id)] if "id" in fields else []
        return list(islice((other for other in near if other not in same), 1))

    def _show(self, call: Call) -> Json:
        with self.visits.use(call.path["token"]) as visit:
            return self._screen(call.path["token"], visit)

    def _adjust(self, call: Call) -> Json:
        fields = call.fields("method", "features")
        features = self._catalogue.features(fields)
        with self.visits.use(call.path["token"]) as visit:
            method = method_of(fields, is_target=isinstance(visit.search, TargetSearch))
            if "features" in fields:
                visit.search.weights = self._catalogue.weights(features)
                visit.features = features
            if method and isinstance(visit.search, TargetSearch):
                visit.search.method = method
            return self._screen(call.path["token"], visit)

    def _end(self, call: Call) -> Response:
        self.visits.release(call.path["token"])
        return Response(status_code=204)

    def _pick(self, call: Call) -> Json:
        fields = call.fields("ids", "round")
        ids = fields.ids("ids")
        return self._answer(call, fields, lambda search: search.pick(ids))

    def _skip(self, call: Call) -> Json:
        return self._answer(call, call.fields("round"), lambda search: search.skip())

    def _answer(self, call: Call, fields: Fields, give: Callable[[FeedbackSearch], None]) -> Json:
        with self.visits.use(call.path["token"]) as visit:
            current = visit.search.round
            # A skip or the kept pick suits the next round too, so a repeat could count twice.
            if fields.integer("round", 1, 2**31, current) != current:
                raise HTTPException(409, f"the search is at round {current} now")
            give(visit.search)
            return self._screen(call.path["token"], visit)

    def _undo(self, call: Call) -> Json:
        fields = call.fields("round")
        with self.visits.use(call.path["token"]) as visit:
            current = visit.search.round
            wanted = fields.integer("round", 1, current) if "round" in fields else current - 1
            for _ in range(current - wanted):
                visit.search.undo()
            return self._screen(call.path["token"], visit)

    def _screen(self, token: str, visit: Visit) -> Json:
        search, items = visit.search, self._catalogue.items
        previous = items(search.choices[len(search.shown) :])
        return {
            **visit.constants,
            "token": token,
            "method": search.method if isinstance(search, TargetSearch) else None,
            "features": visit.features,
            "round": search.round,
            "shown": marked(items(visit.shown()), visit.best),
            "previous": previous[0] if previous else None,
            "trail": [items(picks) for picks in search.trail],
            "candidates": search.candidates,
            "page_reads": search.stats.page_reads,
            "warning": search.warning if visit.warnings else None,
            "notice": search.notice,
        }


def method_of(fields: Fields, *, is_target: bool) -> str | None:
    if "method" not in fields:
        return None
    if not is_target:
        raise ValueError("method applies to a target search only")
    return fields.choice("method", METHODS)
