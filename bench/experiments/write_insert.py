"""Inserting a whole collection against Rtree, and the quality of the tree that results."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np

from bench import datasets, engine, peers, system
from bench.datasets import Floats, Workload
from bench.race import OURS, WrongAnswer, exact_share
from bench.report import Report
from bench.settings import Settings
from bench.timing import stopwatch
from rtree_engine import Index

BATCH = 1000
TRIAL_ITEMS = 2000
RTREE_DEFAULT_CAPACITY = 100


def run(settings: Settings) -> Report:
    workload = datasets.collection(settings).asking(300)
    workload = workload.head(settings.pick(quick=3000, full=100_000))
    report = Report(
        "Inserts",
        f"{workload} into an empty index. The engine commits durably every {BATCH:,} items; "
        "Rtree writes its files once, at the end, and never syncs.",
    )
    path = engine.new_folder(settings)
    _compare_speed(settings, workload.vectors, path, report)
    _compare_trees(settings, workload, path, report)
    return report


def _compare_speed(settings: Settings, vectors: Floats, path: Path, report: Report) -> None:
    runs = {
        OURS: partial(_time_ours, settings, path, vectors, BATCH),
        f"{OURS}, one commit": partial(
            _time_ours, settings, engine.new_folder(settings), vectors, len(vectors)
        ),
    }
    rival = None
    if vectors.shape[1] in peers.RTREE_DIMS:
        trial = vectors[: settings.pick(quick=300, full=TRIAL_ITEMS)]
        capacity = min(peers.RTREE_CAPACITIES, key=lambda size: _time_rtree(settings, trial, size))
        rival = peers.rtree_name(capacity)
        runs[rival] = partial(_time_rtree, settings, vectors, capacity)
    rounds = [[run() for run in runs.values()] for _ in range(settings.pick(quick=1, full=3))]
    seconds = dict(zip(runs, np.median(rounds, axis=0), strict=True))
    if rival:
        report.target("Speed-up over Rtree", seconds[rival] / seconds[OURS], at_least=3)
        if capacity != RTREE_DEFAULT_CAPACITY:
            default = f"{peers.rtree_name(RTREE_DEFAULT_CAPACITY)}, its default; one round"
            seconds[default] = _time_rtree(settings, vectors, RTREE_DEFAULT_CAPACITY)
    report.table(
        f"Inserting, the median of {len(rounds)} rounds",
        ["Library", "Seconds", "Items a second", "Times our time"],
        [[name, time, len(vectors) / time, time / seconds[OURS]] for name, time in seconds.items()],
    )


def _compare_trees(settings: Settings, workload: Workload, path: Path, report: Report) -> None:
    with Index.open(path) as grown, engine.build(settings, workload) as loaded:
        answers = [engine.search(index)(workload.queries) for index in (grown, loaded)]
        if grown.check() or exact_share(workload, *answers) < 1:
            raise WrongAnswer("the tree built by inserts is unsound, or the two trees disagree")
        trees = {"Inserted": grown, "Bulk loaded": loaded}
        reads = {
            name: float(np.mean(engine.cold_knn_reads(index, workload.queries)))
            for name, index in trees.items()
        }
        report.table(
            "The two trees",
            ["Tree", "Levels", "Pages", "MB on disk", "Pages a cold 10-NN query reads"],
            [
                [
                    name,
                    tree.height,
                    tree.page_count,
                    system.folder_bytes(tree.path) / 1e6,
                    reads[name],
                ]
                for name, tree in trees.items()
            ],
        )
    ratio = reads["Inserted"] / reads["Bulk loaded"]
    report.target("10-NN page reads, inserted over bulk loaded", ratio, at_most=2)


def _time_ours(settings: Settings, path: Path, vectors: Floats, batch: int) -> float:
    shutil.rmtree(path, ignore_errors=True)
    ids = np.arange(len(vectors))
    with stopwatch(settings.clock) as took, Index.create(path, vectors.shape[1]) as index:
        for start in range(0, len(vectors), batch):
            index.insert(vectors[start : start + batch], ids[start : start + batch])
    return took.seconds


def _time_rtree(settings: Settings, vectors: Floats, capacity: int) -> float:
    boxes = np.hstack([vectors, vectors]).tolist()
    with stopwatch(settings.clock) as took:
        tree = peers.rtree_on_disk(engine.new_folder(settings), vectors.shape[1], capacity)
        for row, box in enumerate(boxes):
            tree.insert(row, box)
        tree.close()
    return took.seconds
