"""An index of embeddings that is larger than the pool, and pools smaller than its codes."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from bench import datasets, engine
from bench.datasets import Workload
from bench.experiments._embeddings import against_all, over_flat, workloads
from bench.race import OURS, K
from bench.report import Report
from bench.settings import Settings
from bench.timing import side_by_side
from rtree_engine import Index


def run(settings: Settings) -> Report:
    report = Report("Past the pool's size", "Exact 10-NN, warm, on one thread unless said.")
    for workload in workloads(settings, report, datasets.t384x10):
        tenth = workload.head(len(workload.vectors) // 10)
        if workload.name == "T384x10":
            tenth = datasets.t384()
        queries = list(workload.queries[:40])
        with engine.build(settings, workload) as index, engine.build(settings, tenth) as small:
            standings = against_all(settings, report, index, workload.asking(20), batch=False)
            searches = {"all": engine.search(index), "a tenth": engine.search(small)}
            seconds = side_by_side(searches, queries, clock=settings.clock)
            growth = seconds["all"] / seconds["a tenth"]
            report.note(f"{OURS} takes {growth:.1f} times as long as on {tenth}.")
            _by_pool_size(settings, report, index, workload)
        report.target("Our time over that on a tenth of the items", growth, at_most=12)
        report.target("Speed-up over faiss's scan", over_flat(standings), at_least=5)
    return report


def _by_pool_size(settings: Settings, report: Report, index: Index, workload: Workload) -> None:
    queries, rows = workload.queries[:20], []
    for pool_pages in (index.pool_pages, index.page_count // 16, index.page_count // 256 + 1):
        with Index.open(index.path, pool_pages=pool_pages) as view, ThreadPoolExecutor(2) as two:
            ask = partial(view.knn, k=K)
            ways = {
                "one": lambda _, ask=ask: [ask(query) for query in queries],
                "threads": lambda _, ask=ask: list(two.map(ask, queries)),
                "workers": lambda _, ask=ask: [ask(query, workers=2) for query in queries],
                "batch": lambda _, ask=ask: ask(queries),
            }
            ways["one"](None)
            reads = engine.reads(view, ways["one"], None) // len(queries)
            rounds = settings.pick(quick=1, full=5)
            seconds = side_by_side(ways, rounds=rounds, clock=time.perf_counter)
        rows.append([pool_pages, reads, *(1e3 * each / len(queries) for each in seconds.values())])
    report.table(
        f"Milliseconds a query by the size of the pool, for {index.page_count:,} pages",
        ["Pool", "Reads a query", "One thread", "Two threads", "`workers=2`", "A batch of 20"],
        rows,
    )
