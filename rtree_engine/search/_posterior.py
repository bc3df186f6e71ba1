"""A few numbers for each item that sum up the answers so far."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Region, Session
from rtree_engine.search._checks import Prior
from rtree_engine.search._rounds import Answer, Floats, Ids


class Posterior(ABC):
    """Logarithmic scores in rank order, a row for each model of the user.

    There is one copy, however long the search: an answer's evidence is rounded so that
    subtracting it restores the scores exactly, and that is how undo is followed.
    """

    def __init__(self, session: Session, where: Region | None, prior: Prior, start: Floats) -> None:
        self._session, self._where, self._prior, self._start = session, where, prior, start
        self._reset()

    def probabilities(self, answers: Sequence[Answer]) -> Floats:
        """Each item's share of the mass, by rank - 1; zero only if it is shown or left out."""
        try:
            self._follow(answers)
        except BaseException:
            self._reset()  # a scan broke off, so some items have an answer that others lack
            raise
        mass = self._log_prior.copy()
        self._to_mass(mass)
        mass /= mass.sum()
        return mass[: len(self._session)]

    @abstractmethod
    def _add(self, answer: Answer, sign: int) -> None:
        """Add the answer's evidence to the scores, or subtract it."""

    @abstractmethod
    def _to_mass(self, log_prior: Floats) -> None:
        """Overwrite the log priors with numbers proportional to the posterior."""

    def _reset(self) -> None:
        count = len(self._session)
        # The kernels work on whole vectors, wherever the last block of items starts.
        width = (count // 16 + 2) * 16
        self._scores = np.empty((len(self._start), width), dtype=np.float32)
        self._scores[:] = np.round(self._start[:, None] * 256) / 256  # on the evidence's grid
        self._log_prior = np.full(width, -np.inf, dtype=np.float32)
        inside = (
            slice(count) if self._where is None else self._session.select_ranks(self._where) - 1
        )
        self._log_prior[inside] = 0
        self._log_prior[self._prior.ranks - 1] += self._prior.log_weights
        self._applied: list[tuple[Answer, Ids, Floats]] = []

    def _follow(self, answers: Sequence[Answer]) -> None:
        applied = self._applied
        while len(applied) > len(answers) or (
            applied and applied[-1][0] is not answers[len(applied) - 1]
        ):
            answer, rows, log_prior = applied.pop()
            self._log_prior[rows] = log_prior
            self._weigh(answer, -1)
        for answer in answers[len(applied) :]:
            rows = self._session.ranks_of(answer.choices) - 1
            applied.append((answer, rows, self._log_prior[rows]))
            self._log_prior[rows] = -np.inf
            self._weigh(answer, +1)

    def _weigh(self, answer: Answer, sign: int) -> None:
        if 0 < answer.picks < len(answer.choices):
            self._add(answer, sign)


def effective_number(probabilities: Floats) -> int:
    """How many equally likely items would be as uncertain."""
    return round(1 / float(np.square(probabilities).sum(dtype=np.float64)))


def representatives(
    mass: Floats, count: int, at_least: int, rng: np.random.Generator
) -> tuple[NDArray[np.intp], Floats]:
    """About `count` positions that stand for a distribution, and the share that each stands for.

    The heaviest are all taken and stand for themselves. The others are sampled systematically,
    which in rank order spreads them over the space. At least `at_least` masses must be positive.
    """
    step = float(mass.sum()) / count
    for _ in range(3):
        light = mass < step
        spare = count - (len(mass) - int(np.count_nonzero(light)))
        if not 0 < spare < count:
            break
        step = max(float((mass * light).sum()) / spare, 1e-30)
    reach = np.cumsum(np.minimum(mass, step), dtype=np.float64)
    chosen = np.searchsorted(reach, np.arange(rng.random(), reach[-1] / step) * step, side="right")
    chosen = np.unique(chosen[chosen < len(mass)])
    if len(chosen) < at_least:
        chosen = np.argpartition(mass, -at_least)[-at_least:]
    shares = np.maximum(mass[chosen], step)
    return chosen, shares / shares.sum()
