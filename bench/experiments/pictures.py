"""How well, and how fast, each mix of picture descriptors finds a photograph's class."""

import os
import shutil
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bench import datasets
from bench.report import Report
from bench.settings import Settings
from bench.timing import stopwatch
from rtree_engine import Index
from rtree_engine.pictures import add_from_folder, build_from_folder

WORKERS = 2
MIXES = {
    "default": "default",
    "plain colour histogram": "histogram",
    "target-search paper": "target-paper",
    "category paper": "category-paper",
    "both papers, reduced as the default is": "target-paper,category-paper",
}


def run(settings: Settings) -> Report:
    corel = datasets.corel()
    folder = corel.folder
    if settings.quick:
        folder = copy(corel.paths[:1000:5], settings.scratch / "part")
    report = Report(
        "Picture descriptors",
        "Every Corel-5K photograph is a query. Precision at 10 is the share of its ten nearest "
        f"others that are in its class. Speed is the whole build with {WORKERS} workers, from "
        "files to a durable index.",
    )

    results = {}
    for label, mix in settings.pick(quick=dict(list(MIXES.items())[:2]), full=MIXES).items():
        with stopwatch() as took, stopwatch(cpu_time) as spent:
            index = build_from_folder(
                folder, settings.scratch / mix, descriptors=mix, workers=WORKERS
            )
        with index:
            costs = len(index) / took.seconds, 1000 * spent.seconds / len(index)
            results[label] = index.dim, precision_at_10(index), *costs
    report.table(
        "Corel-5K",
        ["Descriptors", "Dimensions", "Precision at 10", "Pictures a second", "CPU (ms a picture)"],
        [[label, *figures] for label, figures in results.items()],
    )
    _, precision, speed, _ = results["default"]
    report.target("Precision at 10 on Corel-5K, default settings", precision, at_least=0.38)
    report.target(f"Pictures a second, {WORKERS} workers", speed, at_least=300)

    if not settings.quick:
        seed = copy(corel.paths[:1], settings.scratch / "seed")
        with build_from_folder(seed, settings.scratch / "grown", workers=WORKERS) as index:
            shutil.rmtree(seed / corel.paths[0].parent.name)
            add_from_folder(index, seed, prune=True)
            add_from_folder(index, folder, workers=WORKERS)
            report.note(
                "With the default fitted to a folder of one picture and the rest added later, "
                f"precision at 10 is {precision_at_10(index):.3f}."
            )
    return report


def cpu_time() -> float:
    """Of this process and its finished workers."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def precision_at_10(index: Index, weights: ArrayLike | None = None) -> float:
    """A picture's class is the folder in its name. The query itself never counts."""
    ids = index.select()
    classes = np.array([os.path.dirname(name) for name in index.names(ids)])
    nearest = index.knn(index.get(ids), 11, weights=weights, workers=WORKERS).ids
    others = np.array([row[row != id][:10] for id, row in zip(ids, nearest, strict=True)])
    return float((classes[np.searchsorted(ids, others)] == classes[:, None]).mean())


def copy(paths: list[Path], folder: Path) -> Path:
    for path in paths:
        (folder / path.parent.name).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / path.parent.name / path.name)
    return folder
