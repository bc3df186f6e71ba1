"""Bayesian target search: a joint posterior over the target and over how reliable the user is."""

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Region, Session
from rtree_engine.search import _evidence
from rtree_engine.search._checks import Prior
from rtree_engine.search._display import EXACT, TARGETS, likeliest_first, most_informative
from rtree_engine.search._posterior import Posterior, effective_number, representatives
from rtree_engine.search._rounds import Answer, Floats, Screen, Situation, as_judged

# A user picks a choice in proportion to its distance ** -sharpness, except in a lapse, when any
# choice is as likely. The rows span careful to vague, each with a prior probability.
USER_MODELS = np.array(
    [
        # sharpness, lapse, prior
        [EXACT, 0.01, 0.15],
        [EXACT, 0.20, 0.25],
        [30, 0.05, 0.15],
        [10, 0.01, 0.25],
        [10, 0.20, 0.10],
        [4, 0.20, 0.10],
    ],
    dtype=np.float32,
)
TINY = 1e-9


class Bayes(Posterior):
    def __init__(self, session: Session, where: Region | None, prior: Prior) -> None:
        super().__init__(session, where, prior, start=np.log2(USER_MODELS[:, 2]))

    def draw(self, now: Situation) -> Screen:
        chance = self.probabilities(now.history)
        rows, mass = representatives(chance, max(TARGETS, 2 * now.k), now.k, now.rng)
        order = likeliest_first(chance[rows], now.rng)
        rows, mass = rows[order], mass[order]
        shown = most_informative(
            now,
            now.session.ids_at(rows + 1),
            mass=mass,
            own_mass=np.minimum(chance[rows], mass),
            sharpness=self._sharpness(rows),
        )
        return Screen(shown, now.trusted_from, effective_number(chance))

    def _sharpness(self, rows: NDArray[np.intp]) -> Floats:
        """How sharp the user must be if each of these items is the target: a geometric mean."""
        scores = self._scores[:, rows]
        belief = np.exp2(np.maximum(scores - scores.max(axis=0), -60))
        return np.asarray(np.exp2(np.log2(USER_MODELS[:, 0]) @ belief / belief.sum(axis=0)))

    def _add(self, answer: Answer, sign: int) -> None:
        models = np.ascontiguousarray(USER_MODELS[:, :2])
        with self._session._reading() as reader:
            _evidence.add_target_answer(
                reader, answer, _scan_weights(answer), models, sign, self._scores
            )

    def _to_mass(self, log_prior: Floats) -> None:
        _evidence.mix_models(self._scores, log_prior)


def _scan_weights(answer: Answer) -> Floats | None:
    """The answer's weights, enlarged if its distances are so small that squares would vanish."""
    extent = np.ptp(as_judged(answer.vectors, answer.weights), axis=0).max()
    if not 0 < extent < TINY:
        return answer.weights
    weights = np.ones_like(answer.query_point) if answer.weights is None else answer.weights
    return weights * np.float32(min(extent**-2, 1e38))
