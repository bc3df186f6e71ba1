"""The search for any one item of a category that the user has in mind."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from rtree_engine import Index, Region, Session
from rtree_engine._validate import arguments
from rtree_engine.search import _checks, _membership
from rtree_engine.search._answer_model import AnswerModel
from rtree_engine.search._clusters import Clusters, clusters_for
from rtree_engine.search._feedback import FeedbackSearch
from rtree_engine.search._rounds import Screen, Situation


class CategorySearch(FeedbackSearch):
    """Find a first example of a category, from picks of whatever on screen comes closest to it.

    Go on from the example with `more_like`. The arguments are those of `TargetSearch`, and
    distances are L1. `answer_model` says how users pick; the default scales itself to the
    collection. The first search of an index clusters it: see `cluster_index`.
    """

    _metric = "l1"

    def __init__(
        self,
        index: Index,
        k: int = 8,
        seed: arguments.Seed = None,
        *,
        where: Region | None = None,
        prior: Mapping[int, float] | None = None,
        weights: ArrayLike | None = None,
        answer_model: AnswerModel | None = None,
    ) -> None:
        if not isinstance(answer_model, AnswerModel | None):
            raise TypeError(f"answer_model must be an AnswerModel, not {answer_model!r}")
        self._index = _checks.an_index(index)
        self._answer_model = answer_model or AnswerModel()
        self._clusters: Clusters | None = None
        super().__init__(index, k, seed, where, prior, weights)

    def _draw(self, situation: Situation) -> Screen:
        assert isinstance(self._session, Session)  # as the index is a plain one
        self._clusters = self._clusters or clusters_for(self._index, self._session)
        posterior = self._posterior_for(_membership.user(self._answer_model))
        return _membership.draw(situation, posterior, self._clusters, self._answer_model)
