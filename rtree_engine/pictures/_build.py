"""Building an index from a folder of pictures."""

import os
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from rtree_engine import _arguments
from rtree_engine._arguments import PathLike
from rtree_engine._progress import Progress
from rtree_engine._storage.folder import new_index_folder
from rtree_engine.index import Index
from rtree_engine.pictures import _workers
from rtree_engine.pictures._descriptors import choose
from rtree_engine.pictures._fit import fit
from rtree_engine.pictures._load import require_extra
from rtree_engine.pictures._pixels import Floats
from rtree_engine.pictures._record import FOLDERS_KEY, Folder, Stamp, dump_folders, dump_stamps
from rtree_engine.pictures._walk import File, OnSkip, Walk, existing_folder, log_skip

SAMPLE_SIZE = 5000  # the most pictures whose full descriptors are held for the fit


class Reading:
    """One pass over files: shares them among workers, and reports progress and skips."""

    def __init__(
        self, workers: int | None, progress: Progress | None, on_skip: OnSkip | None
    ) -> None:
        require_extra()
        self.workers = _workers.worker_count(workers)
        self.progress, self.on_skip = progress, on_skip or log_skip
        self.done = self.skipped = 0

    def skip(self, name: str, reason: str) -> None:
        self.skipped += 1
        self.on_skip(name, reason)

    def read(self, job: _workers.Job, files: list[File], total: int) -> dict[File, Floats]:
        """The job's result for each readable file, in order of name."""
        results = {}
        with closing(_workers.run(job, [file.path for file in files], self.workers)) as outcomes:
            for position, outcome in outcomes:
                if isinstance(outcome, str):
                    self.skip(files[position].name, outcome)
                else:
                    results[files[position]] = outcome
                self.done += 1
                if self.progress:
                    self.progress(self.done, total)
        return {file: results[file] for file in sorted(results)}


def check_vacant(path: Path) -> None:
    """Raise now, not after the pictures are read, if no index can be made at `path`."""
    with suppress(InterruptedError), new_index_folder(path):
        raise InterruptedError  # abandoned, the folder is left as it was found


def build_from_folder(
    folder: PathLike,
    path: PathLike,
    *,
    descriptors: str | Iterable[str] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    on_skip: OnSkip | None = None,
) -> Index:
    """Index every picture under `folder` in a new index at `path`, and return it open.

    Items are named by their path within the folder, and numbered from 0 in order of name.
    `descriptors` takes names from `DESCRIPTORS`, as a list or joined by commas. `workers`
    processes do the reading, one a core by default, and `progress(done, total)` follows it.
    A file that cannot be read goes to `on_skip(name, reason)`, or else to the log.
    """
    mix, root = choose(descriptors), existing_folder(folder)
    reading = Reading(workers, progress, on_skip)
    index_path = _arguments.path(path)
    check_vacant(index_path)
    walk = Walk(root, reading.skip)
    total = len(walk.files)

    rest = [walk.files[at] for at in np.random.default_rng(0).permutation(total)]
    sample: dict[File, Floats] = {}
    while rest and not sample:
        sample = reading.read(mix.measure_file, rest[:SAMPLE_SIZE], total)
        rest = rest[SAMPLE_SIZE:]
    if not sample:
        raise ValueError(f"found no readable picture in {os.fsdecode(folder)!r}")
    transform = fit(mix, np.array(list(sample.values())))
    vectors = {file: transform.apply(raw) for file, raw in sample.items()}
    vectors |= reading.read(transform.describe, sorted(rest), total)

    files = sorted(vectors)
    recorded = Folder.at(root, index_path, walk.link_targets)
    stamps = {id: Stamp.of(file, 0, file.name) for id, file in enumerate(files)}
    return Index.build(
        path,
        np.array([vectors[file] for file in files]),
        names=[file.name for file in files],
        metadata={FOLDERS_KEY: dump_folders([recorded]), **transform.dump(), **dump_stamps(stamps)},
    )
