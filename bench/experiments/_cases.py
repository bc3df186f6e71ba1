"""The k-NN workloads and filters on which the planner's choices are judged."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bench import datasets, engine
from bench.datasets import Floats, Workload
from bench.experiments._embeddings import BATCH, workloads
from bench.race import K
from bench.report import Report
from bench.settings import Settings
from bench.timing import side_by_side
from rtree_engine import Attr, Ball, IdIn, Index

PERCENTAGES = (50, 10, 1, 0.01)
#: About how long each rival is given in one round.
ROUND_SECONDS = 0.008


@dataclass(frozen=True)
class Case:
    label: str
    index: Index
    inputs: list[Floats]
    options: dict[str, Any] = field(default_factory=dict)

    def ask(self, query: Floats, **more: Any) -> object:
        return self.index.knn(query, **{"k": K, **self.options, **more})


def low_dim() -> Workload:
    return replace(datasets.uniform(1_000_000, 3), queries=datasets.uniform(20_000, 3, 1).vectors)


def noise() -> Workload:
    return datasets.uniform(20_000, 64)


LOADERS = (low_dim, datasets.f37, noise, datasets.sift10k, datasets.t384, datasets.f784)


def cases(settings: Settings, report: Report, *more: Callable[[], Workload]) -> Iterator[Case]:
    """Each is valid until the first of the next workload is taken."""
    for workload in workloads(settings, report, *LOADERS, datasets.e1280, *more):
        items, singles = len(workload.vectors), list(workload.queries[:200])
        order = np.random.default_rng(0).permutation(items)
        folder = engine.new_folder(settings)
        with Index.build(folder, workload.vectors, attributes={"n": order}) as index:
            yield Case(f"{workload}", index, singles)
            yield Case(f"{workload}, k = 100", index, singles, {"k": 100})
            for metric in ("cosine", "dot", "l1"):
                yield Case(f"{workload}, {metric}", index, singles, {"metric": metric})
            size = settings.pick(quick=40, full=20_000 if workload.dim < 4 else BATCH)
            batch = np.resize(workload.queries, (size, workload.dim))
            yield Case(f"{workload}, a batch", index, [batch])
            yield Case(f"{workload}, a batch of 4", index, [batch[:4]] * 8)
            ball = Ball(singles[0], index.knn(singles[0], items // 10).distances[-1])
            yield Case(f"{workload}, 10% in a ball", index, singles, {"where": ball})
            for percent in PERCENTAGES:
                passing = max(1, round(items * percent / 100))
                filters = {
                    "ids": IdIn(np.flatnonzero(order < passing)),
                    "value": Attr("n") < passing,
                }
                for kind, where in filters.items():
                    yield Case(
                        f"{workload}, {percent}% by {kind}", index, singles, {"where": where}
                    )


def seconds_of(
    settings: Settings, case: Case, rivals: dict[str, Callable[[Floats], object]], rounds: int = 7
) -> dict[str, float]:
    """Side by side, on as many queries as the first rival answers in a round's time."""
    for rival in rivals.values():
        rival(case.inputs[0])  # so that a region has prepared itself
    trial = side_by_side(rivals, case.inputs[:2], rounds=1, clock=settings.clock)
    first = max(trial[next(iter(rivals))], 1e-6)
    inputs = case.inputs[: max(8, int(ROUND_SECONDS / first))]
    # One that is far behind needs no steady figure.
    close = {name: rival for name, rival in rivals.items() if trial[name] < 8 * first}
    rounds = settings.pick(quick=1, full=rounds)
    return trial | side_by_side(
        close, inputs, rounds=rounds, block=200, clock=settings.clock, rehearsed=True
    )
