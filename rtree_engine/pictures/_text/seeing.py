"""Words against what pictures show, by a model's text encoder and the engine's nearest items."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtree_engine.index import Index
from rtree_engine.pictures._models.model import Model
from rtree_engine.pictures._models.record import load_model
from rtree_engine.pictures._pixels.planes import Floats, Numbers
from rtree_engine.pictures._store.embeddings import Embeddings, Ids
from rtree_engine.regions import IdIn
from rtree_engine.session import Session

MOST_SEEN = 2000  # the pictures that a text encoder's words can raise
BASELINE = 256  # pictures, whose likeness to the words shows what is ordinary
SHARPNESS = 2.0  # log weight for each standard deviation above that; near CLIP's own
LEAST_DEVIATIONS = 0.1

# SigLIP gives log odds. Its training sets each picture against thousands of wrong captions, so a
# few true words get far less than even odds. Nonsense gets middling odds from every picture.
CLEAR, PLAUSIBLE, ABOVE_ORDINARY = -5.0, -7.0, 6.0
ORDINARY_AT_MOST = -9.0  # in a collection of one subject, the ordinary picture fits too
ODDS_POWER = 0.6


class Sightings(NamedTuple):
    """The items most like some words."""

    ids: Ids
    evidence: Numbers  # log weights
    fits: NDArray[np.bool_]


NOTHING = Sightings(np.empty(0, np.int64), np.empty(0), np.empty(0, bool))


def sees_words(index: Index | Session) -> bool:
    """Whether words also match what the index's pictures show."""
    model = load_model(index)
    return model is not None and model.reads_text


@lru_cache(maxsize=64)
def vector_of(model: Model, words: str) -> Floats:
    return model.of_words(words)


def sightings(session: Session, model: Model, words: str, ids: Ids, keys: Ids) -> Sightings:
    """`keys` are the embeddings of the items `ids`, if the model is a reduced one."""
    if not model.reduced:
        return by_deviation(*cosines(session, vector_of(model, words), ids))
    with Embeddings(session.path, model).reading() as store:
        if not store or not len(held := np.intersect1d(keys, store.select())):
            return NOTHING
        nearest, best, ordinary = cosines(store, vector_of(model, words), held)
    found = by_odds(nearest, model.log_odds(best), model.log_odds(ordinary))
    items, rows = items_with(keys, found.ids)
    return Sightings(ids[items], found.evidence[rows], found.fits[rows])


def items_with(keys: Ids, found: Ids) -> tuple[Ids, Ids]:
    """The positions in `keys` of those that were found, and theirs in `found`. Keys may repeat."""
    items, order = np.flatnonzero(np.isin(keys, found)), np.argsort(found)
    return items, order[np.searchsorted(found, keys[items], sorter=order)]


def cosines(session: Session, query: Floats, ids: Ids) -> tuple[Ids, Numbers, Numbers]:
    """The nearest of `ids` and their cosines, then those of a sample. Unit vectors come first."""
    padded = np.pad(query, (0, session.dim - len(query)))
    where = IdIn(ids) if len(ids) < len(session) else None
    distances, nearest = session.knn(padded, MOST_SEEN, where, metric="dot")
    return nearest, -distances, session.get(ids[:: math.ceil(len(ids) / BASELINE)]) @ padded


def by_deviation(ids: Ids, best: Numbers, ordinary: Numbers) -> Sightings:
    """Each model has its own range of likeness, so it is measured against the collection's."""
    deviations = (best - ordinary.mean()) / max(ordinary.std(), 5e-4)
    above = deviations > LEAST_DEVIATIONS
    return Sightings(ids[above], SHARPNESS * deviations[above], above[above])


def by_odds(ids: Ids, best: Numbers, ordinary: Numbers) -> Sightings:
    any_fits = best[0] >= min(CLEAR, max(PLAUSIBLE, ordinary.mean() + ABOVE_ORDINARY))
    evidence = ODDS_POWER * (best - min(ordinary.mean(), ORDINARY_AT_MOST))
    above = evidence > 0
    return Sightings(ids[above], evidence[above], any_fits & (best[above] >= PLAUSIBLE))
