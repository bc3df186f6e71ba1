"""Real embeddings and other wide vectors, singly and in batches, against every exact peer."""

from statistics import median

from bench import datasets, engine
from bench.experiments._embeddings import BATCH, against_all, over_flat, workloads
from bench.report import Report
from bench.settings import Settings
from rtree_engine import Index


def run(settings: Settings) -> Report:
    report = Report(
        "Embeddings",
        f"Exact 10-NN, warm, on one thread: one call a query, and batches of {BATCH}.",
    )
    sizes = []
    loaders = datasets.t384, datasets.e1280, datasets.sift10k, datasets.f784
    for workload in workloads(settings, report, *loaders):
        name = workload.name
        with engine.build(settings, workload) as index:
            single = against_all(settings, report, index, workload, batch=False)
            batch = against_all(settings, report, index, workload, batch=True)
            reads, size = _reads_and_size(index, workload)
            sizes.append([name, index.page_count, reads, size])
        if name != "F784":
            report.target(f"{name}: speed-up over the best peer", single.speedup(), at_least=3)
        report.target(f"{name}: the same in a batch", batch.speedup(), at_least=1.5)
        if name == "T384":
            report.target("T384: speed-up over faiss's scan", over_flat(single), at_least=6)
            report.target("T384: pages read by a cold query", reads, at_most=4500)
            report.target("T384: the file over the raw floats", size, at_most=1.45)
    report.table(
        "Pages", ["Data", "In all", "Read by a cold query (median)", "File over raw floats"], sizes
    )
    return report


def _reads_and_size(index: Index, workload: datasets.Workload) -> tuple[int, float]:
    reads = int(median(engine.cold_knn_reads(index, workload.queries[:21])))
    return reads, (index.path / "data.mdb").stat().st_size / workload.vectors.nbytes
