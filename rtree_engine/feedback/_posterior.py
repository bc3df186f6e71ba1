"""The probability of each item, given a user's answers, kept up for the items that matter.

An answer multiplies an item's mass by a ratio whose mean is about 1, so an item that has missed
some answers is expected to have the mass that it had. Each round therefore weighs only the
heaviest items. As those are refuted or shown, the others come to be the heaviest, and catch up.
Codes are so much cheaper than vectors that, where they serve, they weigh every item instead.
"""

from collections.abc import Mapping, Sequence
from math import log, log2

import numpy as np
from numpy.typing import NDArray

from rtree_engine._api.items import Operators
from rtree_engine._query.posterior.code_scores import update_by_codes
from rtree_engine._query.posterior.leaves import ranks_by_slot
from rtree_engine._query.posterior.scores import LogPosterior
from rtree_engine._validate import arguments
from rtree_engine.feedback._evidence import CategoryModel, Evidence, Floats, Prepared, TargetModel
from rtree_engine.feedback._sampling import Candidates, representatives
from rtree_engine.regions import IdIn, Region

# So many items cost a few milliseconds, and a round never weighs fewer.
FEWEST_WEIGHED = 16_384
# Where the leaves' boxes show which items are worth weighing, the greater of these is enough.
GUIDED_SHARE, GUIDED_ITEMS = 0.04, 250_000
# Items that hold less than this share of the mass between them can wait.
NEGLIGIBLE = 0.02
# An item that falls so many bits under the bar while catching up is left where it is.
PATIENCE_BITS = 2.0
# What an item that has never been weighed may gain in a round.
WAITING_BITS = 1.0
# Where codes stand in for the vectors, about so many of the heaviest items are still read.
READ_IN_FULL = 1024
# The bar is set from the masses of about so many items.
POLL = 16_384


