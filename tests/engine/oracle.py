"""Something too simple to be wrong: a float64 scan of the stored float32 values."""

from dataclasses import dataclass
from functools import reduce
from operator import and_

import numpy as np

from rtree_engine import Ball, Box, Cell, IdIn, IdNotIn


def stored(values):
    return np.asarray(values, np.float32).astype(np.float64)


def distances(vectors, query, metric="l2", weights=None):
    if metric in ("cosine", "dot"):
        return product_distances(np.ascontiguousarray(stored(vectors)), stored(query), metric)
    offsets = np.ascontiguousarray(stored(vectors) - stored(query))
    if np.ndim(weights) == 2:
        return np.sqrt(np.einsum("ij,jk,ik->i", offsets, weights, offsets))
    terms = np.abs(offsets) if metric == "l1" else offsets * offsets
    total = (terms if weights is None else terms * weights).sum(axis=1)
    return total if metric == "l1" else np.sqrt(total)


def product_distances(vectors, query, metric):
    products = (vectors * query).sum(axis=1)
    if metric == "dot":
        return -products
    lengths = np.sqrt((vectors * vectors).sum(axis=1) * (query * query).sum())
    return np.clip(1 - products / np.where(lengths, lengths, 1), 0, 2)


def nearest(all_distances, ids, k, mask=None):
    keep = np.arange(len(ids)) if mask is None else np.flatnonzero(mask)
    order = keep[np.lexsort((ids[keep], all_distances[keep]))][:k]
    return all_distances[order], ids[order]


def assert_knn(index, vectors, ids, query, k, drawn=None, **options):
    mask = None if drawn is None else drawn.mask
    expected = nearest(distances(vectors, query, **options), np.asarray(ids), k, mask)
    where = None if drawn is None else drawn.region
    for plan in plans_for(index, query, k, where, **options):
        found = index.knn(query, k, where, **options, **plan)
        np.testing.assert_array_equal(found.ids, expected[1], err_msg=str(plan))
        np.testing.assert_allclose(found.distances, expected[0], rtol=1e-12)


def plans_for(index, *arguments, **options):
    """Options for `knn`: the planner's own choice, and then every plan that can answer."""
    if not hasattr(index, "explain"):
        return [{}]
    plan = index.explain(*arguments, **options)
    return [{}, *({"plan": name} for name in [plan.name, *plan.alternatives])]


def assert_ranking(index, vectors, ids, rng, query, drawn, metric):
    """`neighbors`, and `within` at a radius on which some item lies, or just short of it."""
    expected = nearest(distances(vectors, query, metric), ids, len(ids), drawn.mask)
    assert list(index.neighbors(query, drawn.region, metric)) == list(zip(*expected, strict=True))
    radius = rng.choice(expected[0][: rng.choice([5, 5000])]) if len(expected[0]) else np.inf
    if radius and rng.random() < 0.3:
        radius = np.nextafter(radius, -np.inf)
    found = index.within(query, radius, drawn.region, metric)
    np.testing.assert_array_equal(found.ids, expected[1][expected[0] <= radius])
    np.testing.assert_array_equal(found.distances, expected[0][expected[0] <= radius])


def assert_pairs(index, vectors, ids, rng, drawn, metric, **options):
    order = np.flatnonzero(drawn.mask)[np.argsort(ids[drawn.mask])]
    members, (first, second) = vectors[order], np.triu_indices(len(order), 1)
    apart = [distances(members[row + 1 :], member, metric) for row, member in enumerate(members)]
    apart = np.concatenate([[], *apart])
    radius = rng.choice(np.sort(apart)[:500]) if len(apart) else np.inf
    close = np.flatnonzero(apart <= radius)
    close = close[np.argsort(apart[close], kind="stable")]
    found, pairs = index.pairs(radius, drawn.region, metric, **options)
    np.testing.assert_array_equal(pairs, ids[order][np.column_stack([first[close], second[close]])])
    np.testing.assert_array_equal(found, apart[close])


@dataclass
class Drawn:
    """A region, and which rows it holds by the scan."""

    region: object
    mask: np.ndarray

    def __and__(self, other):
        return Drawn(self.region & other.region, self.mask & other.mask)


def box(vectors, low, high):
    inside = (stored(low) <= stored(vectors)) & (stored(vectors) <= stored(high))
    return Drawn(Box(low, high), inside.all(axis=1))


def ball(vectors, center, radius):
    reach = max(radius, float(np.float32(radius)))
    return Drawn(Ball(center, radius), distances(vectors, center) <= reach)


def cell(vectors, site, rivals, weights=None):
    own = distances(vectors, site, weights=weights)
    mask = np.ones(len(vectors), bool)
    for rival in rivals:
        mask &= own <= distances(vectors, rival, weights=weights)
    return Drawn(Cell(site, rivals, weights), mask)


