"""What the experiments on embeddings share: their data, and a race against every exact peer."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bench import datasets, wide_peers
from bench.datasets import Workload
from bench.race import OURS, K, Standings, race
from bench.report import Report
from bench.settings import Settings, Skip
from rtree_engine import Index

BATCH = 256


def workloads(
    settings: Settings, report: Report, *loaders: Callable[[], Workload]
) -> Iterator[Workload]:
    """Those whose data is here; or the user's vectors, or a small stand-in for a quick run."""
    if settings.vectors or settings.quick:
        yield datasets.collection(settings) if settings.vectors else datasets.clusters(2000, 96)
        return
    for load in loaders:
        try:
            workload = load()
        except Skip as reason:
            report.note(f"Left out: {reason}.")
        else:
            yield workload


def against_all(
    settings: Settings, report: Report, index: Index, workload: Workload, *, batch: bool
) -> Standings:
    """Race the index against the tuned peers, and add the table. faiss's scan comes second."""
    if batch:  # A set with few queries repeats them.
        workload = replace(workload, queries=np.resize(workload.queries, (BATCH, workload.dim)))
    else:
        workload = workload.asking(settings.pick(quick=20, full=100))
    rivals, outclassed = wide_peers.tuned(settings, workload, batch=batch)
    ours = {OURS: lambda queries: index.knn(queries, K, metric=workload.metric).ids}
    # A turn on a small set lasts milliseconds, and its median needs many to be steady.
    rounds = 25 if workload.vectors.size < 10_000_000 else 5
    standings = race(settings, workload, ours | rivals, batch=batch, rounds=rounds)
    standings.tabulate(report, f"{workload}, {workload.metric}, {'a batch' if batch else 'singly'}")
    if outclassed:
        times = ", ".join(f"{name} {1e6 * time:,.0f} µs" for name, time in outclassed.items())
        report.note(f"Timed in the trial only, being far behind: {times}.")
    return standings


def over_flat(standings: Standings) -> float:
    """Our speed-up over faiss's scan."""
    return standings.speedup(list(standings.seconds)[1])
