"""How long an approximate index takes to be nearly right."""

import zlib

import faiss
import numpy as np

from bench import datasets, engine, peers
from bench.datasets import Workload
from bench.experiments._embeddings import workloads
from bench.race import OURS, Search, distances
from bench.report import Report
from bench.settings import Settings
from bench.timing import side_by_side

LINKS = 32
CONSTRUCTION_WIDTH = 200
RECALL = 99
SEARCH_WIDTHS = np.unique(np.geomspace(10, 2560, 33).astype(int)).tolist()


def run(settings: Settings) -> Report:
    report = Report(
        "Against an approximate index",
        f"10-NN against faiss IndexHNSWFlat (M={LINKS}, efConstruction={CONSTRUCTION_WIDTH}, in "
        f"memory) at the least `efSearch` that finds {RECALL}% of the true neighbours. One call a "
        "query, warm, on one thread.",
    )
    loaders = datasets.t384, datasets.e1280, datasets.sift10k
    rows = [
        _row(settings, workload)
        for workload in workloads(settings, report, *loaders, datasets.f784, datasets.f37)
    ]
    columns = ["Data", "Ours, exact (µs)", "HNSW (µs)", "Times our time", "efSearch", "Recall (%)"]
    report.table("Time a query", columns, rows)
    return report


def _row(settings: Settings, workload: Workload) -> list[object]:
    queries, graph = workload.queries[:200], graph_of(settings, workload)
    with engine.build(settings, workload) as index:
        ours = engine.search(index)
        truths = [distances(workload, *each) for each in zip(queries, ours(queries), strict=True)]

        def recall(search: Search) -> float:
            """A tie with the last true neighbour counts."""
            return 100 * np.mean(
                [
                    (distances(workload, query, search(query)) <= truth[-1]).sum() / len(truth)
                    for query, truth in zip(queries, truths, strict=True)
                ]
            )

        for width in SEARCH_WIDTHS:
            theirs = peers.faiss_search(graph, efSearch=width)
            if (found := recall(theirs)) >= RECALL:
                break
        rivals = {OURS: ours, "HNSW": theirs}
        seconds = side_by_side(rivals, queries, rounds=3, block=200, clock=settings.clock)
    exact, nearly = 1e6 * seconds[OURS], 1e6 * seconds["HNSW"]
    return [workload.name, exact, nearly, nearly / exact, width, found]


def graph_of(settings: Settings, workload: Workload) -> faiss.Index:
    """The largest takes minutes to build, so those of the standard data are cached."""

    def build() -> faiss.Index:
        graph = faiss.IndexHNSWFlat(workload.dim, LINKS)
        graph.hnsw.efConstruction = CONSTRUCTION_WIDTH
        graph.add(workload.vectors)
        return graph

    if settings.quick or settings.vectors:
        return build()
    name = (
        f"hnsw{LINKS}-{CONSTRUCTION_WIDTH}-{workload.name}-{zlib.crc32(workload.vectors.data):08x}"
    )
    return faiss.deserialize_index(datasets.cached(name, lambda: faiss.serialize_index(build())))
