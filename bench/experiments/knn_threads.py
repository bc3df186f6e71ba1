"""Batches of queries on two threads."""

import time
from dataclasses import replace

from threadpoolctl import threadpool_limits

from bench import datasets, engine, peers
from bench.race import OURS, race
from bench.report import Report
from bench.settings import Settings, Skip
from rtree_engine._support.cores import cores

ONE_THREAD = f"{OURS}, one thread"


def run(settings: Settings) -> Report:
    if cores() < 2:
        raise Skip("this machine has one core")
    settings = replace(settings, clock=time.perf_counter)  # CPU time would hide the gain.
    workload = datasets.collection(settings).asking(settings.pick(quick=128, full=1960))
    report = Report("Two threads", "Exact 10-NN, all queries in one call, warm, on two threads.")
    kd_name, kd_tree = peers.kd_tree(settings, workload)
    flat = peers.flat_index(workload.vectors)
    with engine.build(settings, workload) as index:
        # A race of its own, with many rounds: both cores are seldom undisturbed at once.
        ours = {OURS: engine.search(index, workers=2)}
        alone = {ONE_THREAD: engine.search(index)}
        scaling = race(settings, workload, ours | alone, batch=True, rounds=40)
        rivals = {
            f"{peers.FLAT}, BLAS": peers.flat_batches(flat, len(workload.queries)),
            kd_name: peers.kd_search(kd_tree, workers=2),
        }
        with threadpool_limits(2):
            standings = race(settings, workload, ours | rivals, batch=True)
    scaling.tabulate(report, f"{workload}, against one thread")
    standings.tabulate(report, "Against the peers on two threads")
    report.target("Speed-up over one thread", scaling.speedup(ONE_THREAD), at_least=1.7)
    return report
