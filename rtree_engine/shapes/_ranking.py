"""Retrieval: the engine gives candidates in the order of a lower bound, and equation 4 ranks them.

An object's distance is the least over some *leads*, such as the query's outline and those that
were relevant to it before. Each lead is followed until its bound passes the k-th distance so far.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Region, Session
from rtree_engine.shapes import _keys
from rtree_engine.shapes._objects import Ids
from rtree_engine.shapes._outline import Floats, Points
from rtree_engine.shapes._radii import RadiiModel, distances, spectra, weighted_distance
from rtree_engine.shapes._records import FIRST_RADIUS, ORIGIN, PEAK, PROTOTYPE_ID, Origin
from rtree_engine.shapes._store import Knowledge, Store

RANKINGS = ("outline", "prototype")

_PEAK_WEIGHT = 0.05  # alpha in equation 4
_PROTOTYPE_SHARE = 0.1  # of the paper's distance, when the object's own outline is compared too
_COLOUR_SCALE = 0.4  # brings distances between histograms to the range of those between radii

# An outline that was marked relevant to an earlier query stands in for this one, at a toll.
_LEAST_TOLL = 0.005
_TOLL_RATE = 1.5  # per unit of distance between the two queries
_MOST_TOLL = 0.15
_MOST_EXAMPLES = 24

# A match is weak beyond any of these.
_ALIKE_OUTLINES = 0.08  # a shaky sketch of the right shape stays within this
_ALIKE_COLOURS = 1.0  # histograms this far apart have half their weight in common
_CLEAR_PEAK = 0.85  # the edges of clutter often reach less

_BATCH = 2048  # the most candidates' rows in memory at once
_ROUNDING = 1e-5  # more than float32 loses in a distance


@dataclass(frozen=True)
class Query:
    """An outline's profile, and the colours within it if they are to count."""

    profile: Floats
    colours: Floats | None
    colour_weight: float
    ranking: str


@dataclass(frozen=True)
class _Probe:
    """An outline that objects' own are compared with."""

    toll: float
    profile: Floats
    variants: Floats


@dataclass(frozen=True)
class _Lead:
    """By this lead, no object in `where` is nearer than `floor` plus its key's distance."""

    floor: float
    point: Points
    where: Region | None


