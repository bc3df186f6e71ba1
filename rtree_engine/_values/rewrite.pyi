from collections.abc import Callable

from rtree_engine._storage.header import Header
from rtree_engine._storage.reader import Reader
from rtree_engine._values.strings import Strings

ADDED: int
REMOVED: int

class Loader:
    def __init__(self, header: Header, put: Callable[[bytes, bytes], None]) -> None: ...
    def add(self, strings: Strings) -> None: ...
    def finish(self) -> None: ...

def apply_changes(reader: Reader, changes: Strings) -> None: ...
