"""Data and users that owe nothing to the code under test."""

import numpy as np

from rtree_engine.search import METHODS, CategorySearch, TargetSearch
from rtree_engine.search._as_evidence import evidence_of

ALL_METHODS = (*METHODS, "category")
CELL_METHODS = ("ndc", "gdc", "balanced")


def cloud(count, dim, seed=0):
    return np.random.default_rng(seed).standard_normal((count, dim)).astype(np.float32)


def start(index, method, **options):
    if method == "category":
        return CategorySearch(index, **options)
    return TargetSearch(index, method, **options)


def by_distance(index, ids, target, weights=1.0):
    """`ids`, the nearest to the target first."""
    gaps = index.get(ids).astype(np.float64) - index.get([target])
    return ids[np.argsort((weights * gaps**2).sum(axis=1), kind="stable")]


def find(search, index, target, place=0, weights=1.0):
    """Pick the choices at `place` in order of distance until the target shows; return the round."""
    while target not in search.shown:
        search.pick(by_distance(index, search.choices, target, weights)[place])
    return search.round


def mean_rounds(index, method, searches=20, place=0, **options):
    rounds = []
    for seed, target in enumerate(index.sample(searches, seed=1)):
        with start(index, method, seed=seed, **options) as search:
            rounds.append(find(search, index, target, place))
    return np.mean(rounds)


def exhaust(search, seed=0):
    """Pick at random to the end, and return the screens."""
    rng, screens = np.random.default_rng(seed), []
    while len(search.shown):
        screens.append(search.shown.tolist())
        search.pick(rng.choice(search.choices, min(len(search.choices), rng.integers(1, 3)), False))
    return screens


def probabilities(search, ids, metric="l2"):
    """What the search's posterior gives each of `ids`."""
    found = search._posterior.candidates(evidence_of(search._history, metric), 10**7)
    chances = dict(zip(found.ids.tolist(), found.chances, strict=True))
    return np.array([chances.get(id, 0) for id in ids])
