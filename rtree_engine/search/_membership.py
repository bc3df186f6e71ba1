"""The category method: the likeliest item of each of k clusters whose cells have equal mass."""

import numpy as np

from rtree_engine.feedback import Candidates, CategoryModel, most_informative
from rtree_engine.search._answer_model import AnswerModel
from rtree_engine.search._as_evidence import evidence_of
from rtree_engine.search._clusters import Clusters
from rtree_engine.search._display import TARGETS
from rtree_engine.search._protocols import SearchPosterior
from rtree_engine.search._rounds import Screen, Situation

# A category is a small part of a collection. Even odds would send every item near a pick to
# probability 1 within a few rounds, where the display could no longer tell them apart.
PRIOR_ODDS = 2.0**-10
# Voronoi cells with slightly soft borders balance better than hard ones on a sample.
SHARPNESS = 30.0


def user(model: AnswerModel) -> CategoryModel:
    return CategoryModel(PRIOR_ODDS, model.floor, model.negative_floor)


def draw(
    now: Situation, posterior: SearchPosterior, clusters: Clusters, model: AnswerModel
) -> Screen:
    evidence = evidence_of(now.history, "l1", model.saturation)
    items = posterior.candidates(evidence, max(2 * TARGETS, 4 * now.k))
    leaders = _leaders(items, clusters)
    candidates = leaders if len(leaders.ids) >= now.k else items
    candidates = candidates._replace(sharpness=np.full_like(candidates.shares, SHARPNESS))
    vectors = now.session.get(candidates.ids)
    shown = most_informative(candidates, vectors, now.k, now.rng, metric="l1", weights=now.weights)
    return Screen(shown, now.trusted_from, items.effective_number)


def _leaders(items: Candidates, clusters: Clusters) -> Candidates:
    """The likeliest item of each cluster, which stands for the others too."""
    order = np.argsort(-items.chances, kind="stable")
    _, first, cluster = np.unique(clusters.of(items.ids[order]), True, True)
    shares = np.bincount(cluster, items.shares[order]).astype(np.float32)
    rows = order[first]
    return items._replace(ids=items.ids[rows], shares=shares, chances=items.chances[rows])
