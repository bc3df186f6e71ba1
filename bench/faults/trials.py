"""The writes that are interrupted, the indexes they start from, and the test of what is left."""

import lzma
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench.faults.model import Columns, Model
from rtree_engine import Index

FORMAT_1 = Path(__file__).parents[2] / "tests" / "fixtures" / "format1"
DIMS = {"narrow": 40, "wide": 100}

#: A write draws all its choices from the generator, so it does the same to an index and a model.
Write = Callable[[Any, np.random.Generator], None]


def items(rng: np.random.Generator, dim: int, ids: Any) -> dict[str, Any]:
    """The arguments of a build or an insert."""
    return {
        "vectors": rng.standard_normal((len(ids), dim), np.float32),
        "ids": ids,
        "names": [f"name {number}" * (number % 3) for number in rng.integers(10**6, size=len(ids))],
        "attributes": _attributes(rng, len(ids)),
        "payloads": [
            (None, {"size": size}, rng.bytes(size))[size % 3]
            for size in rng.choice([0, 1, 2, 20, 50, 602], len(ids)).tolist()
        ],
    }


def _attributes(rng: np.random.Generator, count: int) -> Columns:
    years = rng.integers(1990, 2030, count).tolist()
    return {"year": years, "camera": [f"mark {year}" if year % 2 else None for year in years]}


def _new_ids(rng: np.random.Generator, count: int) -> Any:
    return rng.choice(1 << 50, count, replace=False)


def _some_ids(index: Any, rng: np.random.Generator) -> Any:
    return rng.choice(index.select(), rng.choice([1, 4, 15]), replace=False)


def insert(index: Any, rng: np.random.Generator) -> None:
    index.insert(**items(rng, index.dim, _new_ids(rng, rng.choice([1, 5, 30]))))


def delete(index: Any, rng: np.random.Generator) -> None:
    index.delete(_some_ids(index, rng))


def transaction(index: Any, rng: np.random.Generator) -> None:
    with index.transaction():
        delete(index, rng)
        insert(index, rng)
        index.upsert(**items(rng, index.dim, _some_ids(index, rng)))
        index.metadata[f"note {rng.integers(3)}"] = rng.bytes(rng.choice([10, 9000]))


def set_attributes(index: Any, rng: np.random.Generator) -> None:
    ids = _some_ids(index, rng)
    index.set_attributes(ids, _attributes(rng, len(ids)))


def compact(index: Any, rng: np.random.Generator) -> None:
    index.compact()


def used_index(path: Path, dim: int, count: int, rng: np.random.Generator, writes: int) -> None:
    """An index with a past, so that its file has free pages, which hold old versions."""
    with Index.build(path, **items(rng, dim, _new_ids(rng, count))) as index:
        for _ in range(writes):
            transaction(index, rng)


#: For each operation, its write (None if it makes the index), and whether it starts from format 1.
OPERATIONS: dict[str, tuple[Write | None, bool]] = {
    "insert": (insert, False),
    "delete": (delete, False),
    "transaction": (transaction, False),
    "build": (None, False),
    "compact": (compact, False),
    "migration by compact": (compact, True),
    "migration by attributes": (set_attributes, True),
    "migration by payloads": (insert, True),
}


@dataclass(frozen=True)
class Trial:
    """One operation on one index. `states` are its contents before, after, and after one more."""

    operation: str
    shape: str
    seed: int
    folder: Path
    start: bytes | None
    states: list[Model | None]

    @property
    def path(self) -> Path:
        return self.folder / "index"

    def __str__(self) -> str:
        return f"{self.operation}, {self.shape}, seed {self.seed}"

    def reset(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir()
        if self.start is not None:
            self.path.mkdir()
            (self.path / "data.mdb").write_bytes(self.start)

    def rng(self, step: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, step])

    def built_items(self) -> dict[str, Any]:
        rng = self.rng(1)
        return items(rng, DIMS[self.shape], _new_ids(rng, 50))

    def operate(self, index: Index | None) -> Index:
        """Do the operation on the open index, or make it."""
        write = OPERATIONS[self.operation][0]
        if write is None:
            return Index.build(self.path, **self.built_items())
        write(index, self.rng(1))
        return index

    def require_sound(self, allowed: list[Model | None], index: Index | None = None) -> None:
        """Check, write, reopen and check again. The contents must be one of `allowed` throughout.

        A commit that its writer never announced may come to light at the write, but none may go.
        """
        if not (self.path / "data.mdb").exists():
            require(None in allowed, "the index is gone")
            index, allowed = self.operate(None), self.states[1:2]
        with Index.open(self.path) if index is None else index as index:
            allowed = allowed[_place_among(allowed, index, "at first") :]
            insert(index, self.rng(3))
        allowed = [state.copy() for state in allowed]
        for state in allowed:
            insert(state, self.rng(3))
        with Index.open(self.path) as index:
            _place_among(allowed, index, "after the next write")


def require(holds: object, failure: str) -> None:
    if not holds:
        raise AssertionError(failure)


def _place_among(allowed: list[Model | None], index: Index, when: str) -> int:
    problems = index.check()
    require(not problems, f"{when}: {problems[:1]}")
    found = Model.of(index)
    require(found in allowed, f"{when}: a write is lost or partial")
    return allowed.index(found)


def trials(folder: Path, seed: int, only: str = "") -> Iterator[Trial]:
    """Every operation, on a narrow and a wide index; or those whose names begin with `only`."""
    for shape, dim in DIMS.items():
        used, old = folder / f"{shape}{seed}", folder / f"old-{shape}{seed}"
        used_index(used, dim, 65, np.random.default_rng(seed), writes=2)
        old.mkdir()
        (old / "data.mdb").write_bytes(lzma.decompress((FORMAT_1 / f"{shape}.mdb.xz").read_bytes()))
        starts = {}
        for is_old, path in ((False, used), (True, old)):
            with Index.open(path) as index:
                starts[is_old] = (path / "data.mdb").read_bytes(), Model.of(index)
            shutil.rmtree(path)
        for operation, (write, is_old) in OPERATIONS.items():
            start, before = starts[is_old] if write else (None, None)
            trial = Trial(operation, shape, seed, folder / "watched", start, [before])
            if write:
                write(after := before.copy(), trial.rng(1))
            else:
                (after := Model(dim)).insert(**trial.built_items())
            insert(later := after.copy(), trial.rng(2))
            trial.states.extend([after, later])
            if str(trial).startswith(only):
                yield trial
