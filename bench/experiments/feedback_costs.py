"""What a round of feedback costs, in time against a flat scan and in pages."""

import numpy as np

from bench import datasets, engine, peers
from bench.datasets import Workload
from bench.report import Report
from bench.settings import Settings
from bench.timing import side_by_side, stopwatch
from rtree_engine import Index
from rtree_engine.search import CategorySearch, FeedbackSearch, TargetSearch, cluster_index
from rtree_engine.search._simulation import user_picks
from rtree_engine.search._users import exact

MOST_ROUNDS = 8


def run(settings: Settings) -> Report:
    workload = datasets.collection(settings)
    report = Report(
        "The cost of a round",
        "One thread, k=8, a warm pool. A round runs from the pick to the next screen, and is set "
        f"against one 10-NN query to {peers.FLAT} on the same vectors. Medians.",
    )
    large = min(settings.pick(quick=20_000, full=1_000_000), settings.max_items or 1_000_000)
    sizes = {20: workload, 3: datasets.jittered(workload, large)}
    rounds, clusterings = [], []
    for searches, data in sizes.items():
        with engine.build(settings, data) as index:
            with stopwatch(settings.clock) as took:
                clusters = cluster_index(index)
            clusterings.append((str(data), clusters, took.seconds))
            for method in ("bayes", "category"):
                count = settings.pick(quick=2, full=searches)
                times = time_rounds(settings, index, data, method, count)
                first, later, flat = (1e3 * float(np.median(seconds)) for seconds in times)
                rounds.append([str(data), method, first, later, flat, later / flat])
                claim = f"A {method} round at {len(index):,} items, in flat queries"
                report.target(claim, later / flat, at_most=30)
            if data is workload:
                _cold_gdc(report, index, settings.pick(quick=10, full=200))
    report.table(
        "Time",
        ["Data", "Method", "First screen (ms)", "Round (ms)", "Flat query (ms)", "Ratio"],
        rounds,
    )
    report.table("Clustering, once for an index", ["Data", "Clusters", "Seconds"], clusterings)
    report.target(f"Clustering {workload.name} (s)", clusterings[0][-1], at_most=60)
    return report


def time_rounds(
    settings: Settings, index: Index, data: Workload, method: str, searches: int
) -> tuple[list[float], list[float], list[float]]:
    """The seconds of each first screen, each later round, and each flat query.

    The flat query is timed after each round, so that a slow spell of the machine hits both.
    """
    flat = peers.faiss_search(peers.flat_index(data.vectors))
    rng = np.random.default_rng(0)
    first, later, scans = [], [], []
    for target in rng.integers(len(index), size=searches).tolist():
        with stopwatch(settings.clock) as took:
            search: FeedbackSearch = (
                CategorySearch(index, seed=rng)
                if method == "category"
                else TargetSearch(index, method, seed=rng)
            )
        first.append(took.seconds)
        with search:
            for pick, _ in user_picks(search, [target], exact, rng):
                with stopwatch(settings.clock) as took:
                    search.pick(pick)
                later.append(took.seconds)
                timed = side_by_side({"flat": flat}, data.queries[:1], clock=settings.clock)
                scans.append(timed["flat"])
                if search.round > MOST_ROUNDS:
                    break
    return first, later, scans


def _cold_gdc(report: Report, index: Index, searches: int) -> None:
    def read_everything() -> None:
        index.get(index.ids_at(np.arange(1, len(index) + 1)))

    rng = np.random.default_rng(0)
    pages = engine.cold_reads(index, read_everything)
    reads, again = [], []
    for target in rng.integers(len(index), size=searches).tolist():
        index.clear_pool()
        with TargetSearch(index, "gdc", k=5, seed=rng) as search:
            for pick, _ in user_picks(search, [target], exact, rng):
                search.pick(pick)
            reads.append(search.stats.page_reads)
        # The search's reads and the pages it left unread add up to all pages, plus its repeats.
        again.append(reads[-1] + engine.reads(index, read_everything) - pages)
    share = 100 * np.mean(reads) / index.page_count
    report.table(
        f"Pages read by a whole GDC search, k=5, {searches} searches from an empty pool",
        ["Pages in the index", "Mean reads", "Share (%)", "Most reads", "Read twice"],
        [[index.page_count, np.mean(reads), share, max(reads), sum(again)]],
    )
    report.target("gdc from a cold pool: share of the pages read (%)", share, at_most=40)
    report.target("gdc from a cold pool: pages read twice", sum(again), at_most=0)