class Ranking:
    """One query, on one snapshot."""

    def __init__(self, session: Session, store: Store, query: Query) -> None:
        known, model = store.knowledge(session), store.model
        self._session, self._table, self._model, self._query = session, store.objects, model, query
        self._colour_weight = 0 if query.colours is None else query.colour_weight
        self._shape_weight = 1 - self._colour_weight
        self._own = _Probe(0, query.profile, model.variants(query.profile))
        self._to_prototype = np.array(
            [weighted_distance(self._own.variants, p.mean, p.deviation) for p in known.prototypes]
        )
        self._probes: list[_Probe] = []
        if query.ranking == "outline":
            self._probes = [self._own, *_examples(known, model, self._own.variants)]
        self._paper_weight = self._shape_weight * (_PROTOTYPE_SHARE if self._probes else 1)
        self._ids, self._distances = np.empty(0, np.int64), np.empty(0)

    def nearest(self, k: int) -> tuple[Ids, Points]:
        """The `k` nearest objects, by distance and then id, and their distances."""
        if not k or not len(self._to_prototype):
            return self._ids, self._distances
        if self._table.has_keys:
            seen = np.empty(0, np.int64)
            for lead in sorted(self._leads(), key=lambda lead: lead.floor):
                for ids in self._candidates(lead, k):
                    fresh = ids[~np.isin(ids, seen, kind="sort")]
                    seen = np.append(seen, fresh)
                    self._consider(fresh, k)
        else:
            everything = self._session.select()
            for start in range(0, len(everything), _BATCH):
                self._consider(everything[start : start + _BATCH], k)
        return self._ids, self._distances

    def are_weak(self, rows: Floats) -> NDArray[np.bool_]:
        """Which of these objects are unlike the query, or may be no more than clutter."""
        radii, colours = np.hsplit(rows[:, FIRST_RADIUS:], [self._model.count])
        weak = (rows[:, ORIGIN] == Origin.EDGES) & (rows[:, PEAK] < _CLEAR_PEAK)
        if self._shape_weight:
            gaps = [p.toll + distances(p.variants, radii) for p in self._probes or [self._own]]
            weak |= np.min(gaps, axis=0) > _ALIKE_OUTLINES
        if self._query.colours is not None and self._colour_weight:
            weak |= np.linalg.norm(colours - self._query.colours, axis=1) > _ALIKE_COLOURS
        return np.asarray(weak)

    def _leads(self) -> Iterator[_Lead]:
        floors, colours = self._paper_weight * self._to_prototype, self._query.colours
        if not self._shape_weight:
            yield _Lead(0, _keys.aim(None, colours)[0], None)
        elif self._probes:
            for probe in self._probes:
                point, slack = _keys.aim(self._model.samplings(probe.profile), colours)
                floor = floors.min() + self._shape_weight * (probe.toll - slack)
                yield _Lead(floor, point, None)
        else:
            point, _ = _keys.aim(None, colours)
            for number, floor in enumerate(floors):
                yield _Lead(floor, point, _keys.under(number))

    def _candidates(self, lead: _Lead, k: int) -> Iterator[Ids]:
        """Batches of the objects that the lead may yet bring among the nearest."""
        if lead.floor > self._limit(k):
            return
        weights = _keys.weights(
            self._shape_weight if self._probes else 0,
            self._paper_weight * _PEAK_WEIGHT,
            self._colour_weight * _COLOUR_SCALE,
        )
        stream = self._session.neighbors(lead.point, lead.where, weights=weights)
        size = min(max(k, 32), _BATCH)
        while batch := list(islice(stream, size)):
            reach = self._limit(k) - lead.floor
            yield np.array([number for bound, number in batch if bound <= reach], np.int64)
            if batch[-1][0] > self._limit(k) - lead.floor:
                return
            size = min(2 * size, _BATCH)

    def _limit(self, k: int) -> float:
        return float(self._distances[-1]) + _ROUNDING if len(self._ids) == k else np.inf

    def _consider(self, ids: Ids, k: int) -> None:
        """Keep the `k` nearest of these objects and those so far."""
        if not len(ids):
            return
        found = self._measure(self._table.rows(self._session, ids), self._limit(k))
        ids, found = np.append(self._ids, ids), np.append(self._distances, found)
        best = np.lexsort((ids, found))[:k]
        self._ids, self._distances = ids[best], found[best]

    def _measure(self, rows: Floats, limit: float) -> Points:
        """Equation 4 for these objects. A distance over `limit` may come out larger than it is."""
        radii, colours = np.hsplit(rows[:, FIRST_RADIUS:], [self._model.count])
        to_prototype = self._to_prototype[rows[:, PROTOTYPE_ID].astype(np.intp)]
        paper = self._paper_weight * (to_prototype + _PEAK_WEIGHT * _keys.doubt_of(rows))
        if self._query.colours is not None:
            gaps = np.linalg.norm(colours - self._query.colours, axis=1)
            paper += self._colour_weight * _COLOUR_SCALE * gaps
        if not self._probes:
            return np.asarray(paper)

        profiles = np.array([probe.profile for probe in self._probes])
        floors = self._model.lower_bounds(profiles, spectra(radii))
        found, weight = np.full(len(rows), np.inf), self._shape_weight
        for probe, floor in zip(self._probes, floors, strict=True):
            hopeful = paper + weight * (probe.toll + floor) <= np.minimum(found, limit)
            if hopeful.any():
                own = probe.toll + distances(probe.variants, radii[hopeful])
                found[hopeful] = np.minimum(found[hopeful], paper[hopeful] + weight * own)
        return found


def _examples(known: Knowledge, model: RadiiModel, variants: Floats) -> list[_Probe]:
    """What was relevant to queries like this one: nearest, then newest."""
    if not known.lessons:
        return []
    lessons = known.lessons[::-1]
    asked = np.array([model.radii_of(lesson[0]) for lesson in lessons])
    tolls = _LEAST_TOLL + _TOLL_RATE * distances(variants, asked).round(3)
    examples = (
        _Probe(float(tolls[row]), profile, model.variants(profile))
        for row in tolls.argsort(kind="stable")[:_MOST_EXAMPLES]
        if tolls[row] <= _MOST_TOLL
        for profile in lessons[row][1:]
    )
    return list(islice(examples, _MOST_EXAMPLES))
