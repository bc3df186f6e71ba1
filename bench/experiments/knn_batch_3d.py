"""A large batch on a million points in space, against the k-d trees."""

from dataclasses import replace

from pykdtree.kdtree import KDTree

from bench import datasets, engine, peers
from bench.datasets import Workload
from bench.race import OURS, K, Search, race
from bench.report import Report
from bench.settings import Settings


def run(settings: Settings) -> Report:
    report = Report(
        "A batch in three dimensions", "Exact 10-NN, all queries in one call, warm, on one thread."
    )
    items, queries = settings.pick(quick=(20_000, 500), full=(1_000_000, 20_000))
    for generate in (datasets.uniform, datasets.clusters):
        drawn = generate(items + queries, 3)
        workload = replace(drawn, vectors=drawn.vectors[:items], queries=drawn.vectors[items:])
        kd_name, kd_tree = peers.kd_tree(settings, workload)
        trees = {f"pykdtree (leaves of {size})": _pykdtree(workload, size) for size in (8, 16, 32)}
        with engine.build(settings, workload) as index:
            rivals = {OURS: engine.search(index), **trees, kd_name: peers.kd_search(kd_tree)}
            standings = race(settings, workload, rivals, batch=True, rounds=7)
        standings.tabulate(report, str(workload))
        claim = f"Speed-up over pykdtree, {workload.name}"
        report.target(claim, standings.speedup(*trees), at_least=1.2)
    return report


def _pykdtree(workload: Workload, leaf_size: int) -> Search:
    tree = KDTree(workload.vectors, leafsize=leaf_size)
    return lambda queries: tree.query(queries, K, sqr_dists=True)[1].astype(int)
