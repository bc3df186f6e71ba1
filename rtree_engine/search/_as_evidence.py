"""Answers as evidence for the engine's posterior."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from rtree_engine.feedback import Evidence, distances_between
from rtree_engine.search._rounds import Answer

# An answer belongs to one search, which always reads it in the same way.
_made: WeakKeyDictionary[Answer, Evidence] = WeakKeyDictionary()


def evidence_of(
    history: Sequence[Answer], metric: str = "l2", saturation: float | None = None
) -> list[Evidence]:
    for answer in history:
        if answer not in _made:
            _made[answer] = Evidence(
                answer.choices,
                answer.vectors,
                answer.picks,
                carried=answer.carried,
                weights=answer.weights,
                reach=_reach(answer, metric, saturation),
            )
    return [_made[answer] for answer in history]


def _reach(answer: Answer, metric: str, saturation: float | None) -> float | None:
    """How far "close" extends. By default the screen's own distances set the scale."""
    if answer.picks and (saturation or metric == "l2"):
        return saturation
    distances = distances_between(answer.vectors, answer.vectors, metric, answer.weights)
    if not distances.any():
        return None
    if answer.picks:
        return float(np.median(distances[distances > 0]))
    # A skip: the target is farther from the screen than most of its items are from their nearest.
    gaps = np.where(distances > 0, distances, np.inf).min(axis=1)
    return float(np.median(gaps[gaps < np.inf]))
