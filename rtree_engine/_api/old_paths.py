"""Modules that have moved, under the names by which earlier releases' pickles ask for them."""

import sys

from rtree_engine._api import attr, distances


def register() -> None:
    moved = {"_attr": attr, "_operators": distances, "_operators.distances": distances}
    for old, module in moved.items():
        sys.modules[f"rtree_engine.{old}"] = module
