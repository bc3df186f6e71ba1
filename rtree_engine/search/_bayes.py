"""Bayesian target search: a joint posterior over the target and over what the user is like."""

from rtree_engine.feedback import Posterior, TargetModel
from rtree_engine.search._as_evidence import evidence_of
from rtree_engine.search._display import EXACT, TARGETS, best_screen
from rtree_engine.search._rounds import Screen, Situation

# From careful to vague. The steady ones judge by something that the vectors only partly hold.
USERS = TargetModel(
    (
        # sharpness, lapse, steady, prior
        (EXACT, 0.01, False, 0.12),
        (EXACT, 0.20, False, 0.18),
        (30, 0.05, False, 0.10),
        (10, 0.05, False, 0.20),
        (10, 0.03, True, 0.15),
        (4.5, 0.03, True, 0.25),
    )
)


def draw(now: Situation, posterior: Posterior) -> Screen:
    candidates = posterior.candidates(evidence_of(now.history), max(TARGETS, 2 * now.k))
    return Screen(best_screen(now, candidates), now.trusted_from, candidates.effective_number)
