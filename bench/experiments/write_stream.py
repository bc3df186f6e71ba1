"""A bulk load from a generator: the heap that it takes, whatever the number of items."""

import shutil
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from bench import datasets, engine, system
from bench.datasets import Floats
from bench.race import WrongAnswer
from bench.report import Report
from bench.settings import Settings, Skip
from bench.timing import stopwatch
from rtree_engine import Index

BATCH = 1_000


def run(settings: Settings) -> Report:
    base = datasets.collection(settings)
    items = min(settings.pick(quick=20_000, full=10_000_000), settings.max_items or 2**63)
    needed = 3 * items * base.vectors[0].nbytes
    if shutil.disk_usage(settings.scratch).free < needed:
        raise Skip(f"it needs {needed / 1e9:,.1f} GB of disk: set TMPDIR, or lower --max-items")
    report = Report(
        "Building from a generator",
        f"Synthetic: {base.name} repeated with jitter, {items:,} x {base.dim}, made as it is "
        "asked for. Heap is the peak of a fresh process, interpreter and generator included, and "
        "the time includes making the vectors.",
    )
    rows = []
    for label, by_row in (("Single rows", True), (f"Batches of {BATCH:,}", False)):
        path = engine.new_folder(settings)
        seconds, heap = system.in_child(_build, path, base.vectors, items, by_row)
        rows.append([label, items * base.vectors[0].nbytes / 1e6, heap / 1e6, seconds])
        _check(path, base.vectors, items)
        shutil.rmtree(path.parent)
    report.table("Build", ["The generator yields", "Vectors (MB)", "Heap (MB)", "Seconds"], rows)
    heap = max(row[2] for row in rows)
    report.target(f"Heap building {items:,} items from a generator (MB)", heap, at_most=500)
    return report


def _batch(base: Floats, start: int, items: int) -> Floats:
    """The batch that begins at row `start`, which can be made again by itself."""
    part = base[np.arange(start, min(start + BATCH, items)) % len(base)]
    noise = np.random.default_rng(start).standard_normal(part.shape, np.float32)
    return part + 0.1 * base[:BATCH].std(axis=0) * noise


def _build(path: Path, base: Floats, items: int, by_row: bool) -> float:
    batches: Iterator[Floats] = (_batch(base, start, items) for start in range(0, items, BATCH))
    with stopwatch() as took:
        Index.build(path, chain.from_iterable(batches) if by_row else batches).close()
    return took.seconds


def _check(path: Path, base: Floats, items: int) -> None:
    starts = range(0, items, BATCH)
    with Index.open(path, readonly=True) as index:
        for start in (*starts[:: max(1, len(starts) // 20)], starts[-1]):
            batch = _batch(base, start, items)
            stored = index.get(range(start, start + len(batch)))
            if len(index) != items or not np.array_equal(stored, batch):
                raise WrongAnswer(f"the items from {start:,} are not those that were yielded")
