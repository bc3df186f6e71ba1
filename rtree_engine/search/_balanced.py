"""Global divide and conquer with a screen that splits the cell evenly."""

import numpy as np

from rtree_engine import Region
from rtree_engine.feedback import Candidates
from rtree_engine.search._display import EXACT, TARGETS, best_screen
from rtree_engine.search._rounds import Ids, Screen, Situation
from rtree_engine.search._voronoi import divide_and_conquer


def draw(now: Situation) -> Screen:
    return divide_and_conquer(now, split_cell)


def split_cell(now: Situation, cell: Region | None) -> Ids:
    members = now.session.sample(max(TARGETS, now.k), cell, now.rng)
    if len(members) <= now.k:
        return members
    shares = np.full(len(members), 1 / len(members), dtype=np.float32)
    return best_screen(now, Candidates(members, shares, shares, np.full_like(shares, EXACT)))
