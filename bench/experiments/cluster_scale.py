"""Thirty million items built and searched by two workers, in bounded heap."""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
import psutil
from dask import array as da
from dask import delayed

from bench import datasets, engine
from bench.datasets import Floats
from bench.race import K, WrongAnswer
from bench.report import Report
from bench.settings import Settings, Skip
from bench.timing import stopwatch
from rtree_engine.distributed import ShardedIndex
from rtree_engine.distributed._cluster import Client, local_client

CHUNK_ROWS = 250_000
CHECKED = 20


def run(settings: Settings) -> Report:
    if not psutil.LINUX:
        raise Skip("this system does not tell a process's heap from its mapped files")
    base = datasets.collection(settings)
    items = min(settings.pick(quick=20_000, full=30_000_000), settings.max_items or 10**12)
    queries = base.queries[: settings.pick(quick=CHECKED, full=1000)]
    report = Report(
        "Thirty million items on two workers",
        f"{items:,} x {base.dim}: {base.name} repeated with noise, made on the workers as a Dask "
        "array. Heap is resident anonymous memory, sampled every 10 ms.",
    )
    np.save(file := settings.scratch / "base.npy", base.vectors)
    rows = da.arange(items, chunks=CHUNK_ROWS)
    shape = {"new_axis": 1, "chunks": (rows.chunks[0], (base.dim,))}
    vectors = rows.map_blocks(_jittered, str(file), meta=base.vectors[:0], **shape)
    with (
        local_client(2, threads=1, processes=not settings.quick) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        workers = [psutil.Process(each) for each in client.run(os.getpid).values()]
        work, peak = thread.submit(_build_and_search, settings, client, vectors, queries), 0
        while wait([work], timeout=0.01).not_done:
            peak = max(peak, *((m := each.memory_info()).rss - m.shared for each in workers))
        found, figures = work.result()
        expected = _scan(client, vectors, queries[:CHECKED])
    if not np.array_equal(found.ids[:CHECKED], expected):
        raise WrongAnswer("the shards' neighbours are not those of a scan")
    report.table("Built and searched", ["What", "Measured"], figures)
    report.note(f"The first {CHECKED} answers have the ids that a scan of every item gives.")
    report.target("The larger worker's peak heap (GB)", peak / 1e9, at_most=2)
    return report


def _jittered(rows: Any, file: str) -> Floats:
    """As `datasets.jittered`, but any chunk can be made by itself."""
    base = np.load(file)
    noise = np.random.default_rng(rows[0]).standard_normal((len(rows), base.shape[1]), np.float32)
    return np.asarray(base[rows % len(base)] + 0.1 * base.std(axis=0) * noise)


def _build_and_search(
    settings: Settings, client: Client, vectors: Any, queries: Floats
) -> tuple[Any, list[list[Any]]]:
    with stopwatch() as built:
        sharded = ShardedIndex.build(client, engine.new_folder(settings), vectors)
    with stopwatch() as cold:
        found = sharded.knn(queries, K)
    with stopwatch() as again:
        sharded.knn(queries, K)
    with stopwatch() as singly:
        for query in queries[:CHECKED]:
            sharded.knn(query, K)
    info = sharded.info()
    return found, [
        ["Shards", info["shards"]],
        ["Disk (GB)", info["bytes"] / 1e9],
        ["Build, with the making of the vectors (s)", built.seconds],
        [
            f"A batch of {len(queries):,}, empty pools (ms a query)",
            1e3 * cold.seconds / len(queries),
        ],
        ["The same batch again (ms a query)", 1e3 * again.seconds / len(queries)],
        ["One query (ms)", 1e3 * singly.seconds / CHECKED],
    ]


def _scan(client: Client, vectors: Any, queries: Floats) -> Any:
    """The ids of each query's nearest. The vectors are made again, not read from the shards."""
    chunks = vectors.to_delayed().ravel()
    starts = range(0, len(vectors), CHUNK_ROWS)
    tasks = [delayed(_nearest)(c, start, queries) for c, start in zip(chunks, starts, strict=True)]
    distances, ids = map(np.hstack, zip(*client.gather(client.compute(tasks)), strict=True))
    return np.take_along_axis(ids, np.lexsort((ids, distances))[:, :K], 1)


def _nearest(chunk: Floats, start: int, queries: Floats) -> tuple[Any, Any]:
    exact, points = chunk.astype(np.float64), queries.astype(np.float64)
    rough = np.einsum("ij,ij->i", exact, exact) - 2 * points @ exact.T
    rows = np.argpartition(rough, min(2 * K, len(chunk) - 1), axis=1)[:, : 2 * K]
    return np.square(exact[rows] - points[:, None]).sum(axis=2), start + rows
