"""Flipping one bit of a data file, then using it and recovering it, each in a child process."""

import shutil
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.faults.children import in_child
from bench.faults.model import Model
from bench.faults.shim import memory_folder
from bench.faults.trials import DIMS, insert, require, used_index
from rtree_engine import CorruptIndexError, Index, Recovery, recover
from rtree_engine._recovery.raw_file import RawFile
from rtree_engine._recovery.walk import FreeList
from rtree_engine._storage.lmdb.layout import META_PAGES, OVERFLOW

OURS, LMDBS, FREE = PLACES = ("our pages", "LMDB's pages", "free pages")
RIGHT, ERROR, CRASH, WRONG = RESULTS = ("right", "clean error", "crash", "wrong")

_ITEMS = {"narrow": 300, "wide": 160}
_HANG_SECONDS = 60


@dataclass
class Flips:
    results: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By place and result. A hang, or any exception but `CorruptIndexError`, is a crash."""
    items: int = 0
    saved: int = 0
    """Items that `recover` gave back exactly, over all flips."""
    least_saved: float = 1
    bad_recoveries: list[str] = field(default_factory=list)

    def count(self, result: str) -> int:
        return sum(self.results[place, result] for place in PLACES)


def flip_bits(flips: int, seed: int, only: str | None = None) -> Flips:
    """Bits are drawn evenly from the whole file, or from the pages of one place."""
    rng, outcome = np.random.default_rng(seed), Flips()
    with memory_folder() as folder:
        for shape, dim in DIMS.items():
            used_index(path := folder / shape, dim, _ITEMS[shape], rng, writes=4)
            with Index.open(path) as index:
                model, neighbours = Model.of(index), _neighbours(index)
            data, places = (path / "data.mdb").read_bytes(), _places(path)
            pages = [page for page, place in enumerate(places) if only in (None, place)]
            page_bits = 8 * len(data) // len(places)
            for page in rng.choice(pages, flips // len(DIMS)):
                bit, flipped = page * page_bits + rng.integers(page_bits), bytearray(data)
                flipped[bit // 8] ^= 1 << bit % 8
                (path / "data.mdb").write_bytes(flipped)
                _try_recovery(path, model, outcome, f"{shape}, bit {bit}")
                outcome.results[places[page], _try_use(path, model, neighbours)] += 1
    return outcome


def _places(path: Path) -> list[str]:
    """Of each LMDB page. Its leaves hold names and small records, as well as its own keys."""
    with (path / "data.mdb").open("rb") as opened:
        file = RawFile(opened.fileno())
        free = FreeList(file, file.newest_meta()).listed
        return [LMDBS] * META_PAGES + [
            FREE if free[page] else OURS if file.kind(page) in (0, OVERFLOW) else LMDBS
            for page in range(META_PAGES, file.pages)
        ]


def _neighbours(index: Index) -> list[bytes]:
    return [part.tobytes() for part in index.knn(np.eye(3, index.dim), 10)]


def _try_use(path: Path, model: Model, neighbours: list[bytes]) -> str:
    def use() -> bool:
        """Read everything, write, and read everything again."""
        with Index.open(path) as index:
            if _neighbours(index) != neighbours or not model.matches(index):
                return False
            for target in (index, model):
                insert(target, np.random.default_rng(0))
            index.clear_pool()
            return model.matches(index)

    try:
        return RIGHT if in_child(use, _HANG_SECONDS) else WRONG
    except CorruptIndexError:
        return ERROR
    except Exception:
        return CRASH


def _try_recovery(path: Path, model: Model, outcome: Flips, flip: str) -> None:
    new = path.with_name("recovered")
    try:
        saved = in_child(lambda: faithful_items(model, recover(path, new), new), _HANG_SECONDS)
    except Exception as error:
        saved = 0
        outcome.bad_recoveries.append(f"{flip}: {error!r}")
    shutil.rmtree(new, ignore_errors=True)
    outcome.items, outcome.saved = outcome.items + len(model.items), outcome.saved + saved
    outcome.least_saved = min(outcome.least_saved, saved / len(model.items))


def faithful_items(model: Model, report: Recovery, new: Path) -> int:
    """How many items came back exactly. The report must own up to every difference."""
    with Index.open(new) as index:
        require(index.check() == [], "the new index is damaged")
        found = Model.of(index)
    require(report.saved == len(found.items), "the count is wrong")
    lost, doubtful, incomplete = (
        set(ids.tolist()) for ids in (report.lost, report.doubtful, report.incomplete)
    )
    require(not lost & found.items.keys(), "an item is both lost and saved")
    require(model.items.keys() - found.items.keys() <= lost or report.notes, "a loss is unsaid")
    require(found.metadata == model.metadata or report.notes, "lost metadata is unsaid")
    exact = {item for item, value in found.items.items() if model.items.get(item) == value}
    for item in found.items.keys() - exact - doubtful:
        require(item in model.items, f"item {item} is back from the dead")
        mine, true = found.items[item], model.items[item]
        require(mine.is_part_of(true, by_value=bool(report.notes)), f"item {item} is wrong")
        require(item in incomplete or report.notes, f"item {item} is incomplete")
    return len(exact)
