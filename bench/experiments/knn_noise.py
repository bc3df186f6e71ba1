"""The worst case for any tree: uniform noise in many dimensions."""

from bench import datasets, engine, peers
from bench.race import OURS, race
from bench.report import Report
from bench.settings import Settings


def run(settings: Settings) -> Report:
    report = Report(
        "Noise", "Exact 10-NN where the tree prunes nothing, one call a query, warm, on one thread."
    )
    for dim, items in ((64, 100_000), (768, 20_000)):
        workload = datasets.uniform(settings.pick(quick=items // 10, full=items), dim)
        flat = peers.faiss_search(peers.flat_index(workload.vectors))
        with engine.build(settings, workload) as index:
            rivals = {OURS: engine.search(index), peers.FLAT: flat}
            standings = race(settings, workload.asking(50), rivals)
        standings.tabulate(report, str(workload))
        report.target(f"Our time over faiss's, {dim}-D", 1 / standings.speedup(), at_most=1.2)
    return report
