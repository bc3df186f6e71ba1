"""The search for one particular item."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from rtree_engine import Region
from rtree_engine._validate import arguments
from rtree_engine.search import _balanced, _bayes, _checks, _gdc, _lnm, _ndc, _nrs
from rtree_engine.search._feedback import FeedbackSearch
from rtree_engine.search._protocols import SearchIndex
from rtree_engine.search._rounds import Answer, Method, Screen, Situation
from rtree_engine.search._warning import dead_end

_STATELESS: dict[str, Method] = {
    "balanced": _balanced.draw,
    "gdc": _gdc.draw,
    "ndc": _ndc.draw,
    "lnm": _lnm.draw,
    "nrs": _nrs.draw,
}

METHODS = ("bayes", *_STATELESS)
"""The methods of `TargetSearch`, the default first."""


class TargetSearch(FeedbackSearch):
    """Find an item that the user has in mind, from their picks of the closest on each screen.

    `method` is one of `METHODS`, `k` the size of a screen, and `seed` makes the screens
    repeatable. Only items inside the region `where` are shown. `prior` maps ids to how many
    times likelier they are than an item it does not name, and only "bayes" uses it. `weights`
    says how much each dimension counts. Whatever is picked, every item is shown in the end.
    """

    def __init__(
        self,
        index: SearchIndex,
        method: str = "bayes",
        k: int = 8,
        seed: arguments.Seed = None,
        *,
        where: Region | None = None,
        prior: Mapping[int, float] | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        self.method = method
        super().__init__(index, k, seed, where, prior, weights)

    @property
    def method(self) -> str:
        """The method that draws the next screen. A new one goes on from all the picks so far."""
        return self._method

    @method.setter
    def method(self, method: str) -> None:
        self._method = _checks.one_of(method, METHODS, "method")

    @property
    def warning(self) -> str | None:
        """A sentence if the last pick goes against the ones before it, else None."""
        shown = self.shown
        if not len(shown) or not self._just_picked:
            return None
        contradiction = dead_end(self._session, self._where, self._answers, self._seen, shown)
        return contradiction or super().warning

    def _carried(self, history: Sequence[Answer]) -> int | None:
        return next((int(past.choices[0]) for past in reversed(history) if past.picks), None)

    def _draw(self, situation: Situation) -> Screen:
        if self._method in _STATELESS:
            return _STATELESS[self._method](situation)
        return _bayes.draw(situation, self._posterior_for(_bayes.USERS))
