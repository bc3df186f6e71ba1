"""The read operators that an index and its sessions share: validate, call, convert."""

from rtree_engine._operators.distances import Neighbors
from rtree_engine._operators.items import Operators

__all__ = ["Neighbors", "Operators"]
