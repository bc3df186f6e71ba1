"""One pass over files: shares them among workers, and reports progress and skips."""

import os
from collections.abc import Callable, Generator
from contextlib import closing

from rtree_engine._support.progress import Progress
from rtree_engine.pictures._decode.load import require_extra
from rtree_engine.pictures._files.walk import File, OnSkip, log_skip
from rtree_engine.pictures._indexing import on_cluster, workers
from rtree_engine.pictures._indexing.examine import Examiner, Seen
from rtree_engine.pictures._indexing.workers import Result, worker_count


class Reading:
    def __init__(
        self,
        workers: int | None,
        progress: Progress | None,
        on_skip: OnSkip | None,
        client: object = None,
    ) -> None:
        require_extra()
        if client is not None:
            on_cluster.require_client(client)
            if workers is not None:
                raise ValueError("workers does not go with client: the cluster's threads count")
        self.client = client
        self.workers = worker_count(workers)
        self.progress, self.on_skip = progress, on_skip or log_skip
        self.done = self.total = self.skipped = 0
        self.unreadable: dict[File, str] = {}  # the reasons
        self.faulty: dict[File, str] = {}  # those of them that were not merely out of reach

    def skip(self, name: str, reason: str) -> None:
        self.skipped += 1
        self.on_skip(name, reason)

    def forget_failures(self, but: list[File]) -> None:
        """Only faulty files that are still wanted stay unreadable. Others get another try."""
        self.unreadable.clear()
        self.unreadable.update({file: self.faulty[file] for file in but if file in self.faulty})

    def expect(self, files: int) -> None:
        self.total += files

    def stream(
        self, job: Callable[[str], Result], files: list[File]
    ) -> Generator[tuple[File, Result], None, None]:
        """Each readable file and what was seen in it, as they come. Close it when done."""
        paths = [file.path for file in files]
        if self.client is None:
            outcomes = workers.run(job, paths, self.workers)
        else:
            outcomes = on_cluster.run(job, paths, self.client)
        with closing(outcomes):
            for position, outcome in outcomes:
                file = files[position]
                if isinstance(outcome, str):
                    self.unreadable[file] = outcome
                    if os.access(file.path, os.R_OK):
                        self.faulty[file] = outcome
                    self.skip(file.name, outcome)
                else:
                    yield file, outcome
                self.done += 1
                if self.progress:
                    self.progress(self.done, self.total)

    def read(self, job: Examiner, files: list[File]) -> dict[File, Seen]:
        """The same all at once, in order of name."""
        with closing(self.stream(job, files)) as stream:
            results = dict(stream)
        return {file: results[file] for file in sorted(results)}
