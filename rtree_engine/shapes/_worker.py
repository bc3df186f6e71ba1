"""Working off the queues, on the caller's thread or in the background."""

import atexit
import logging
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

from rtree_engine._support.cores import cores
from rtree_engine._support.progress import Progress
from rtree_engine.shapes._indexing import index_picture
from rtree_engine.shapes._records import PICTURE_QUEUE
from rtree_engine.shapes._store import Job, Store, numbers_under

_COMMIT_SECONDS = 0.25
_POLL_SECONDS = 1.0  # another process may queue work, and cannot wake this one


class Worker:
    """Runs Algorithm I over the queues. One pass at a time runs in a process."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._working = threading.Lock()
        self._switching = threading.Lock()
        self._wake = threading.Event()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self.error: Exception | None = None

    def run(self, workers: int, progress: Progress | None) -> None:
        """Return when the queues are empty."""
        with self._working:
            self._drain(workers, progress, threading.Event())

    def start(self) -> None:
        with self._switching:
            if self._thread is None or not self._thread.is_alive():
                self.error = None
                self._stopping.clear()
                self._thread = threading.Thread(target=self._serve, name="shapes", daemon=True)
                self._thread.start()
                atexit.register(self.halt)  # a thread frozen inside OpenCV would abort the exit

    def wake(self) -> None:
        self._wake.set()

    def halt(self) -> Exception | None:
        """End the background thread, and return the error that ended it first, if any."""
        with self._switching:
            if self._thread is not None:
                self._stopping.set()
                self._wake.set()
                self._thread.join()
                atexit.unregister(self.halt)
            error, self._thread, self.error = self.error, None, None
            return error

    def _serve(self) -> None:
        try:
            while not self._stopping.is_set():
                if not self._working.acquire(timeout=_COMMIT_SECONDS):
                    continue
                try:
                    self._drain(max(1, cores() - 1), None, self._stopping)
                finally:
                    self._working.release()
                self._wake.wait(_POLL_SECONDS)
                self._wake.clear()
        except Exception as error:
            if threading.main_thread().is_alive():  # else the exit has merely closed the pool
                logging.getLogger(__package__).error("background indexing stopped: %s", error)
                self.error = error

    def _drain(self, workers: int, progress: Progress | None, stopping: threading.Event) -> None:
        done = 0
        while not stopping.is_set():
            self._store.release_prototypes()
            queue = numbers_under(self._store.index, PICTURE_QUEUE)
            if not queue:
                return
            total = done + len(queue)
            with closing(self._results(queue, workers)) as results:
                for batch in _batches(results):
                    self._store.finish([job for job in batch if job is not None])
                    done += len(batch)
                    if progress is not None:
                        progress(done, total)
                    if stopping.is_set():
                        return

    def _results(self, queue: Sequence[int], workers: int) -> Generator[Job | None, None, None]:
        """Index pictures on several threads, only a little ahead of whoever stores them."""
        pool = ThreadPoolExecutor(workers, thread_name_prefix="shapes")
        ahead: deque[Future[Job | None]] = deque()
        try:
            for number in queue:
                ahead.append(pool.submit(index_picture, self._store, number))
                if len(ahead) > 2 * workers:
                    yield ahead.popleft().result()
            for future in ahead:
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)


def _batches(results: Iterator[Job | None]) -> Iterator[list[Job | None]]:
    """Group results by time: a commit waits for the disk, and a kill costs one group."""
    batch, due = [], time.monotonic() + _COMMIT_SECONDS
    for result in results:
        batch.append(result)
        if time.monotonic() >= due:
            yield batch
            batch, due = [], time.monotonic() + _COMMIT_SECONDS
    if batch:
        yield batch
