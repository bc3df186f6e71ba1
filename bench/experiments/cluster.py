"""Shards on a Dask cluster against one plain index, and what that suggests for a billion items."""

import time
from dataclasses import replace
from math import ceil

import numpy as np

from bench import datasets, engine
from bench.datasets import Workload
from bench.race import OURS, K, race
from bench.report import Report
from bench.settings import Settings, Skip
from bench.system import folder_bytes
from bench.timing import side_by_side, stopwatch
from rtree_engine._support.cores import cores
from rtree_engine.distributed import ShardedIndex
from rtree_engine.distributed._cluster import Client, local_client
from rtree_engine.distributed._writing import SHARD_VALUES

ONE_WORKER, PLAIN = "one worker", "one plain index, two threads"
BATCH = 256
BILLION, WIDTH = 10**9, 512
MACHINE_CORES, MACHINE_GB = 32, 64


def run(settings: Settings) -> Report:
    if cores() < 2:
        raise Skip("this machine has one core")
    settings = replace(settings, clock=time.perf_counter)  # the work is in other processes
    workload = datasets.uniform(2000, 96) if settings.quick else datasets.t384x10()
    workload = replace(workload, queries=workload.queries[: settings.pick(quick=16, full=512)])
    report = Report(
        "Shards on a cluster",
        f"Exact 10-NN, warm, on {workload} in two shards. Workers are processes of one thread on "
        "this machine, so no network is crossed.",
    )
    with (
        local_client(2, threads=1, processes=not settings.quick) as two,
        local_client(1, threads=1, processes=not settings.quick) as one,
        engine.build(settings, workload) as plain,
    ):
        np.save(file := settings.scratch / "vectors.npy", workload.vectors)
        with stopwatch() as built:
            sharded = ShardedIndex.build(two, engine.new_folder(settings), file, shards=2)
        alone = ShardedIndex.open(one, sharded.path)
        rivals = {
            OURS: lambda queries: sharded.knn(queries, K).ids,
            ONE_WORKER: lambda queries: alone.knn(queries, K).ids,
            PLAIN: engine.search(plain, workers=2),
        }
        batch = race(settings, workload, rivals, batch=True, rounds=7)
        batch.tabulate(report, "One batch on two workers")
        report.target("Speed-up over one worker", batch.speedup(ONE_WORKER), at_least=1.5)
        report.target("Times a plain index's time", 1 / batch.speedup(PLAIN), at_most=1.3)

        rounds = settings.pick(quick=1, full=5)
        singles = side_by_side(
            {OURS: rivals[OURS], PLAIN: engine.search(plain)}, workload.queries[:40], rounds=rounds
        )
        fixed, task = _overheads(settings, two, workload, rounds)
        size = folder_bytes(plain.path)
    scans = {1: singles[PLAIN], BATCH: BATCH * batch.seconds[ONE_WORKER]}
    report.table(
        "Single queries",
        ["What", "ms"],
        [
            ["Fixed cost: a query of two shards of 100 items", 1e3 * fixed],
            ["Each further task", 1e3 * task],
            ["The whole collection on two workers", 1e3 * singles[OURS]],
            ["The whole collection in a plain index, one thread", 1e3 * singles[PLAIN]],
        ],
    )
    _break_even(report, workload, fixed, scans)
    _estimate(report, workload, fixed, task, scans, 2 * built.seconds, size)
    return report


def _overheads(
    settings: Settings, client: Client, workload: Workload, rounds: int
) -> tuple[float, float]:
    """The seconds of a query with next to no work in it, and of one task among many."""
    tiny = ShardedIndex.build(client, engine.new_folder(settings), workload.vectors[:200], shards=2)
    fixed = side_by_side({OURS: lambda q: tiny.knn(q, K)}, workload.queries[:40], rounds=rounds)

    def tasks(count: int) -> None:
        client.gather([client.submit(int, pure=False) for _ in range(count)])

    many = settings.pick(quick=10, full=200)
    return fixed[OURS], side_by_side({OURS: tasks}, [many], rounds=rounds)[OURS] / many


def _break_even(report: Report, workload: Workload, fixed: float, scans: dict[int, float]) -> None:
    """With w times the cores, a cluster takes fixed + t / w where a plain index takes t."""
    items = len(workload.vectors)
    report.table(
        f"A plain index on one core is faster below this many items of {workload.dim} dimensions, "
        "computed from those times as if they grew in proportion to the items",
        ["Queries in a call", "Against 2 workers", "Against 8 workers"],
        [
            [queries, *(int(round(items * fixed / (t * (1 - 1 / w)), -2)) for w in (2, 8))]
            for queries, t in scans.items()
        ],
    )


def _estimate(
    report: Report,
    workload: Workload,
    fixed: float,
    task: float,
    scans: dict[int, float],
    build_core_seconds: float,
    size: int,
) -> None:
    growth = BILLION * WIDTH / workload.vectors.size
    shards = ceil(BILLION * WIDTH / SHARD_VALUES)
    code_gb = BILLION * WIDTH / 2 / 1e9  # four bits a number
    fewest = ceil(code_gb / (MACHINE_GB / 2))
    rows = []
    for machines in (fewest, 2 * fewest):
        busy = min(machines * MACHINE_CORES, shards)
        waves = ceil(shards / busy)
        times = [fixed + busy * task + t * growth / shards * waves for t in scans.values()]
        rows.append([machines, *times, build_core_seconds * growth / shards * waves / 60])
    report.table(
        f"ESTIMATE, not measured: a billion vectors of {WIDTH} dimensions, in {shards} shards that "
        f"take {size * growth / 1e12:.1f} TB",
        [
            f"Machines of {MACHINE_CORES} cores and {MACHINE_GB} GB",
            "One query (s)",
            f"A batch of {BATCH} (s)",
            "Build (minutes)",
        ],
        rows,
    )
    report.note(
        "The estimate scales the times and bytes above by the count of numbers, and gives the "
        f"{code_gb:.0f} GB of codes half of the machines' memory. It supposes that the network, "
        "the shared disk and the memory keep up with every core, so take the times as lower bounds."
    )
