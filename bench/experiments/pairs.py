"""All pairs of near-duplicates, against SciPy."""

from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from bench import datasets, engine
from bench.datasets import Floats
from bench.race import OURS, WrongAnswer
from bench.report import Report
from bench.settings import Settings
from bench.timing import side_by_side
from rtree_engine import Index


def run(settings: Settings) -> Report:
    report = Report("Pairs", "Every two items within a radius, warm, on one thread.")
    workload = datasets.collection(settings).head(settings.pick(quick=2000, full=100_000))
    with engine.build(settings, workload) as index:
        radius = _radius_for(index, workload.vectors, settings.pick(quick=1000, full=50_000))
        name, tree = _fastest_tree(settings, workload.vectors, radius)
        found = {}
        rivals = {
            OURS: lambda _: found.update(ours=index.pairs(radius)[1]),
            name: lambda _: found.update(theirs=tree.query_pairs(radius, output_type="ndarray")),
        }
        rounds = settings.pick(quick=1, full=3)
        seconds = side_by_side(rivals, rounds=rounds, clock=settings.clock)
    if sorted(found["ours"].tolist()) != sorted(found["theirs"].tolist()):
        raise WrongAnswer(f"the pairs of {workload} are not those that SciPy finds")
    report.table(
        f"{workload}, {len(found['ours']):,} pairs within {radius:.3g}",
        ["Library", "Seconds", "Times our time"],
        [[rival, time, time / seconds[OURS]] for rival, time in seconds.items()],
    )
    report.target("Speed-up over query_pairs", seconds[name] / seconds[OURS], at_least=2)
    return report


def _radius_for(index: Index, vectors: Floats, pairs: int) -> float:
    """A radius that gives about so many pairs, judged from the neighbours of every tenth item."""
    distances = np.sort(index.knn(vectors[::10], 200).distances[:, 1:], axis=None)
    # Between two distances, since SciPy compares squares and may round a pair on the edge away.
    return float(np.unique(distances[2 * pairs // 10 :])[:2].mean())


def _fastest_tree(settings: Settings, vectors: Floats, radius: float) -> tuple[str, cKDTree]:
    """The cKDTree whose settings are fastest on every fourth item."""
    makers = {
        f"SciPy query_pairs (leaves of {size}, {'median' if median else 'midpoint'} splits)": (
            partial(cKDTree, leafsize=size, balanced_tree=median)
        )
        for size in (8, 16, 64)
        for median in (True, False)
    }
    trials = {name: make(vectors[::4]).query_pairs for name, make in makers.items()}
    seconds = side_by_side(trials, [radius], rounds=1, clock=settings.clock)
    name = min(seconds, key=seconds.__getitem__)
    return name, makers[name](vectors)
