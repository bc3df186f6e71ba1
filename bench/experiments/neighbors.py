"""What it costs not to know beforehand how many results will be wanted."""

from itertools import islice

from bench import datasets, engine
from bench.datasets import Floats, Workload
from bench.race import WrongAnswer
from bench.report import Report
from bench.settings import Settings, Skip
from bench.timing import side_by_side

COUNTS = (10, 100, 1000)


def run(settings: Settings) -> Report:
    report = Report(
        "Paging", "The first results of `neighbors` against `knn` for as many, warm, on one thread."
    )
    _compare(settings, datasets.collection(settings), report)
    if not settings.quick:
        try:
            _compare(settings, datasets.t384(), report)
        except Skip as reason:
            report.note(f"T384 was left out: {reason}.")
    return report


def _compare(settings: Settings, workload: Workload, report: Report) -> None:
    queries, rows = workload.queries[: settings.pick(quick=10, full=100)], {}
    with engine.build(settings, workload) as index:
        for count in COUNTS:

            def lazily(query: Floats, count: int = count) -> list[tuple[float, int]]:
                return list(islice(index.neighbors(query), count))

            for query in queries:
                if lazily(query) != list(zip(*index.knn(query, count), strict=True)):
                    raise WrongAnswer(f"neighbors and knn disagree on {workload}")
            rivals = {"lazy": lazily, "knn": lambda query, count=count: index.knn(query, count)}
            seconds = side_by_side(
                rivals, queries, rounds=settings.pick(quick=1, full=5), clock=settings.clock
            )
            lazy, knn = seconds["lazy"], seconds["knn"]
            rows[count] = [count, 1e6 * lazy, 1e6 * knn, lazy / knn]
    report.table(str(workload), ["Results", "neighbors (µs)", "knn (µs)", "Ratio"], rows.values())
    report.target(f"The first 100 against knn, {workload.name}", rows[100][-1], at_most=2)
