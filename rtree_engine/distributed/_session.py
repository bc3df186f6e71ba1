"""One state of a sharded index, for a run of related queries."""

from collections.abc import Mapping
from typing import Self

from rtree_engine import Region
from rtree_engine._validate.arguments import Seed
from rtree_engine.distributed._cluster import Cluster
from rtree_engine.distributed._manifest import Manifest
from rtree_engine.distributed._operators import ShardedOperators
from rtree_engine.distributed._posterior import ShardedPosterior
from rtree_engine.distributed._warm import Traffic
from rtree_engine.feedback import CategoryModel, TargetModel


class ShardedSession(ShardedOperators):
    """Every read operator of a sharded index, on the shards that it had at `session()`."""

    def __init__(self, cluster: Cluster, state: Manifest, index_traffic: Traffic) -> None:
        self._cluster, self._traffic = cluster, (Traffic(), index_traffic)
        self._held: Manifest | None = state
        self._posteriors: list[ShardedPosterior] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _state(self) -> Manifest:
        if self._held is None:
            raise ValueError("the session is closed")
        return self._held

    def posterior(
        self,
        model: TargetModel | CategoryModel,
        k: int,
        where: Region | None = None,
        prior: Mapping[int, float] | None = None,
        seed: Seed = None,
    ) -> ShardedPosterior:
        """As `Session.posterior`. The items' probabilities stay on the workers."""
        posterior = ShardedPosterior(self, model, k, where, prior or {}, seed)
        self._posteriors.append(posterior)
        return posterior

    def close(self) -> None:
        """Free what the workers hold for this session. Closing twice is harmless."""
        self._held = None
        while self._posteriors:
            self._posteriors.pop().release()

    @property
    def closed(self) -> bool:
        """Whether this session, or its index, has been closed."""
        return self._held is None
