"""The category method: for each item, the probability that it belongs to the user's category."""

import numpy as np

from rtree_engine import Region, Session
from rtree_engine.search import _evidence
from rtree_engine.search._answer_model import AnswerModel, median_distance
from rtree_engine.search._checks import Prior
from rtree_engine.search._clusters import Members
from rtree_engine.search._display import TARGETS, likeliest_first, most_informative
from rtree_engine.search._posterior import Posterior, effective_number, representatives
from rtree_engine.search._rounds import Answer, Floats, Screen, Situation

# A category is a small part of a collection. Even odds would send every item near a pick to
# probability 1 within a few rounds, where the display could no longer tell them apart.
PRIOR_LOG_ODDS = -10.0
# Voronoi cells with slightly soft borders balance better than hard ones on a sample.
SHARPNESS = 30.0


class Membership(Posterior):
    def __init__(
        self,
        session: Session,
        where: Region | None,
        prior: Prior,
        clusters: Members,
        model: AnswerModel,
    ) -> None:
        super().__init__(session, where, prior, start=np.array([PRIOR_LOG_ODDS], np.float32))
        self._clusters, self._model = clusters, model

    def draw(self, now: Situation) -> Screen:
        """Show the likeliest item of each of k clusters whose Voronoi cells have equal mass."""
        chance = self.probabilities(now.history)
        cluster_mass, leaders = _evidence.weigh_clusters(self._clusters, chance)
        if np.count_nonzero(cluster_mass) < now.k:
            cluster_mass, leaders = chance, np.arange(len(chance))
        chosen, mass = representatives(cluster_mass, max(TARGETS, 2 * now.k), now.k, now.rng)
        order = likeliest_first(cluster_mass[chosen], now.rng)
        rows, mass = leaders[chosen[order]], mass[order]
        shown = most_informative(
            now,
            now.session.ids_at(rows + 1),
            mass=mass,
            own_mass=np.minimum(chance[rows], mass),
            sharpness=SHARPNESS,
            l1=True,
            with_previous_pick=False,
        )
        return Screen(shown, now.trusted_from, effective_number(chance))

    def _add(self, answer: Answer, sign: int) -> None:
        saturation = self._model.saturation or median_distance(answer.vectors, answer.weights)
        positive = (saturation, 1.0, self._model.floor)
        negative = (saturation, self._model.negative_floor, 1.0)
        with self._session._reading() as reader:
            _evidence.add_category_answer(reader, answer, positive, negative, sign, self._scores[0])

    def _to_mass(self, log_prior: Floats) -> None:
        _evidence.odds_to_mass(self._scores[0], log_prior)
