"""What the methods that weigh candidates share: from the candidates to a screen."""

from rtree_engine.feedback import Candidates, most_informative
from rtree_engine.search._rounds import Ids, Situation

EXACT = 1000.0
"""The sharpness of a user who tells apart distances that differ by a fraction of a percent."""
TARGETS = 512
"""How many possible targets stand in for the rest."""


def best_screen(now: Situation, candidates: Candidates) -> Ids:
    """The candidates that tell most when they are shown beside the latest pick."""
    rivals = now.answers[-1].vectors[:1] if now.answers else None
    vectors = now.session.get(candidates.ids)
    return most_informative(candidates, vectors, now.k, now.rng, weights=now.weights, rivals=rivals)
