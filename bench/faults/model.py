"""An index's contents as plain dicts, with the index's own ways of changing them."""

import copy
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from rtree_engine import Index, Session

Columns = dict[str, list[Any]]


class Item(NamedTuple):
    vector: bytes
    name: str
    attributes: dict[str, Any]
    payload: Any

    def is_part_of(self, whole: "Item", *, by_value: bool) -> bool:
        """With `by_value`, attributes may have lost their names."""
        view = dict.values if by_value else dict.items
        return (
            self.vector == whole.vector
            and self.name in ("", whole.name)
            and self.payload in (None, whole.payload)
            and set(view(self.attributes)) <= set(view(whole.attributes))
        )


@dataclass
class Model:
    dim: int
    items: dict[int, Item] = field(default_factory=dict)
    metadata: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, index: Index | Session) -> Self:
        ids = index.select()
        model = cls(index.dim, metadata=dict(index.metadata))
        model.insert(
            index.get(ids), ids, index.names(ids), index.attributes(ids), index.payloads(ids)
        )
        return model

    def matches(self, index: Index) -> bool:
        """By listing and by look-up. A `KeyError` says that a thing is absent, so is an answer."""
        try:
            return all(key in index.metadata for key in self.metadata) and Model.of(index) == self
        except KeyError:
            return False

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.items, twin.metadata = dict(self.items), dict(self.metadata)
        return twin

    def select(self) -> Any:
        return np.array(sorted(self.items), np.int64)

    def upsert(
        self, vectors: Any, ids: Any, names: list[str], attributes: Columns, payloads: list[Any]
    ) -> None:
        for vector, item, name, payload in zip(vectors, ids.tolist(), names, payloads, strict=True):
            kept = self.items[item].attributes if item in self.items else {}
            self.items[item] = Item(vector.tobytes(), name, kept, payload)
        self.set_attributes(ids, attributes)

    insert = upsert

    def set_attributes(self, ids: Any, attributes: Columns) -> None:
        for row, item in enumerate(ids.tolist() if attributes else []):
            old = self.items[item]
            values = old.attributes | {name: column[row] for name, column in attributes.items()}
            values = {name: value for name, value in values.items() if value is not None}
            self.items[item] = old._replace(attributes=values)

    def delete(self, ids: Any) -> None:
        for item in ids.tolist():
            del self.items[item]

    def transaction(self) -> AbstractContextManager[None]:
        return nullcontext()

    def compact(self) -> None:
        pass
