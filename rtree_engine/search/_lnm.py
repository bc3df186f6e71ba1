"""Local neighbouring movement: the unseen items just past the pick, by MindReader's distance."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtree_engine import IdIn, Region
from rtree_engine._api.limits import MAX_COORDINATE
from rtree_engine.search import _nrs
from rtree_engine.search._rounds import Answer, Floats, Ids, Screen, Situation, as_judged
from rtree_engine.search._twins import varied

RECENT_ROUNDS = 8
# A matrix costs dim ** 2 for each item compared and lets the tree prune little, so it only ranks
# the plain distance's nearest items, and past a certain width only its diagonal is kept.
SHORTLIST = 256
WIDEST_MATRIX = 64


def draw(now: Situation) -> Screen:
    if not now.answers or now.skips:
        return _nrs.draw(now)
    return Screen(varied(now, now.unseen, _neighbours), now.trusted_from, now.left)


def _neighbours(now: Situation, region: Region | None) -> Ids:
    recent = now.answers[-RECENT_ROUNDS:]
    relevant = np.concatenate([answer.vectors[: answer.picks] for answer in recent])
    point = _query_point(recent)
    nearby = now.session.knn(point, max(SHORTLIST, 2 * now.k), region, weights=now.weights).ids
    weights = mindreader_weights(relevant, now.weights)
    return now.session.knn(point, now.k, IdIn(nearby), weights=weights).ids


def _query_point(answers: Sequence[Answer]) -> Floats:
    """Towards the picks and away from the neighbours that were passed over."""
    last = answers[-1]
    passed = last.vectors[last.picks :]
    if len(answers) == 1 or not len(passed):  # the first screen is random, not neighbours
        return last.query_point
    beyond = last.query_point + (last.query_point - passed.mean(axis=0)) / 2
    return np.asarray(beyond.clip(-MAX_COORDINATE, MAX_COORDINATE))


def mindreader_weights(relevant: Floats, weights: Floats | None) -> NDArray[np.floating] | None:
    """The inverse covariance of the relevant items: distance is cheap along the way they vary.

    A handful of items has a singular covariance, so their total variance is added on every axis.
    Trusting them more would only send the search back along the way it came.
    """
    points = as_judged(relevant, weights)
    points -= points.mean(axis=0)
    dim, spread = points.shape[1], np.linalg.norm(points)
    if spread == 0:
        return weights
    points /= spread
    stretch = np.ones(dim) if weights is None else np.sqrt(weights.astype(np.float64))
    if dim > WIDEST_MATRIX:
        return np.asarray(stretch**2 / (1 + np.square(points).sum(axis=0)))
    # The matrix must stay positive definite, yet an ignored axis must not count at any scale.
    stretch = np.maximum(stretch, 1e-100)
    matrix = np.linalg.inv(np.eye(dim) + points.T @ points) * np.outer(stretch, stretch)
    return np.asarray((matrix + matrix.T) / 2)
