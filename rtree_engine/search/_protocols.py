"""What the search drivers need of an index and its sessions, be they plain or sharded."""

from collections.abc import Mapping, Sequence
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine import Neighbors, Region
from rtree_engine._validate.arguments import Ids, Seed
from rtree_engine.feedback import Candidates, CategoryModel, Evidence, TargetModel


class Traffic(Protocol):
    @property
    def page_reads(self) -> int: ...
    @property
    def pool_hits(self) -> int: ...


class SearchPosterior(Protocol):
    def candidates(self, evidence: Sequence[Evidence], count: int = ...) -> Candidates: ...


class SearchSession(Protocol):
    """`Session` and `ShardedSession` meet this."""

    @property
    def dim(self) -> int: ...
    @property
    def closed(self) -> bool: ...
    @property
    def stats(self) -> Traffic: ...
    def close(self) -> None: ...
    def get(self, ids: Ids) -> NDArray[np.float32]: ...
    def count(self, where: Region | None = ...) -> int: ...
    def select(self, where: Region | None = ...) -> NDArray[np.int64]: ...
    def sample(
        self, k: int, where: Region | None = ..., seed: Seed = ..., spread: bool = ...
    ) -> NDArray[np.int64]: ...
    def knn(
        self,
        query: ArrayLike,
        k: int,
        where: Region | None = ...,
        metric: str = ...,
        weights: ArrayLike | None = ...,
    ) -> Neighbors: ...
    def posterior(
        self,
        model: TargetModel | CategoryModel,
        k: int,
        where: Region | None = ...,
        prior: Mapping[int, float] | None = ...,
        seed: Seed = ...,
    ) -> SearchPosterior: ...


@runtime_checkable
class SearchIndex(Protocol):
    """`Index` and `ShardedIndex` meet this."""

    @property
    def dim(self) -> int: ...
    def session(self) -> SearchSession: ...