def random_region(rng, vectors, ids, kind=None):
    """A region drawn on the items themselves, so that some lie exactly on its faces."""
    kind = kind or rng.choice(REGION_KINDS)
    dim = vectors.shape[1]
    pool = vectors if len(vectors) else np.zeros((1, dim), np.float32)

    def points(count):
        return pool[rng.integers(len(pool), size=count)]

    if kind == "box":
        corners, bounded = points(rng.integers(1, 6)), rng.random(dim) < rng.choice([2 / dim, 1])
        low, high = corners.min(axis=0), corners.max(axis=0)
        return box(vectors, np.where(bounded, low, -np.inf), np.where(bounded, high, np.inf))
    if kind == "ball":
        center = points(1)[0]
        return ball(vectors, center, float(distances(points(1), center)[0]))
    if kind == "cell":
        weights = rng.integers(0, 3, dim) if rng.random() < 0.3 else None
        return cell(vectors, points(1)[0], points(rng.integers(0, 5)), weights)
    if kind == "several":
        parts = rng.choice(REGION_KINDS[:-1], rng.integers(2, 4))
        return reduce(and_, [random_region(rng, vectors, ids, part) for part in parts])
    listed = np.append(ids[rng.random(len(ids)) < rng.choice([0.01, 0.1, 0.6])], 987_654_321)
    if kind == "in":
        return Drawn(IdIn(listed), np.isin(ids, listed))
    return Drawn(IdNotIn(listed), ~np.isin(ids, listed))


METRICS = ["l2", "l1", "cosine", "dot"]
REGION_KINDS = ["box", "ball", "cell", "in", "not in", "several"]
DATA_KINDS = ["normal", "grid", "equal", "line", "offset", "tiny", "huge", "mixed", "clumps"]
DATA_KINDS += ["lengths"]


def random_vectors(rng, kind, count, dim):
    normal = rng.standard_normal((count, dim))
    return {
        "normal": lambda: normal * 0.8 ** np.arange(dim),
        "grid": lambda: rng.integers(-2, 3, (count, dim)),
        "equal": lambda: np.ones((count, dim)),
        "line": lambda: rng.integers(0, 50, (count, 1)) * np.ones(dim),
        "offset": lambda: normal + 1e6,
        "tiny": lambda: normal * rng.choice([1e-12, 1e-25, 1e-42]),
        "huge": lambda: normal * 1e15,
        "mixed": lambda: normal * rng.choice([0, 1e-12, 1, 1e12], dim),
        "lengths": lambda: normal * rng.choice([0, 1e-30, 1e-3, 1, 2, 1e14], (count, 1)),
        "clumps": lambda: normal * 1e-3 + rng.integers(0, 3, (count, 1)) * 1e4,
    }[kind]().astype(np.float32)


def assert_all_operators(index, vectors, ids, rng, drawn=None):
    """Every read operator, under one region, against the scan."""
    drawn = drawn or random_region(rng, vectors, ids)
    matches, dim = np.sort(ids[drawn.mask]), vectors.shape[1]
    k = int(rng.choice([1, 3, 20, len(ids) + 1]))
    assert index.count(drawn.region) == len(matches)
    np.testing.assert_array_equal(index.select(drawn.region), matches)
    np.testing.assert_array_equal(np.sort(index.ids_at(index.select_ranks(drawn.region))), matches)
    for spread in (True, False):
        sample = index.sample(k, drawn.region, seed=int(rng.integers(1 << 30)), spread=spread)
        assert len(set(sample)) == len(sample) == min(k, len(matches))
        assert np.isin(sample, matches).all()
    query = np.zeros(dim)
    if len(vectors):
        first, second = stored(vectors[rng.integers(len(vectors), size=2)])
        query = first + rng.choice([0, 0.5]) * (second - first)
    for metric in ("l2", "l1"):
        weights = [None, rng.integers(0, 4, dim), rng.random(dim) + 0.5][rng.integers(3)]
        assert_knn(index, vectors, ids, query, k, drawn, metric=metric, weights=weights)
    assert_knn(index, vectors, ids, query, k)
    for metric in ("cosine", "dot"):
        direction = query * rng.choice([1, 1, 1e-9, -1, 0])
        assert_knn(index, vectors, ids, direction, k, [None, drawn][rng.integers(2)], metric=metric)
    assert_ranking(index, vectors, ids, rng, query, drawn, str(rng.choice(METRICS)))
    if len(matches) < 60:
        assert_pairs(index, vectors, ids, rng, drawn, str(rng.choice(METRICS)))
