from rtree_engine._query.filters.geometric import Constraint
from rtree_engine._query.filters.ids import IdSet

class Predicate:
    def __init__(
        self,
        constraints: tuple[Constraint, ...] = (),
        included: IdSet | None = None,
        excluded: IdSet | None = None,
    ) -> None: ...
    @property
    def constraints(self) -> tuple[Constraint, ...]: ...
    @property
    def included(self) -> IdSet | None: ...
    @property
    def excluded(self) -> IdSet | None: ...

EVERYWHERE: Predicate
