"""Times cases on request, with whichever rtree_engine is first on the path.

It is run as a script, so that it needs nothing of the suite and works with earlier releases.
"""

import itertools
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rtree_engine import Attr, IdIn, Index


def cases(data: Path, folder: str) -> dict[str, tuple[Callable[[], object], int]]:
    """What to call for each case, and how many queries or inserts one call makes."""
    vectors, queries = np.load(data / "vectors.npy"), np.load(data / "queries.npy")
    order = np.random.default_rng(0).permutation(len(vectors))
    index = Index.build(f"{folder}/read", vectors, attributes={"n": order})
    written, coming = Index.build(f"{folder}/written", vectors[:20_000]), itertools.cycle(queries)
    few = len(vectors) // 100
    listed, half = (IdIn(np.flatnonzero(order < count)) for count in (few, 50 * few))

    def each(ask: Callable[[np.ndarray], object]) -> tuple[Callable[[], object], int]:
        return lambda: [ask(query) for query in queries[:100]], len(queries[:100])

    return {
        "one query": each(lambda query: index.knn(query, 10)),
        "a batch": (lambda: index.knn(queries, 10), len(queries)),
        "1% by ids": each(lambda query: index.knn(query, 10, listed)),
        "50% by ids": each(lambda query: index.knn(query, 10, half)),
        "1% by value": each(lambda query: index.knn(query, 10, Attr("n") < few)),
        "50% by value": each(lambda query: index.knn(query, 10, Attr("n") < 50 * few)),
        "a durable insert": (lambda: [written.insert(next(coming)) for _ in range(20)], 20),
    }


def main() -> None:
    known = cases(Path(sys.argv[1]), sys.argv[2])
    print(json.dumps(list(known)), flush=True)
    for line in sys.stdin:
        call, count = known[line.strip()]
        start = time.perf_counter()
        call()
        print((time.perf_counter() - start) / count, flush=True)


if __name__ == "__main__":
    main()
