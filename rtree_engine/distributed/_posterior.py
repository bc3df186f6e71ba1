"""A posterior over all the shards. Each keeps its own items' part, on the worker that has it.

A part depends only on the answers and the seed. So a worker that has lost it, or never had it,
weighs the answers again and comes to the same candidates.
"""

import atexit
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple
from uuid import uuid4

import numpy as np

from rtree_engine import Index, Region, Session
from rtree_engine._validate import arguments
from rtree_engine.distributed import _questions
from rtree_engine.distributed._operators import ShardedOperators
from rtree_engine.distributed._warm import Visit
from rtree_engine.feedback import (
    Candidates,
    CategoryModel,
    Evidence,
    Posterior,
    TargetModel,
    merge_candidates,
)

# A worker forgets a part after so long unused, in case its client has died.
IDLE_SECONDS = 1800


class _Setup(NamedTuple):
    model: TargetModel | CategoryModel
    k: int
    where: Region | None
    prior: dict[int, float]
    seed: int


class ShardedPosterior:
    """Made by `ShardedSession.posterior`."""

    def __init__(
        self,
        session: ShardedOperators,
        model: TargetModel | CategoryModel,
        k: int,
        where: Region | None,
        prior: Mapping[int, float],
        seed: arguments.Seed,
    ) -> None:
        self._session, self._search, self._started = session, uuid4().hex, False
        self._setup = _Setup(model, k, where, dict(prior), arguments.seed(seed))

    def candidates(self, evidence: Sequence[Evidence], count: int = 512) -> Candidates:
        """As `Posterior.candidates`. The region and prior go only to workers that lack them."""
        session, setup, state = self._session, self._setup, self._session._state()
        question = partial(_candidates, self._search, list(evidence), count)
        parts = dict.fromkeys(state.shards)
        if self._started:
            parts.update(zip(parts, session._ask(state, partial(question, None)), strict=True))
        self._started = True
        if lacking := [shard for shard, part in parts.items() if part is None]:
            found = session._ask(state, partial(question, setup), lacking)
            parts.update(zip(lacking, found, strict=True))
        rng = np.random.default_rng([setup.seed, len(evidence)])
        return merge_candidates(list(parts.values()), count, setup.k, rng)  # type: ignore[arg-type]

    def release(self) -> None:
        """Tell the workers to forget it. If that fails, they do so in time anyway."""
        if self._started:
            with suppress(OSError, CancelledError):
                self._session._cluster.tell_all(_forget, self._search)


@dataclass
class _Part:
    index: Index  # kept open for the session's sake
    session: Session
    posterior: Posterior
    used: float = 0.0


# By search and shard. A part is taken out while it is in use.
_parts: dict[tuple[str, str], _Part] = {}
_lock = threading.Lock()
atexit.register(_parts.clear)


def _candidates(
    search: str, evidence: list[Evidence], count: int, setup: _Setup | None, visit: Visit
) -> Candidates | None:
    key = search, visit.shard.name
    with _lock:
        part = _parts.pop(key, None)
    if part is None:
        if setup is None:
            return None
        _forget(None)
        part = _started(setup, visit)
    else:
        visit.traffic.add(part.session.stats, -1)
    candidates = part.posterior.candidates(evidence, count)
    visit.traffic.add(part.session.stats)
    part.used = time.monotonic()
    with _lock:
        _parts[key] = part
    return candidates


def _started(setup: _Setup, visit: Visit) -> _Part:
    own = _questions.held(np.sort(arguments.ids(list(setup.prior))), visit).tolist()
    rng = np.random.default_rng([setup.seed, int(visit.shard.name, 16)])
    session, prior = visit.index.session(), {id: setup.prior[id] for id in own}
    posterior = session.posterior(setup.model, setup.k, setup.where, prior, rng)
    return _Part(visit.index, session, posterior)


def _forget(search: str | None) -> None:
    """Drop this search's parts, and all that have long been idle."""
    with _lock:
        for key, part in list(_parts.items()):
            if key[0] == search or part.used < time.monotonic() - IDLE_SECONDS:
                _parts.pop(key).session.close()
