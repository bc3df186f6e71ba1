"""The client's side: tasks go to Dask, which runs them again elsewhere if their worker dies."""

import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

from rtree_engine import CorruptIndexError, FormatVersionError
from rtree_engine._support.cores import cores
from rtree_engine._support.extras import needs_extra
from rtree_engine._support.progress import Progress
from rtree_engine.distributed._manifest import Manifest, Shard
from rtree_engine.distributed._placement import dealt, place
from rtree_engine.distributed._versions import require_package
from rtree_engine.distributed._warm import LEAST_POOL_PAGES, Errand, Traffic, Visit, answer

T = TypeVar("T")
#: A `dask.distributed.Client`.
Client = Any

LOOPBACK = "127.0.0.1"
ROSTER_SECONDS = 1.0  # how long the list of workers is believed

_EXPECTED = (ValueError, TypeError, LookupError, OSError, CorruptIndexError, FormatVersionError)


def require_dask() -> None:
    with needs_extra("distributed", "a cluster"):
        import distributed  # noqa: F401


@contextmanager
def local_client(workers: int, *, threads: int = 0, processes: bool = True) -> Iterator[Client]:
    """A cluster on this machine that listens only on loopback, by default with a thread a core."""
    require_dask()
    import dask
    import distributed

    workers = min(workers, cores())
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),  # only a dashboard reads it
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads or cores() // workers,
            processes=processes,
            # Without these Dask looks for a route to an outside address, to learn its own.
            host=LOOPBACK,
            protocol="tcp",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
            memory_limit=0,  # Dask would count the shards' mapped files as memory in use
            silence_logs="CRITICAL",
        ) as running,
        distributed.Client(running, set_as_default=False) as client,
    ):
        yield client


