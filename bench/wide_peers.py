"""The exact peers on wide vectors. Each library's settings are the fastest of a short trial."""

from collections.abc import Iterator

import faiss
import numpy as np
from pykdtree.kdtree import KDTree
from scipy.spatial import cKDTree

from bench import peers
from bench.datasets import Floats, Integers, Workload, normalised
from bench.race import K, Search
from bench.settings import Settings
from bench.timing import side_by_side

Family = dict[str, Search]

#: A peer that takes this many times the best one's time in the trial is timed there only.
OUTCLASSED = 4
_PYKDTREE_DIMS = 127
_MOST_TREE_NUMBERS = 50_000_000


def tuned(
    settings: Settings, workload: Workload, *, batch: bool
) -> tuple[Family, dict[str, float]]:
    """The contenders, faiss's scan always first, and the seconds a query of those outclassed."""
    queries = workload.queries if batch else workload.queries[-6:]
    searches: Family = {}
    seconds = {}
    for family, shares_work in _families(workload, batch):
        trial = [queries if shares_work else queries[:6]] if batch else list(queries)
        count = len(trial[0]) if batch else 1
        rounds = 1 if batch or settings.quick else 3
        times = side_by_side(family, trial, rounds=rounds, clock=settings.clock)
        name = min(times, key=times.__getitem__)
        searches[name], seconds[name] = family[name], times[name] / count
    slow = OUTCLASSED * min(seconds.values())
    outclassed = {name: time for name, time in list(seconds.items())[1:] if time > slow}
    return {name: searches[name] for name in searches if name not in outclassed}, outclassed


def _families(workload: Workload, batch: bool) -> Iterator[tuple[Family, bool]]:
    """Each library's settings, and whether it gains from being given a whole batch."""
    yield _flat(workload, batch), True
    yield _products(workload, batch), True
    if workload.metric != "l2":
        return
    yield _panorama(workload), False
    if workload.vectors.size <= _MOST_TREE_NUMBERS:
        tree = cKDTree(workload.vectors, leafsize=64, balanced_tree=False)
        yield {"SciPy cKDTree": peers.kd_search(tree)}, False
        if workload.dim <= _PYKDTREE_DIMS:
            other = KDTree(workload.vectors, leafsize=64)
            yield (
                {"pykdtree": lambda query: other.query(np.atleast_2d(query), K)[1].squeeze()},
                False,
            )


def _for_products(workload: Workload) -> Floats:
    """A peer gets cosine's vectors already normalised, which costs it nothing at query time."""
    return normalised(workload.vectors) if workload.metric == "cosine" else workload.vectors


def _flat(workload: Workload, batch: bool) -> Family:
    flat = (faiss.IndexFlatL2 if workload.metric == "l2" else faiss.IndexFlatIP)(workload.dim)
    flat.add(_for_products(workload))
    name = f"faiss {type(flat).__name__}"
    if not batch:
        return {name: peers.faiss_search(flat)}
    return {f"{name}, BLAS": peers.flat_batches(flat, len(workload.queries))}


def _products(workload: Workload, batch: bool) -> Family:
    vectors = _for_products(workload)
    halves = np.einsum("ij,ij->i", vectors, vectors) / 2 if workload.metric == "l2" else None

    def search(queries: Floats) -> Integers:
        scores = -queries @ vectors.T
        if halves is not None:
            scores += halves
        return np.argpartition(scores, K, axis=-1)[..., :K]

    def in_blocks(size: int) -> Search:
        return lambda queries: np.vstack(
            [search(queries[start : start + size]) for start in range(0, len(queries), size)]
        )

    if not batch:
        return {"NumPy matrix product": search}
    return {f"NumPy matrix product, {size} at a time": in_blocks(size) for size in (64, 256)}


def _panorama(workload: Workload) -> Family:
    """Exact, on vectors rotated to their principal axes. Rotating the query is part of its time."""
    sample = workload.vectors[:: len(workload.vectors) // 20_000 + 1]
    mean = sample.mean(axis=0)
    axes = np.linalg.eigh((sample - mean).T @ (sample - mean)).eigenvectors[:, ::-1].copy()
    rotated = (workload.vectors - mean) @ axes

    def with_levels(levels: int) -> Search:
        index = faiss.IndexFlatL2Panorama(workload.dim, levels, 1024)
        index.add(rotated)
        return lambda query: index.search(np.atleast_2d(query - mean) @ axes, K)[1].squeeze()

    return {f"faiss PCA + Panorama, {levels} levels": with_levels(levels) for levels in (4, 8, 16)}
