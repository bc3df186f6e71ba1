"""Signs that a pick contradicts the ones before it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtree_engine import IdIn, Region
from rtree_engine.search._protocols import SearchSession
from rtree_engine.search._rounds import Answer, Ids, as_judged, unseen_part, within_cells

TREND_POINTS = 4
# A fitted line says where the target lies only if it explains this much of the points' variance.
STEADY = 0.8
REMEMBERED_PICKS = 8

REVERSAL = "This pick turns back from where your last picks were heading; undo it if it was a slip."
DEAD_END = "No unseen item fits your recent picks together, so one of them may have been a slip."


def reversal(answers: Sequence[Answer]) -> str | None:
    """Theorem 5: a step at an obtuse angle to the way to the target is wrong.

    That way is estimated by regressing the recent query points on their order. A point that
    reversed, and was then confirmed by the next step, replaces the one it turned back from.
    """
    if not answers:
        return None
    recent = np.array([answer.query_point for answer in answers[-2 * TREND_POINTS :]])
    path: list[NDArray[np.float64]] = []
    turned = False
    for point in as_judged(recent, answers[-1].weights):
        if path and np.array_equal(point, path[-1]):
            turned = False
            continue
        turned = (
            len(path) >= 3 and _heading(np.array(path[-TREND_POINTS:])) @ (point - path[-1]) < 0
        )
        if turned:
            path.pop()
        path.append(point)
    return REVERSAL if turned else None


def _heading(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The slope of the least-squares line, or zero if the points do not follow one."""
    order = np.arange(len(points)) - (len(points) - 1) / 2
    centred = points - points.mean(axis=0)
    slope = order @ centred / (order @ order)
    explained = (slope @ slope) * (order @ order)
    return np.asarray(slope * (explained >= STEADY * np.square(centred).sum()))


def dead_end(
    session: SearchSession, where: Region | None, answers: Sequence[Answer], seen: Ids, shown: Ids
) -> str | None:
    """Theorem 2 backwards: if the last pick left the recent cells empty, some pick is wrong."""

    def anything_fits(answers: Sequence[Answer], seen: Ids, screen: Ids) -> bool:
        # An item of the screen usually settles it, and spares a walk through the whole cell.
        regions = (IdIn(screen), unseen_part(where, seen))
        return any(len(session.sample(1, within_cells(part, answers), 0)) for part in regions)

    recent = answers[-REMEMBERED_PICKS:]
    if len(recent) < 2 or anything_fits(recent, seen, shown):
        return None
    # An older contradiction has had its warning already.
    last_shown = np.setdiff1d(recent[-1].choices, recent[-2].choices)
    earlier = np.setdiff1d(seen, last_shown)
    return DEAD_END if anything_fits(recent[:-1], earlier, last_shown) else None