class Call:
    """A task's function and arguments, which Dask is not to look into.

    The errors that users cause come back as its result, and so stay out of the cluster's logs.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function, self._arguments = function, arguments

    def __call__(self, *inputs: Any) -> Any:
        try:
            return self._function(*self._arguments, *inputs)
        except _EXPECTED as error:
            return _Failure(error)


class _Failure:
    def __init__(self, error: Exception) -> None:
        self.error = error


def _result(outcome: Any) -> Any:
    if isinstance(outcome, _Failure):
        raise outcome.error
    return outcome


@contextmanager
def _explained(subject_of: Callable[[str], str]) -> Iterator[None]:
    """Turn the failures that Dask cannot get over into errors that say what happened."""
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker as error:
        raise OSError(f"one worker after another died on {subject_of(error.task)}") from error
    except CancelledError as error:
        raise ConnectionError("the scheduler has gone, or the work was cancelled") from error


class Cluster:
    def __init__(self, client: Client, root: Path, pool_pages: int) -> None:
        require_dask()
        import distributed

        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise TypeError(
                f"client must be a synchronous dask.distributed.Client, not {client!r:.60}"
            )
        self.client = client
        self.root, self.pool_pages = root, pool_pages
        self._roster: tuple[float, dict[str, int]] = -ROSTER_SECONDS, {}
        self._placed: tuple[object, dict[Shard, tuple[str, int]]] = None, {}

    def threads(self) -> dict[str, int]:
        """How many each worker has, by its address."""
        if self.client.status != "running":
            raise ConnectionError(f"the Dask client is {self.client.status}")
        if not self._roster[1] or time.monotonic() > self._roster[0] + ROSTER_SECONDS:
            self._roster = time.monotonic(), self.client.nthreads()
        return self._roster[1]

    def ready(self) -> dict[str, int]:
        """As `threads`, once there are workers and each is known to have this package."""
        while not (threads := self.threads()):
            require_package(self.client, ())
            # Any worker can run this task, and an adaptive cluster starts one for it.
            with _explained(lambda key: "the first task"):
                self.client.submit(int, key=_key("wait")).result()
        require_package(self.client, threads)
        return threads

    def ask(
        self,
        manifest: Manifest,
        question: Callable[[Visit], T],
        traffic: Sequence[Traffic] = (),
        only: Sequence[Shard] | None = None,
    ) -> list[T]:
        """The answer of every shard, or of `only` some, in their order. Any error is raised."""
        shards = manifest.shards if only is None else only
        threads, pickled = self.ready(), pickle.dumps(question, pickle.HIGHEST_PROTOCOL)
        homes, by_worker = self._homes(manifest, threads), defaultdict(list)
        for shard in shards:
            by_worker[homes[shard][0]].append(shard)
        groups, futures = [], []
        for worker, own in by_worker.items():
            for group in dealt(own, threads[worker]):
                pools = [(shard, homes[shard][1]) for shard in group]
                call = Call(answer, Errand(self.root, pools, self.pool_pages, pickled))
                groups.append(group)
                futures.append(
                    self.client.submit(call, key=_key("query"), priority=1, **_near(worker))
                )
        answers: dict[Shard, T] = {}
        for group, outcome in zip(groups, self._gather(futures, groups), strict=True):
            found, pages = _result(outcome)
            answers.update(zip(group, found, strict=True))
            for total in traffic:
                total.add(pages)
        return [answers[shard] for shard in shards]

    def run(self, name: str, calls: Sequence[Call], progress: Progress | None = None) -> list[Any]:
        """The results of tasks that may run anywhere."""
        self.ready()
        return self.finish([self.client.submit(call, key=_key(name)) for call in calls], progress)

    def tell_all(self, function: Callable[..., object], *arguments: Any) -> None:
        """Have each worker run this. A busy one is not waited for, and runs it later."""
        from distributed import fire_and_forget, wait

        call, futures = Call(function, *arguments), []
        for worker in self.ready() if self.threads() else ():
            futures.append(self.client.submit(call, key=_key("tell"), **_near(worker)))
        with self.client.as_current():
            try:
                wait(futures, timeout=0.5)
            except TimeoutError:
                fire_and_forget(futures)

    def finish(self, futures: list[Any], progress: Progress | None = None) -> list[Any]:
        """The futures' results. The first error cancels the rest."""
        from distributed import as_completed

        results = {}
        try:
            if progress:
                progress(0, len(futures))
            for future in as_completed(futures, loop=self.client.loop):
                with _explained(lambda key: "one part of the work, perhaps for lack of memory"):
                    results[future.key] = _result(future.result())
                future.release()  # or Dask would do it again if its worker died
                if progress:
                    progress(len(results), len(futures))
            return [results[future.key] for future in futures]
        finally:
            for future in futures:
                future.release()

    def _gather(self, futures: list[Any], groups: list[list[Shard]]) -> list[Any]:
        def shards_of(key: str) -> str:
            group = groups[[future.key for future in futures].index(key)]
            return "the shard " + " or ".join(shard.name for shard in group)

        with _explained(shards_of):
            return list(self.client.gather(futures))

    def _homes(self, manifest: Manifest, threads: dict[str, int]) -> dict[Shard, tuple[str, int]]:
        """Each shard's worker, and its part of that worker's pool."""
        placed = self._placed
        if placed[0] != (manifest.shards, threads):
            workers = place(manifest.shards, threads)
            load: dict[str, int] = defaultdict(int)
            for shard in manifest.shards:
                load[workers[shard]] += shard.items
            homes = {}
            for shard in manifest.shards:
                pages = self.pool_pages * shard.items // (load[workers[shard]] or 1)
                homes[shard] = workers[shard], max(pages, LEAST_POOL_PAGES)
            placed = self._placed = (manifest.shards, threads), homes
        return placed[1]


def _key(name: str) -> str:
    return f"rtree-{name}-{uuid4().hex}"


def _near(worker: str) -> dict[str, object]:
    return {"workers": [worker], "allow_other_workers": True}
