from collections.abc import Callable, Iterator

from rtree_engine._query.knn.nearest import Results
from rtree_engine._storage.reader import Reader
from rtree_engine._storage.transactions.hold import Hold, SessionHold

class PagedResults(Iterator[tuple[float, int]]):
    def __init__(
        self,
        hold: Hold | SessionHold,
        search: Callable[[Reader, int, tuple[float, int] | None], Results],
    ) -> None: ...
    def __next__(self) -> tuple[float, int]: ...
    def close(self) -> None: ...
