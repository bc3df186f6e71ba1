"""Nearest-neighbour searches timed side by side, once their answers have been checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.datasets import Floats, Integers, Workload
from bench.report import Report
from bench.settings import Settings
from bench.timing import side_by_side

K = 10
OURS = "rtree_engine"
BLOCK = 150
"""Queries in one turn: enough that refilling the processor's caches is a small part of it."""

Search = Callable[[Floats], NDArray[Any]]
"""From a query, or a batch, to the rows of the K nearest vectors; faiss pads with -1."""


class WrongAnswer(Exception):
    """The engine's answer is wrong, so timing it would mean nothing."""


@dataclass(frozen=True)
class Standings:
    """Each rival's seconds for a query, and its share of queries answered exactly."""

    queries: int
    seconds: dict[str, float]
    exact: dict[str, float]

    def speedup(self, *rivals: str) -> float:
        """How many times as fast we are as the fastest of `rivals`, by default of all peers."""
        names = rivals or [name for name in self.seconds if name != OURS]
        return min(self.seconds[name] for name in names) / self.seconds[OURS]

    def tabulate(self, report: Report, caption: str) -> None:
        """Add the standings to a report."""
        report.table(
            f"{caption}, {self.queries:,} queries",
            ["Library", "µs a query", "Times our time", "Exact answers (%)"],
            [
                [name, 1e6 * seconds, self.speedup(name), 100 * self.exact[name]]
                for name, seconds in self.seconds.items()
            ],
        )


def race(
    settings: Settings,
    workload: Workload,
    rivals: Mapping[str, Search],
    *,
    batch: bool = False,
    allowed: Integers | None = None,
    rounds: int | None = None,
) -> Standings:
    """Check and time `rivals`, of which one is named OURS, on all of the workload's queries.

    With `batch`, each gets the queries in one call. `allowed` are the rows that pass a filter.
    """
    queries = workload.queries
    answers = {
        name: search(queries) if batch else np.array([search(query) for query in queries])
        for name, search in rivals.items()
    }
    exact = {
        name: exact_share(workload, answers[OURS], found, allowed)
        for name, found in answers.items()
    }
    rounds = settings.pick(quick=1, full=rounds or (3 if batch else 5))
    inputs = [queries] if batch else list(queries)
    seconds = side_by_side(rivals, inputs, rounds=rounds, block=BLOCK, clock=settings.clock)
    per_query = {name: time * len(inputs) / len(queries) for name, time in seconds.items()}
    return Standings(len(queries), per_query, exact)


def exact_share(
    workload: Workload, ours: Integers, theirs: Integers, allowed: Integers | None = None
) -> float:
    """The share of queries that two sets of answers agree on, ties apart.

    A float64 scan settles each disagreement, and raises WrongAnswer if the fault is ours.
    """
    agreed = 0
    for row, query in enumerate(workload.queries):
        found = distances(workload, query, ours[row])
        if _same(found, distances(workload, query, theirs[row])):
            agreed += 1
            continue
        candidates = np.arange(len(workload.vectors)) if allowed is None else allowed
        if not _same(found, distances(workload, query, candidates)[:K]):
            raise WrongAnswer(f"query {row} on {workload} gave {ours[row]}, unlike a scan")
    return agreed / len(workload.queries)


def distances(workload: Workload, query: Floats, rows: Integers) -> NDArray[np.float64]:
    """The distances to the distinct `rows`, ascending, in double precision."""
    vectors = workload.vectors[np.unique(rows[rows >= 0])].astype(np.float64)
    if workload.metric == "l2":
        vectors -= query
        return np.sort(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))
    products = vectors @ query
    if workload.metric == "dot":
        return np.sort(-products)
    return np.sort(1 - products / np.linalg.norm(vectors, axis=1) / np.linalg.norm(query))


def _same(these: NDArray[np.float64], those: NDArray[np.float64]) -> bool:
    return len(these) == len(those) and np.allclose(these, those, rtol=1e-5, atol=0)
