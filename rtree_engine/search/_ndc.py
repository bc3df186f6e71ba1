"""Neighbouring divide and conquer: the k items of the pick's Voronoi cell nearest the pick."""

from rtree_engine import Region
from rtree_engine.search._gdc import sample_cell
from rtree_engine.search._rounds import Ids, Screen, Situation
from rtree_engine.search._voronoi import divide_and_conquer


def draw(now: Situation) -> Screen:
    just_picked = now.answers and not now.skips
    return divide_and_conquer(now, nearest_in_cell if just_picked else sample_cell)


def nearest_in_cell(now: Situation, cell: Region | None) -> Ids:
    return now.session.knn(now.answers[-1].query_point, now.k, cell, weights=now.weights).ids
