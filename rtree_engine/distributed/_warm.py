"""A worker's side of a query. It keeps its shards open, and their pools warm, between tasks.

Nothing that is kept here is needed for an answer: any worker can open any shard.
"""

import atexit
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rtree_engine import Index, Session
from rtree_engine._api.limits import DATA_FILE
from rtree_engine.distributed._folder import SHARDS
from rtree_engine.distributed._manifest import Shard
from rtree_engine.distributed._shard import blamed_on, open_shard

# Each takes several of the process's file descriptors, of which it often has 1,024.
MOST_OPEN = 128
LEAST_POOL_PAGES = 64
# A shard starts again with an empty pool only for one that is so much larger.
WORTH_REOPENING = 1.5


@dataclass
class Traffic:
    """Page reads and pool hits, summed over the shards."""

    page_reads: int = 0
    pool_hits: int = 0

    def add(self, more: Any, sign: int = 1) -> None:
        self.page_reads += sign * more.page_reads
        self.pool_hits += sign * more.pool_hits


@dataclass(frozen=True)
class Visit:
    """What a question is given for each shard. It adds any traffic of sessions of its own."""

    shard: Shard
    index: Index
    session: Session
    traffic: Traffic


class Errand(NamedTuple):
    """One task's shards, the pool for each, and the most for all on this worker."""

    root: Path
    shards: list[tuple[Shard, int]]
    pool_pages: int
    question: bytes
    """A pickled function of a `Visit`, so that the client pickles it once for all tasks."""


@dataclass(frozen=True)
class _Open:
    index: Index
    file: tuple[int, ...]
    pages: int
    """The most that its pool can come to hold."""

    def is_cramped(self, pool_pages: int) -> bool:
        return WORTH_REOPENING * self.pages <= pool_pages and self.pages < self.index.page_count


# The least lately used first. An index that is dropped closes when its last query ends.
_open: OrderedDict[Path, _Open] = OrderedDict()
_lock = threading.Lock()
atexit.register(_open.clear)  # while the modules that closing needs are still there


def answer(errand: Errand) -> tuple[list[Any], Traffic]:
    question: Callable[[Visit], Any] = pickle.loads(errand.question)
    answers, traffic = [], Traffic()
    for shard, pool_pages in errand.shards:
        folder = errand.root / SHARDS / shard.name
        with blamed_on(folder):
            index = _index_of(folder, shard, pool_pages, errand.pool_pages)
            with index.session() as session:
                answers.append(question(Visit(shard, index, session, traffic)))
                traffic.add(session.stats)
    return answers, traffic


def _index_of(folder: Path, shard: Shard, pool_pages: int, budget: int) -> Index:
    # Looked at every time, so that a warm worker notices what a cold one would.
    status = (folder / DATA_FILE).stat()
    file = status.st_ino, status.st_size, status.st_mtime_ns
    with _lock:
        known = _open.pop(folder, None)
        if known is None or known.file != file or known.is_cramped(pool_pages):
            del known
            index = open_shard(folder, shard, pool_pages)
            known = _Open(index, file, min(pool_pages, index.page_count))
            _make_room(max(2 * budget, MOST_OPEN * LEAST_POOL_PAGES) - known.pages)
        _open[folder] = known
        return known.index


def _make_room(pages: int) -> None:
    for folder in [folder for folder in _open if not folder.exists()]:
        del _open[folder]
    while _open and (len(_open) >= MOST_OPEN or sum(e.pages for e in _open.values()) > pages):
        _open.popitem(last=False)
