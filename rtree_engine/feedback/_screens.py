"""The screen whose answer says most about the target."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine._query.posterior.display import cross_distances, improve
from rtree_engine._validate import arguments
from rtree_engine.feedback._evidence import Floats, checked_weights
from rtree_engine.feedback._sampling import Candidates

# How many of the candidates may get on the screen: the likeliest, and a random sample of the rest.
ELIGIBLE = 128
LIKELIEST = 48
# What ending the search is worth beyond the news of which item it was: about one answer.
FOUND_BITS = 2.0
# Bounds slots x steps. Large screens gain little from swaps, and every swap costs more.
MOST_WORK = 600


def distances_between(
    points: ArrayLike, vectors: ArrayLike, metric: str = "l2", weights: ArrayLike | None = None
) -> Floats:
    """The "l2" or "l1" distance from each point (a row) to each vector, in float32 arithmetic."""
    left = np.atleast_2d(arguments.points(points, "points", None))
    right = np.atleast_2d(arguments.points(vectors, "vectors", left.shape[1]))
    if metric not in ("l2", "l1"):
        raise ValueError(f"metric must be 'l2' or 'l1', not {metric!r}")
    if not len(left) or not len(right):
        return np.empty((len(left), len(right)), np.float32)
    axes = checked_weights(weights, left.shape[1])
    if axes is not None:
        stretch = axes if metric == "l1" else np.sqrt(axes)
        left, right = (left - right[0]) * stretch, (right - right[0]) * stretch
    if metric == "l1":
        return cross_distances(left, right, True)
    # Scaled, so that the squares of tiny vectors do not vanish.
    left, right = left - right[0], right - right[0]
    unit = max(np.abs(left).max(), np.abs(right).max()) or np.float32(1)
    return np.asarray(np.sqrt(cross_distances(left / unit, right / unit, False)) * unit)


def most_informative(
    candidates: Candidates,
    vectors: ArrayLike,
    k: int,
    seed: arguments.Seed = None,
    *,
    metric: str = "l2",
    weights: ArrayLike | None = None,
    rivals: ArrayLike | None = None,
) -> NDArray[np.int64]:
    """The ids of the k candidates to show, given their `vectors` and those of any other choices.

    The screen maximises the mutual information of target and answer, plus a reward for holding
    the target. For an exact user that means Voronoi cells of equal mass. The first of `rivals`
    is the carried pick.
    """
    k = arguments.integer(k, "k", 1)
    targets = np.atleast_2d(arguments.points(vectors, "vectors", None))
    if {len(column) for column in candidates[:4]} != {len(targets)}:
        raise ValueError("each candidate needs a vector, a share, a chance and a sharpness")
    order = _likeliest_first(candidates.chances, np.random.default_rng(arguments.seed(seed)))
    eligible = min(ELIGIBLE, len(order))
    if k >= eligible:
        return candidates.ids[order[:k]]
    targets = targets[order]
    choices = targets[:eligible]
    if rivals is not None:
        choices = np.vstack([choices, arguments.points(rivals, "rivals", targets.shape[1])])
    distances = distances_between(choices, targets, metric, weights)
    log_distances = np.log2(np.maximum(distances / (distances.max() or 1), 1e-30))

    padding = -len(targets) % 16
    appeal = np.zeros((len(choices), len(targets) + padding), np.float32)
    appeal[:, : len(targets)] = -candidates.sharpness[order] * log_distances
    if len(choices) > eligible and candidates.leads is not None:
        appeal[eligible, : len(targets)] += candidates.leads[order]
    mass = np.pad(candidates.shares[order].astype(np.float32), (0, padding))
    own_mass = candidates.chances[order[:eligible]].astype(np.float32)
    reward = (own_mass * (FOUND_BITS - np.log2(own_mass))).astype(np.float32)
    screen = np.r_[:k, eligible : len(choices)].astype(np.intp)
    improve(appeal, mass, own_mass, reward, screen, k, min(2 * k, MOST_WORK // k))
    return np.asarray(candidates.ids[order[screen[:k]]])


def _likeliest_first(chances: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """An order that puts good items for the screen in front. Ties fall at random."""
    order = rng.permutation(len(chances))
    order = order[np.argsort(-chances[order], kind="stable")]
    rng.shuffle(order[LIKELIEST:])
    return order
