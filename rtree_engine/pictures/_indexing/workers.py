"""Running a job on many files in processes of their own, which a bad file may kill.

`multiprocessing` would import the user's script again in each worker, or fork a process that
holds threads and an open database, and its pools do not say which task killed a worker.
"""

import os
import resource
import signal
import subprocess
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import TypeVar

from rtree_engine._support.cores import cores
from rtree_engine.pictures._source import PictureError

Result = TypeVar("Result")

BATCH = 16
BATCH_SECONDS = 0.2  # so that slow files are reported one by one
CPU_SECONDS_A_FILE = 120
ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Otherwise glibc returns each picture's arrays to the kernel, and faults them in again.
    "MALLOC_TOP_PAD_": str(16 * 2**20),
}


def worker_count(workers: int | None) -> int:
    if workers is None:
        return cores()
    if workers < 1:
        raise ValueError(f"workers must be at least 1, not {workers}")
    return workers


def run(
    job: Callable[[str], Result], paths: Sequence[str], workers: int
) -> Generator[tuple[int, Result | str], None, None]:
    """Yield each path's position, in any order, with the job's result or why there is none.

    Close the generator when done.
    """
    waiting = deque(range(len(paths)))
    suspects: deque[int] = deque()  # of a batch that killed its worker: tried one at a time
    crew: list[Worker] = []
    try:
        while waiting or suspects or crew:
            while len(crew) < min(workers, len(waiting) + len(suspects)):
                crew.append(Worker())
            ready = wait([worker.pipe for worker in crew])
            for worker in [worker for worker in crew if worker.pipe in ready]:
                batch = worker.batch
                try:
                    outcomes = worker.collect(job)
                except (EOFError, ConnectionError):
                    crew.remove(worker)
                    reason = worker.cause_of_death()
                    if len(batch) > 1:
                        suspects.extend(batch)
                    else:
                        yield batch[0], reason
                    continue
                if suspects:
                    worker.assign([suspects.popleft()], paths)
                elif waiting:
                    size = max(1, min(worker.appetite(), len(waiting) // (2 * workers)))
                    worker.assign([waiting.popleft() for _ in range(size)], paths)
                else:
                    crew.remove(worker)
                    worker.stop()
                yield from zip(batch, outcomes, strict=True)
    finally:
        for worker in crew:
            worker.stop()


class Worker:
    """One process. It reports once it has started, and then after each batch."""

    def __init__(self) -> None:
        self.batch: list[int] = []
        self.assigned_at = 0.0
        self.pipe, theirs = Pipe()
        search_path = os.pathsep.join(map(os.path.abspath, sys.path))
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as w; w.serve({theirs.fileno()})"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **ENVIRONMENT, "PYTHONPATH": search_path},
                # Ctrl-C is for the parent, which then ends its workers. In a session of their own,
                # Linux would ignore their niceness.
                process_group=0,
            )

    def collect(self, job: Callable[[str], Result]) -> list[Result | str]:
        report: list[Result | str] | Exception = self.pipe.recv()
        if isinstance(report, Exception):
            raise report
        if not self.batch:
            self.pipe.send(job)
        return report

    def appetite(self) -> int:
        """How many files to give it next, going by how long the last ones took."""
        pace = len(self.batch) / (time.monotonic() - self.assigned_at + 1e-6)
        return min(BATCH, 2 * len(self.batch), int(pace * BATCH_SECONDS))

    def assign(self, batch: list[int], paths: Sequence[str]) -> None:
        self.batch, self.assigned_at = batch, time.monotonic()
        with suppress(ConnectionError):  # if it has died, the next `collect` finds out
            self.pipe.send([paths[at] for at in batch])

    def cause_of_death(self) -> str:
        """Why the file in hand is skipped; an error if no file is to blame."""
        self.pipe.close()
        status = self.process.wait()
        if not self.batch:
            raise ChildProcessError(f"a worker process could not start (exit status {status})")
        if status == -signal.SIGPROF:
            return f"took over {CPU_SECONDS_A_FILE} seconds to decode"
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f"crashed the decoder ({how})"

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self.pipe.close()


def serve(descriptor: int) -> None:
    """The worker's side: answer batches until the parent goes."""
    pipe = Connection(descriptor)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # C decoders print their complaints there
    with suppress(EOFError, ConnectionError):
        pipe.send([])
        try:
            job = pipe.recv()
            os.nice(getattr(job, "niceness", 0))
            while True:
                pipe.send([attempt(job, path) for path in pipe.recv()])
        except Exception as error:  # a fault of ours or of the installation, not of a file
            pipe.send(error)
            pipe.recv()


def attempt(job: Callable[[str], Result], path: str) -> Result | str:
    # Counted in CPU time, so that a slow disk or a suspended laptop costs no picture.
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_A_FILE)
    try:
        return job(path)
    except PictureError as error:
        return error.reason
