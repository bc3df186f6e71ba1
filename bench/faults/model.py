"""An index's contents as plain dicts, with the index's own ways of changing them."""

import copy
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from rtree_engine import Index, Session


@dataclass
class Model:
    dim: int
    items: dict[int, tuple[bytes, str]] = field(default_factory=dict)
    metadata: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, index: Index | Session) -> Self:
        ids = index.select()
        items = zip(map(np.ndarray.tobytes, index.get(ids)), index.names(ids), strict=True)
        return cls(index.dim, dict(zip(ids.tolist(), items, strict=True)), dict(index.metadata))

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.items, twin.metadata = dict(self.items), dict(self.metadata)
        return twin

    def select(self) -> Any:
        return np.array(sorted(self.items), np.int64)

    def upsert(self, vectors: Any, ids: Any, names: list[str]) -> None:
        for vector, item, name in zip(vectors, ids.tolist(), names, strict=True):
            self.items[item] = vector.tobytes(), name

    insert = upsert

    def delete(self, ids: Any) -> None:
        for item in ids.tolist():
            del self.items[item]

    def transaction(self) -> AbstractContextManager[None]:
        return nullcontext()

    def compact(self) -> None:
        pass
