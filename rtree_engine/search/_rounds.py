"""What passes between a search and its method: the picks so far in, the next screen out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import takewhile
from operator import and_
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Cell, IdNotIn, Region
from rtree_engine.search._protocols import SearchSession

Ids: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Answer:
    """One round's feedback. The first `picks` of `choices` were picked, the most relevant first.

    A skip has no picks.
    """

    choices: Ids
    vectors: Floats
    picks: int
    query_point: Floats
    """The weighted centroid of the picks. It means nothing in a skip."""
    given_weights: NDArray[np.float64] | None
    """The feature weights that the user was judging by, unrounded so that ties stay ties."""
    carried: int | None = None
    """The choice that came from an earlier round, if any."""

    @property
    def is_kept(self) -> bool:
        """Whether the earlier pick was picked again, ahead of everything new."""
        return bool(self.picks and self.choices[0] == self.carried)

    @cached_property
    def weights(self) -> Floats | None:
        return scaled(self.given_weights)

    @cached_property
    def cell(self) -> Cell | None:
        """Where the target is if the answer is right (Theorem 2); None if it rules nothing out."""
        rivals = self.vectors[self.picks :]
        return Cell(self.query_point, rivals, self.given_weights) if len(rivals) else None


@dataclass(frozen=True)
class Situation:
    """All that a method may go by. Since the picks are in it, any method can take over."""

    session: SearchSession
    k: int
    """How many items to show: at least one, and no more than are `left`."""
    left: int
    where: Region | None
    seen: Ids
    history: Sequence[Answer]
    """Every round so far, skips included."""
    trusted_from: int
    """The cells of the answers before this one have been given up."""
    weights: Floats | None
    rng: np.random.Generator

    @cached_property
    def answers(self) -> Sequence[Answer]:
        return with_picks(self.history)

    @cached_property
    def skips(self) -> int:
        """How many rounds in a row have just been skipped."""
        return sum(1 for _ in takewhile(lambda answer: not answer.picks, reversed(self.history)))

    @cached_property
    def unseen(self) -> Region | None:
        return unseen_part(self.where, self.seen)


@dataclass(frozen=True)
class Screen:
    """What a method shows next."""

    ids: Ids
    trusted_from: int
    candidates: int | None = None
    """None stands for the number in the trusted cells, which costs page reads to count."""
    notice: str | None = None


Method: TypeAlias = Callable[[Situation], Screen]


def with_picks(history: Iterable[Answer]) -> list[Answer]:
    return [answer for answer in history if answer.picks]


def intersection(regions: Iterable[Region | None]) -> Region | None:
    """The overlap of the regions, where None is everything."""
    parts = [region for region in regions if region is not None]
    return reduce(and_, parts) if parts else None


def unseen_part(region: Region | None, seen: Ids) -> Region | None:
    return intersection([region, IdNotIn(seen) if len(seen) else None])


def within_cells(region: Region | None, answers: Iterable[Answer]) -> Region | None:
    return intersection([region, *(answer.cell for answer in answers)])


def scaled(weights: NDArray[np.float64] | None) -> Floats | None:
    """Weights for float32 arithmetic: the largest is 1, so no product overflows."""
    return None if weights is None else np.asarray(weights / weights.max(), dtype=np.float32)


def as_judged(vectors: Floats, weights: NDArray[np.floating] | None) -> NDArray[np.float64]:
    """The vectors, stretched so that plain Euclidean distance is the weighted one."""
    exact = vectors.astype(np.float64)
    return exact if weights is None else exact * np.sqrt(weights)
