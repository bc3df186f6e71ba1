"""The engine's operators for feedback search, on which `rtree_engine.search` builds its methods.

`Session.posterior` weighs the items against a user's answers, and `most_informative` chooses the
next screen from its candidates.
"""

from rtree_engine.feedback._evidence import CategoryModel, Evidence, TargetModel
from rtree_engine.feedback._merging import merge_candidates
from rtree_engine.feedback._posterior import Posterior
from rtree_engine.feedback._sampling import Candidates
from rtree_engine.feedback._screens import distances_between, most_informative

__all__ = [
    "Candidates",
    "CategoryModel",
    "Evidence",
    "Posterior",
    "TargetModel",
    "distances_between",
    "merge_candidates",
    "most_informative",
]
