"""What the divide-and-conquer methods share: the cell that the picks leave, and its widening."""

import numpy as np

from rtree_engine.search._rounds import Ids, Screen, Situation, unseen_part, within_cells
from rtree_engine.search._twins import Chooser, varied

# Forgetting a cell never cuts the target off, and it keeps a round's cost flat in a long search.
MOST_CELLS = 64
WIDENED = "No unseen item fits all the picks, so the search has widened."
NOTHING_CLOSE = "Nothing was close, so the search has widened."


def divide_and_conquer(now: Situation, choose: Chooser) -> Screen:
    """Show what `choose` takes from the unseen items in the cells of all trusted answers."""
    rounds = len(now.answers)
    first, notice = max(now.trusted_from, rounds - MOST_CELLS), None
    if now.skips > 1 and first < rounds:  # two screens of the cell had nothing close
        first, notice = _later_half(first, rounds), NOTHING_CLOSE
    while not len(ids := varied(now, within_cells(now.unseen, now.answers[first:]), choose)):
        first, notice = _later_half(first, rounds), WIDENED
    return Screen(_fill_up(now, ids), first, notice=notice)


def _later_half(first: int, rounds: int) -> int:
    """Some pick was wrong. Later ones have pulled towards the target, so the older half goes."""
    return rounds - (rounds - first) // 2


def _fill_up(now: Situation, ids: Ids) -> Ids:
    """Complete a screen that took all of its cell with the nearest items outside."""
    if len(ids) == now.k:
        return ids
    point, others = now.answers[-1].query_point, unseen_part(now.unseen, ids)
    return np.append(ids, now.session.knn(point, now.k - len(ids), others, weights=now.weights).ids)
