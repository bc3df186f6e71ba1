"""Bulk loading against Rtree, until the files are safely on disk."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np

from bench import datasets, engine, peers, system
from bench.datasets import Workload
from bench.race import OURS
from bench.report import Report
from bench.settings import Settings
from bench.timing import stopwatch
from rtree_engine import Index


def run(settings: Settings) -> Report:
    workload = datasets.collection(settings)
    rounds = settings.pick(quick=1, full=5)
    loaders = {OURS: _load_ours} | {
        peers.rtree_name(capacity): partial(_load_rtree, capacity=capacity)
        for capacity in peers.RTREE_CAPACITIES
        if workload.dim in peers.RTREE_DIMS
    }
    runs = {name: [] for name in loaders}
    sizes = {}
    for _ in range(rounds):
        for name, load in loaders.items():
            folder = engine.new_folder(settings)
            with stopwatch(settings.clock) as loading:
                load(folder, workload)
            with stopwatch(settings.clock) as syncing:
                system.sync(folder)
            runs[name].append([loading.seconds, loading.seconds + syncing.seconds])
            sizes[name] = system.folder_bytes(folder) / workload.vectors.nbytes
            shutil.rmtree(folder)
    medians = {name: np.median(times, axis=0) for name, times in runs.items()}

    report = Report(
        "Bulk load",
        f"{workload} from an array to closed files, the median of {rounds} rounds. "
        "The engine syncs before it returns; Rtree does not, so its files are synced for it.",
    )
    ours = medians[OURS][1]
    report.table(
        "Loading",
        ["Library", "Returns (s)", "On disk (s)", "Times our time", "Size over the raw floats"],
        [[name, *times, times[1] / ours, sizes[name]] for name, times in medians.items()],
    )
    if theirs := [times[1] for name, times in medians.items() if name != OURS]:
        report.target("Speed-up over Rtree, both durable", min(theirs) / ours, at_least=3)
    return report


def _load_ours(folder: Path, workload: Workload) -> None:
    Index.build(folder, workload.vectors).close()


def _load_rtree(folder: Path, workload: Workload, capacity: int) -> None:
    folder.mkdir()
    peers.rtree_on_disk(folder / "rtree", workload.dim, capacity, workload.vectors).close()