class Posterior:
    """Made by `Session.posterior`. It holds 15 to 50 bytes for each item of the snapshot."""

    def __init__(
        self,
        session: Operators,
        model: TargetModel | CategoryModel,
        k: int,
        where: Region | None,
        prior: Mapping[int, float] | None,
        seed: arguments.Seed,
    ) -> None:
        if not isinstance(model, TargetModel | CategoryModel):
            raise TypeError(f"model must be a TargetModel or a CategoryModel, not {model!r}")
        self._session, self._model, self._where = session, model, where
        self._k, self._seed = arguments.integer(k, "k", 1), arguments.seed(seed)
        prior = prior or {}
        weights = arguments.amounts(list(prior.values()), "prior", len(prior))
        if not weights.all():
            raise ValueError("prior weights must be positive; leave items out with where=")
        self._prior = session.ranks_of(list(prior)) - 1, np.log2(weights)
        header = session._header()
        self._has_codes = header.code_dim > 0
        self._has_boxes = header.key_dim == header.dim and header.height > 1
        self._ranks: NDArray[np.int64] | None = None
        self._known: list[Evidence] | None = None
        self._reset()

    def candidates(self, evidence: Sequence[Evidence], count: int = 512) -> Candidates:
        """About `count` items, none among the evidence's choices, and k or more while they last.

        The result depends on the arguments alone. Evidence that extends the last call's costs
        only its new rounds; any other is weighed from the start.
        """
        evidence, count = list(evidence), arguments.integer(count, "count", 1)
        if not all(isinstance(answer, Evidence) for answer in evidence):
            raise TypeError("evidence must be a list of Evidence")
        if self._known is None or self._known != evidence[: len(self._known)]:
            self._reset()
        known, self._known = len(self._known or ()), None  # until every item agrees with it again
        for number, answer in enumerate(evidence[known:], known + 1):
            self._note(answer)
            # Where every item is weighed every time, one pass can do several rounds.
            if self._left + self._shown > FEWEST_WEIGHED or number == len(evidence):
                self._catch_up()
        self._known = evidence
        return self._sample(max(count, self._k), np.random.default_rng([self._seed, len(evidence)]))

    def _reset(self) -> None:
        self._known = None  # should this be interrupted
        log_mass = np.zeros(len(self._session), np.float32)
        if self._where is not None:
            log_mass[:] = -np.inf
            log_mass[self._session.select_ranks(self._where) - 1] = 0
        log_mass[self._prior[0]] += self._prior[1]
        if isinstance(self._model, TargetModel):
            table = np.array(self._model.users, np.float32)
            start = np.log2(table[:, 3] / table[:, 3].sum())
            self._scores = LogPosterior(log_mass, start, np.ascontiguousarray(table[:, :3]))
        else:
            log_mass += log2(self._model.prior_odds)
            floors = self._model.floor, self._model.negative_floor
            self._scores = LogPosterior(log_mass, np.zeros(1, np.float32), floors=floors)
        self._answers: list[Prepared] = []
        self._current: NDArray[np.int64] | None = None  # the ranks up to date, unless all are
        self._left, self._shown = int(np.count_nonzero(log_mass > -np.inf)), 0
        self._known = []

    def _note(self, answer: Evidence) -> None:
        prepared = answer._prepared(self._session.dim, isinstance(self._model, CategoryModel))
        if prepared:
            self._answers.append(prepared)
        ranks = self._session.select_ranks(IdIn(answer._ids)) - 1
        shown = int(np.count_nonzero(self._scores.log_mass[ranks] > -np.inf))
        self._scores.log_mass[ranks] = -np.inf
        self._left, self._shown = self._left - shown, self._shown + shown

    def _catch_up(self) -> None:
        """Weigh the heaviest items. More are taken until a screenful is up to date."""
        phase = np.random.default_rng([self._seed, len(self._answers), 0]).random()
        if self._left > FEWEST_WEIGHED:
            if self._updated_by_codes():
                return
            self._guess()
        fewest = FEWEST_WEIGHED
        while True:
            bar, ties = self._bar(fewest)
            with self._session._reading() as reader:
                self._current = self._scores.catch_up(
                    reader, self._answers, bar, ties, phase, bar - PATIENCE_BITS
                )
            if len(self._current) >= min(self._k, self._left):
                return
            fewest *= 2

    def _guess(self) -> None:
        """Items not yet weighed may gain on the others each round, so that none waits for ever."""
        posterior, waited = self._scores, max(len(self._answers) - 1, 0)
        if self._has_boxes:
            with self._session._reading() as reader:
                posterior.guess(reader, self._answers, waited * WAITING_BITS)
        elif waited:
            posterior.log_mass[posterior.weighed == 0] += WAITING_BITS

    def _updated_by_codes(self) -> bool:
        """Weigh the items by their codes, where those serve. Returns whether all are up to date."""
        if not self._answers or self._answers[-1][1] is not None:
            return False
        if isinstance(self._model, CategoryModel) or not self._has_codes:
            return False
        posterior, poll = self._scores, self._poll()
        with self._session._reading() as reader:
            if self._ranks is None:
                self._ranks = ranks_by_slot(reader)
            heavy = poll[len(poll) * READ_IN_FULL // self._left]
            update_by_codes(posterior, reader, self._answers, self._ranks, heavy)
        self._current = None
        return not ((posterior.weighed < len(self._answers)) & (posterior.log_mass > -np.inf)).any()

    def _bar(self, fewest: int) -> tuple[float, float]:
        """The least log mass that is weighed this round, and how many of the items just at it."""
        if self._left <= fewest:
            return float(np.finfo(np.float32).min), 1.0
        # A search needs `rounds` to single out one item, and all must be in by the last but one.
        rounds = log(self._left, self._k + 1)
        poll = self._poll()
        mass = np.cumsum(self._mass(poll, float(poll[0])), dtype=np.float64)
        enough = (np.searchsorted(mass, (1 - NEGLIGIBLE) * mass[-1]) + 1) / len(poll)
        most = 1 / max(rounds - 2, 1)
        if self._has_boxes:
            most = min(most, max(GUIDED_SHARE, GUIDED_ITEMS / self._left))
        place = max(min(enough, most), fewest / self._left) * len(poll)
        bar = poll[min(int(place), len(poll) - 1)]
        return float(bar), (place - int((poll > bar).sum())) / int((poll == bar).sum())

    def _poll(self) -> Floats:
        return np.sort(self._scores.log_mass[self._polled()])[::-1]

    def _polled(self) -> NDArray[np.int64]:
        """Evenly spaced ranks of items that are still in."""
        ranks = np.arange(0, len(self._scores.log_mass), max(self._left // POLL, 1))
        inside = ranks[self._scores.log_mass[ranks] > -np.inf]
        return (
            inside if len(inside) > POLL // 4 else np.flatnonzero(self._scores.log_mass > -np.inf)
        )

    def _mass(self, log_mass: Floats, top: float) -> Floats:
        """Probabilities, times a factor that makes the one at `top` about 1. None is zero."""
        mass = log_mass - self._unit(top)  # then in place: a new array costs more than a pass
        np.exp(np.multiply(mass.clip(-60, 60, out=mass), np.float32(log(2)), out=mass), out=mass)
        if isinstance(self._model, CategoryModel):  # from odds
            mass /= 1 + mass * np.float32(2 ** max(self._unit(top), -60))
        return np.asarray(mass)

    def _unit(self, top: float) -> float:
        return min(top, 0) if isinstance(self._model, CategoryModel) else top

    def _sample(self, count: int, rng: np.random.Generator) -> Candidates:
        log_mass, ranks = self._scores.log_mass, self._current
        if not self._left:
            nothing = np.empty(0, np.float32)
            return Candidates(np.empty(0, np.int64), nothing, nothing, nothing, 0, -np.inf, nothing)
        if ranks is None and 2 * self._left < len(log_mass):
            ranks = np.flatnonzero(log_mass > -np.inf)
        current = log_mass if ranks is None else log_mass[ranks]
        top = float(current.max())
        mass = self._mass(current, top)
        if ranks is None:
            mass[log_mass == -np.inf] = 0
        up_to_date = self._left if ranks is None else len(ranks)
        weighed = total = float(mass.sum())
        if up_to_date < self._left:
            polled = self._polled()
            behind = polled[self._scores.weighed[polled] < len(self._answers)]
            total += float(self._mass(log_mass[behind], top).sum()) * self._left / len(polled)
        rows, shares = representatives(mass, count, min(self._k, up_to_date), rng)
        chosen = rows if ranks is None else ranks[rows]
        sharpness, leads = self._expected_user(chosen)
        return Candidates(
            self._session.ids_at(chosen + 1),
            shares,
            np.clip(mass[rows] / np.float32(total), 1e-30, shares),
            sharpness,
            min(round(total * weighed / float(mass @ mass)), self._left),
            log2(total) + self._unit(top),
            leads,
        )

    def _expected_user(self, ranks: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """The user's sharpness and the carried pick's lead, if each item is the target."""
        zeros = np.zeros(len(ranks), np.float32)
        if isinstance(self._model, CategoryModel):
            return zeros, zeros
        sharpness, _, steady, prior = np.array(self._model.users, np.float32).T
        if not self._answers:
            return zeros + np.exp2(prior @ np.log2(sharpness) / prior.sum()), zeros
        scores, leads = np.hsplit(self._scores.scores[ranks] / np.float32(256), [len(prior)])
        belief = np.exp2(np.maximum(scores - scores.max(axis=1, keepdims=True), -60))
        belief /= belief.sum(axis=1, keepdims=True)
        return np.exp2(belief @ np.log2(sharpness)), (belief[:, steady > 0] * leads).sum(axis=1)
