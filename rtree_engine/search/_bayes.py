"""Bayesian target search: a joint posterior over the target and over what the user is like."""

import numpy as np

from rtree_engine.feedback import TargetModel
from rtree_engine.search._as_evidence import evidence_of
from rtree_engine.search._display import EXACT, TARGETS, best_screen
from rtree_engine.search._protocols import SearchPosterior
from rtree_engine.search._rounds import Ids, Screen, Situation

# From careful to vague. The steady ones judge by something that the vectors only partly hold.
USERS = TargetModel(
    (
        # sharpness, lapse, steady, prior
        (EXACT, 0.01, False, 0.12),
        (EXACT, 0.20, False, 0.18),
        (30, 0.05, False, 0.10),
        (9, 0.01, False, 0.25),
        (10, 0.03, True, 0.10),
        (4.5, 0.03, True, 0.25),
    )
)
# A pick that is kept gets one place in so many for its nearest neighbours.
KIND_EVERY = 5


def draw(now: Situation, posterior: SearchPosterior) -> Screen:
    candidates = posterior.candidates(evidence_of(now.history), max(TARGETS, 2 * now.k))
    ids = best_screen(now, candidates)
    if now.history and now.history[-1].is_kept:
        ids = _with_its_kind(now, ids)
    return Screen(ids, now.trusted_from, candidates.effective_number)


def _with_its_kind(now: Situation, ids: Ids) -> Ids:
    kept = now.history[-1].vectors[0]
    nearest = now.session.knn(kept, now.k // KIND_EVERY, now.unseen, weights=now.weights).ids
    return np.concatenate([nearest, ids[~np.isin(ids, nearest)]])[: now.k]
