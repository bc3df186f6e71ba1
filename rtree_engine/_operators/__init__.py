"""The operators that an index, its sessions and its transactions share: validate, call, convert."""

from rtree_engine._operators.distances import Neighbors
from rtree_engine._operators.items import Operators
from rtree_engine._operators.plan import Plan
from rtree_engine._operators.writes import WriteOperators

__all__ = ["Neighbors", "Operators", "Plan", "WriteOperators"]
