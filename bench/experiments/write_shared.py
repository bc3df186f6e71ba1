"""What another process's commit costs a reader, and how soon Ctrl-C stops a long batch."""

import signal
import time
from functools import partial

import numpy as np

from bench import datasets, engine
from bench.datasets import Workload
from bench.experiments._embeddings import workloads
from bench.faults.children import in_child
from bench.race import K
from bench.report import Report
from bench.settings import Settings
from rtree_engine import Index


def run(settings: Settings) -> Report:
    report = Report(
        "Sharing an index, and stopping a batch",
        "A forked process inserts one item, and the first process then repeats a 10-NN query that "
        "its pool held. Then a batch of l1 queries on two threads is interrupted by a signal.",
    )
    for workload in workloads(settings, report, datasets.t384):
        with engine.build(settings, workload) as index:
            cold, after = np.median([_reads(index, query) for query in workload.queries[:15]], 0)
            delays = [_delay(index, workload) for _ in range(settings.pick(quick=1, full=9))]
        report.table(
            str(workload),
            ["Cold query (pages)", "After the insert", "Stop, median (ms)", "Stop, worst (ms)"],
            [[cold, after, 1e3 * np.median(delays), 1e3 * max(delays)]],
        )
        report.target("Share of a cold query's pages read again", after / cold, at_most=0.05)
        report.target("Seconds to stop a threaded batch", max(delays), at_most=0.2)
    return report


def _reads(index: Index, query: datasets.Floats) -> tuple[int, int]:
    cold = engine.cold_reads(index, index.knn, query, K)
    in_child(partial(index.insert, query))
    return cold, engine.reads(index, index.knn, query, K)


def _delay(index: Index, workload: Workload) -> float:
    queries, before = np.tile(workload.queries, (20, 1)), signal.getsignal(signal.SIGALRM)
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        due = time.perf_counter() + 0.15
        signal.setitimer(signal.ITIMER_REAL, 0.15)
        while True:
            index.knn(queries, K, metric="l1", workers=2)
    except KeyboardInterrupt:
        return time.perf_counter() - due
    finally:
        signal.signal(signal.SIGALRM, before)
