"""Whole searches, played by simulated users."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np
from numpy.typing import ArrayLike

from rtree_engine import Index
from rtree_engine._support.progress import Progress
from rtree_engine._validate import arguments
from rtree_engine.search import _checks, _users
from rtree_engine.search._category import CategorySearch
from rtree_engine.search._clusters import cluster_index
from rtree_engine.search._eyes import Eyes
from rtree_engine.search._feedback import FeedbackSearch
from rtree_engine.search._target import METHODS, TargetSearch

USERS = tuple(_users.BY_NAME)
"""The simulated users that `simulate` knows."""

CATEGORY_SIZE = 20


@dataclass(frozen=True)
class Outcome:
    """How one simulated search went."""

    found: bool
    """False if the user gave up first."""
    rounds: int
    """The screens shown, the one with the target included."""
    shown: int
    """The items on those screens."""
    page_reads: int
    """The pages that the search brought into the pool."""
    seconds: float
    """The time that the user waited for screens."""


def simulate(
    index: Index,
    method: str = "bayes",
    user: str = "exact",
    *,
    k: int = 8,
    searches: int = 100,
    targets: Sequence[ArrayLike] | None = None,
    max_rounds: int | None = None,
    weights: ArrayLike | None = None,
    cold: bool = False,
    seed: arguments.Seed = None,
    progress: Progress | None = None,
    eyes: ArrayLike | None = None,
) -> list[Outcome]:
    """Play searches by one of `METHODS`, or "category", with one of `USERS`.

    The searches take `targets` in turn. Each is an id, or several ids of which any will do. By
    default it is a random item or, for "category", a random item and its 19 nearest. The user
    judges by Euclidean distance under `weights`, and gives up after `max_rounds`. With `cold`,
    every search starts from an empty pool. One `seed` gives every method the same targets.

    With `eyes` the user judges by that array instead, and "other-eyes" needs one. It has a row for
    each item, in order of id: the item's vector, or else its distances to all items.
    """
    _checks.one_of(method, (*METHODS, "category"), "method")
    choose = _users.BY_NAME[_checks.one_of(user, USERS, "user")]
    searches = arguments.integer(searches, "searches", 1)
    if max_rounds is not None:
        arguments.integer(max_rounds, "max_rounds", 1)
    if not len(_checks.an_index(index)):
        raise ValueError("the index is empty, so there is nothing to search for")
    if user == "other-eyes" and eyes is None:
        raise ValueError("the other-eyes user needs eyes: an array with a row for each item")
    own = None if eyes is None else Eyes(eyes, index.select())
    rng = np.random.default_rng(arguments.seed(seed))
    if targets is None:
        goals = _random_goals(index, CATEGORY_SIZE if method == "category" else 1, rng)
    else:
        goals = cycle(_given_goals(index, targets))
    if method == "category":
        cluster_index(index)

    def begin(seed: np.random.Generator) -> FeedbackSearch:
        if method == "category":
            return CategorySearch(index, k, seed, weights=weights)
        return TargetSearch(index, method, k, seed, weights=weights)

    outcomes = []
    for wanted in islice(goals, searches):
        if cold:
            index.clear_pool()
        outcomes.append(_play(begin, wanted, choose, own, max_rounds, rng))
        if progress:
            progress(len(outcomes), searches)
    return outcomes


def _play(
    begin: Callable[[np.random.Generator], FeedbackSearch],
    wanted: list[int],
    choose: _users.User,
    eyes: Eyes | None,
    max_rounds: int | None,
    rng: np.random.Generator,
) -> Outcome:
    # Spawning leaves `rng` where it is, so the next target does not depend on this search.
    search_rng, user_rng = rng.spawn(2)
    start = time.perf_counter()
    with begin(search_rng) as search:
        seconds, shown = time.perf_counter() - start, len(search.shown)
        for pick, _ in user_picks(search, wanted, choose, user_rng, eyes):
            if search.round == max_rounds:
                break
            start = time.perf_counter()
            search.pick(pick)
            seconds += time.perf_counter() - start
            shown += len(search.shown)
        found = bool(np.isin(search.shown, wanted).any())
        return Outcome(found, search.round, shown, search.stats.page_reads, seconds)


def user_picks(
    search: FeedbackSearch,
    wanted: list[int],
    choose: _users.User,
    rng: np.random.Generator,
    eyes: Eyes | None = None,
) -> Iterator[tuple[int, bool]]:
    """The user's pick from each screen without a wanted item, and whether it is a nearest."""
    # Through the search's session, so that a page the user reads first still counts as read.
    session = search._session
    examples = session.get(wanted)
    while len(search.shown) and not np.isin(search.shown, wanted).any():
        choices = search.choices
        if eyes:
            distances = eyes.distances(choices, wanted)
        else:
            distances = _users.mean_distances(session.get(choices), examples, search.weights)
        position = choose(distances, rng)
        yield int(choices[position]), bool(distances[position] == distances.min())


def _random_goals(index: Index, size: int, rng: np.random.Generator) -> Iterator[list[int]]:
    while True:
        target = index.sample(1, seed=rng)
        yield (target if size == 1 else index.knn(index.get(target)[0], size).ids).tolist()


def _given_goals(index: Index, targets: Sequence[ArrayLike]) -> list[list[int]]:
    _checks.several(targets, "targets")
    goals = [
        _checks.some_ids(target, f"targets[{row}]").tolist() for row, target in enumerate(targets)
    ]
    if not goals:
        raise ValueError("targets is empty: give at least one id")
    for goal in goals:
        for id in goal:
            if id not in index:
                raise ValueError(f"target {id} is not in the index")
    return goals
