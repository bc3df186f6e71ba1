"""Running a job on many files with the workers of a Dask cluster.

Each task starts a process of its own for its files, as on one machine. So a file that crashes the
decoder is skipped, and does not take one worker after another with it.
"""

import os
from collections.abc import Callable, Generator, Sequence
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

from rtree_engine._support.extras import needs_extra
from rtree_engine.pictures._indexing import workers

Result = TypeVar("Result")

# Enough files to be worth starting a process and loading a model, and little to lose with a worker.
FEWEST_FILES, MOST_FILES = 16, 1024


def require_client(client: object) -> None:
    with needs_extra("distributed", "a cluster"):
        from distributed import Client
    if not isinstance(client, Client):
        raise TypeError(f"client must be a dask.distributed.Client, not {client!r:.60}")


def run(
    job: Callable[[str], Result], paths: Sequence[str], client: Any
) -> Generator[tuple[int, Result | str], None, None]:
    """As `workers.run`. The workers must reach the files, and any model, by the same paths."""
    from distributed import wait

    threads = max(sum(client.nthreads().values()), 1)
    size = min(max(len(paths) // (2 * threads), FEWEST_FILES), MOST_FILES)
    starts = iter(range(0, len(paths), size))
    running: dict[Any, int] = {}
    try:
        while True:
            # A few tasks ahead only, so that results do not pile up on the workers.
            threads = max(sum(client.nthreads().values()), 1)
            for start in islice(starts, max(4 * threads - len(running), 0)):
                task = _Batch(job, list(paths[start : start + size]))
                running[client.submit(task, key=f"rtree-describe-{uuid4().hex}")] = start
            if not running:
                return
            with client.as_current():
                done = wait(list(running), return_when="FIRST_COMPLETED").done
            for future in done:
                start, (outcomes, unseen) = running.pop(future), future.result()
                if path := next(filter(os.path.exists, unseen), None):
                    raise FileNotFoundError(f"a worker cannot reach {path}, which all must share")
                yield from ((start + place, outcome) for place, outcome in outcomes)
    finally:
        for future in running:
            future.release()


class _Batch:
    def __init__(self, job: Callable[[str], Any], paths: list[str]) -> None:
        self._job, self._paths = job, paths

    def __call__(self) -> tuple[list[tuple[int, Any]], list[str]]:
        """The outcomes, and the files that failed because they are not there."""
        outcomes = list(workers.run(self._job, self._paths, 1))
        failed = (self._paths[place] for place, outcome in outcomes if isinstance(outcome, str))
        return outcomes, [path for path in failed if not os.path.exists(path)]
