"""The part of a search that no method changes: rounds, picks, undo and the session."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine import IdIn, IdNotIn, Neighbors, Region
from rtree_engine._validate import arguments
from rtree_engine.feedback import CategoryModel, TargetModel
from rtree_engine.search import _checks
from rtree_engine.search._arrangement import grid_order
from rtree_engine.search._prior import favourites, tempered
from rtree_engine.search._protocols import SearchIndex, SearchPosterior, Traffic
from rtree_engine.search._rounds import (
    Answer,
    Ids,
    Screen,
    Situation,
    as_judged,
    intersection,
    scaled,
    unseen_part,
    with_picks,
    within_cells,
)
from rtree_engine.search._warning import reversal

MOST_SHOWN = 4096


class FeedbackSearch(ABC):
    """What `TargetSearch` and `CategorySearch` have in common.

    A search reads one snapshot of the index until it is closed. It may move between threads,
    but serves one at a time.
    """

    _metric = "l2"

    def __init__(
        self,
        index: SearchIndex,
        k: int,
        seed: arguments.Seed,
        where: Region | None,
        prior: Mapping[int, float] | None,
        weights: ArrayLike | None,
    ) -> None:
        self._k = arguments.integer(k, "k", 1)
        dim = (index if isinstance(index, SearchIndex) else _checks.an_index(index)).dim
        self._weights = _checks.feature_weights(weights, dim)
        self._seed = arguments.seed(seed)
        self._where = where
        self._history: list[Answer] = []
        self._replayed = False
        self._posterior: SearchPosterior | None = None
        self._session = index.session()
        try:
            self._total = self._session.count(where)
            self._prior = tempered(prior, self._session, where, self._total)
            if min(self._k, self._total) > MOST_SHOWN:
                raise ValueError(f"k is {k:,}, but a screen holds at most {MOST_SHOWN:,} items")
            self._screens = [self._next_screen([], [])]
        except BaseException:
            self.close()
            raise

    @property
    def shown(self) -> Ids:
        """This round's ids, none shown before: k of them, then the rest, then none."""
        return self._screens[-1].ids.copy()

    @property
    def choices(self) -> Ids:
        """The ids that may be picked: `shown` and, in a target search, then the latest pick."""
        return _with_carried(self.shown, self._carried(self._history))

    @property
    def round(self) -> int:
        """The number of this screen, from 1."""
        return len(self._screens)

    @property
    def trail(self) -> tuple[tuple[int, ...], ...]:
        """The ids picked in each past round, the most relevant first. A skip has none."""
        return tuple(tuple(answer.choices[: answer.picks].tolist()) for answer in self._history)

    @property
    def history(self) -> tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]:
        """The ids shown and the ids picked in each past round, as `replay` takes them."""
        shown = (tuple(screen.ids.tolist()) for screen in self._screens[:-1])
        return tuple(zip(shown, self.trail, strict=True))

    @property
    def candidates(self) -> int:
        """How many items are in the running, this screen's included.

        Where items have probabilities p, it is their effective number, 1 / sum(p ** 2). Either
        count supposes a user who judges much as the index does.
        """
        screen = self._screens[-1]
        if screen.candidates is not None:
            return screen.candidates
        unseen = unseen_part(self._where, self._seen)
        return self._session.count(within_cells(unseen, self._answers[screen.trusted_from :]))

    @property
    def warning(self) -> str | None:
        """A sentence if the last pick goes against the ones before it, else None."""
        return reversal(self._answers) if self._just_picked else None

    @property
    def notice(self) -> str | None:
        """A sentence if the search has just widened or has shown everything, else None."""
        return self._screens[-1].notice

    @property
    def stats(self) -> Traffic:
        """The page reads and pool hits of this search."""
        return self._session.stats

    @property
    def weights(self) -> NDArray[np.float64] | None:
        """How much each dimension counts; None if all count alike.

        Setting them leaves the screen as it is. Each pick is read with the weights in force
        when it is made.
        """
        return None if self._weights is None else self._weights.copy()

    @weights.setter
    def weights(self, weights: ArrayLike | None) -> None:
        self._weights = _checks.feature_weights(weights, self._session.dim)

    def pick(self, ids: arguments.Ids, relevance: ArrayLike | None = None) -> None:
        """Name the closest of the `choices`, or several close ones, and go to the next round.

        `relevance` gives each pick a positive weight in their centroid; by default they are equal.
        """
        self._require_open()
        picks = _checks.picks(ids, self._choices_left("pick"))
        shares = _checks.relevance(relevance, len(picks))
        answer = self._answer(self._history, self.shown, picks, shares)
        self._go_on([*self._history, answer], self._screens)

    def skip(self) -> None:
        """Say that none of the items shown is close, and go to the next round."""
        self._require_open()
        no_picks = self._choices_left("skip")[:0]
        self._go_on(
            [*self._history, self._answer(self._history, self.shown, no_picks)], self._screens
        )

    def replay(self, rounds: Iterable[tuple[arguments.Ids, arguments.Ids]]) -> None:
        """Go on from `rounds` of (ids shown, ids picked), which take the place of this screen.

        A new search can so take over another's `history`, with a new region, prior or commit.
        A pick need not have been shown, and ids that the index lacks are passed over.
        """
        self._require_open()
        history, screens = self._history.copy(), self._screens[:-1]
        trusted_from = self._screens[-1].trusted_from
        for shown, picks in _checks.rounds(rounds, self._session, MOST_SHOWN):
            history.append(self._answer(history, shown, picks))
            screens.append(Screen(shown, trusted_from))
        if len(history) > len(self._history):
            self._replayed = True
            self._go_on(history, screens)

    def undo(self) -> None:
        """Take back the last pick or skip and return to its screen; in round 1, ValueError."""
        self._require_open()
        if not self._history:
            raise ValueError("there is no pick to undo in round 1")
        self._history, self._screens = self._history[:-1], self._screens[:-1]

    def arranged(self, columns: int = 1) -> Ids:
        """`shown`, in the reading order of a grid with so many columns and like beside like."""
        self._require_open()
        columns, shown = arguments.integer(columns, "columns", 1), self.shown
        vectors = as_judged(self._session.get(shown), scaled(self._weights))
        return shown[grid_order(vectors, columns)]

    def more_like(self, id: int, k: int) -> Neighbors:
        """The k items nearest to item `id`, under the search's distance, weights and region."""
        self._require_open()
        item = arguments.ids([id], "id")
        others = intersection([self._where, IdNotIn(item)])
        return self._session.knn(self._session.get(item)[0], k, others, self._metric, self._weights)

    def close(self) -> None:
        """Release the snapshot, the pages and the probabilities that the search holds."""
        self._posterior = None
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _draw(self, situation: Situation) -> Screen: ...

    def _posterior_for(self, model: TargetModel | CategoryModel) -> SearchPosterior:
        if self._posterior is None:
            self._posterior = self._session.posterior(
                model, self._k, self._where, self._prior, self._seed
            )
        return self._posterior

    def _carried(self, history: Sequence[Answer]) -> int | None:
        """The earlier pick that may be picked again."""
        return None

    @property
    def _answers(self) -> list[Answer]:
        return with_picks(self._history)

    @property
    def _just_picked(self) -> bool:
        return bool(self._history and self._history[-1].picks)

    @property
    def _seen(self) -> Ids:
        return _seen_in(self._history)

    def _choices_left(self, verb: str) -> Ids:
        if not len(self._screens[-1].ids):
            raise ValueError(f"there is nothing to {verb}: every item has been shown")
        return self.choices

    def _answer(
        self,
        history: list[Answer],
        shown: Ids,
        picks: Ids,
        shares: NDArray[np.float64] | None = None,
    ) -> Answer:
        if shares is None:
            shares = np.ones(len(picks)) / max(len(picks), 1)
        carried = self._carried(history)
        others = _with_carried(shown, carried)
        order = np.argsort(-shares, kind="stable")
        choices = np.concatenate([picks[order], others[~np.isin(others, picks)]])
        vectors = self._session.get(choices)
        centroid = (shares[order] @ vectors[: len(picks)]).astype(np.float32)
        return Answer(choices, vectors, len(picks), centroid, self._weights, carried)

    def _go_on(self, history: list[Answer], screens: list[Screen]) -> None:
        """Nothing changes unless the next screen can be drawn."""
        self._history, self._screens = history, [*screens, self._next_screen(history, screens)]

    def _next_screen(self, history: list[Answer], screens: list[Screen]) -> Screen:
        seen, trusted_from = _seen_in(history), screens[-1].trusted_from if screens else 0
        left = self._total - len(seen)
        if self._replayed and self._where is not None:  # some may lie outside the region
            left = self._total - self._session.count(self._where & IdIn(seen))
        if not left:
            notice = "Every item has been shown." if self._total else "There are no items to show."
            return Screen(seen[:0], trusted_from, candidates=0, notice=notice)
        screen = self._draw(
            Situation(
                session=self._session,
                k=min(self._k, left),
                left=left,
                where=self._where,
                seen=seen,
                history=history,
                trusted_from=trusted_from,
                weights=scaled(self._weights),
                # Each round has a random stream of its own, so an undo leaves no trace.
                rng=np.random.default_rng([self._seed, len(history)]),
            )
        )
        if history or self._posterior is None:  # only the methods that have one use the prior
            return screen
        leaders = favourites(self._prior, len(screen.ids))
        ids = np.concatenate([leaders, screen.ids[~np.isin(screen.ids, leaders)]])
        return replace(screen, ids=ids[: len(screen.ids)])

    def _require_open(self) -> None:
        if self._session.closed:
            raise ValueError("the search is closed")


def _with_carried(shown: Ids, carried: int | None) -> Ids:
    return (
        shown
        if carried is None or carried in shown or not len(shown)
        else np.append(shown, carried)
    )


def _seen_in(history: Sequence[Answer]) -> Ids:
    return np.unique(np.concatenate([np.empty(0, np.int64), *(past.choices for past in history)]))
