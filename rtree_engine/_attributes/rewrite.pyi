from collections.abc import Callable

from rtree_engine._attributes.strings import Strings
from rtree_engine._storage.format.header import Header
from rtree_engine._storage.reader import Reader

ADDED: int
REMOVED: int

class Loader:
    def __init__(self, header: Header, put: Callable[[bytes, bytes], None]) -> None: ...
    def add(self, strings: Strings) -> None: ...
    def finish(self) -> None: ...

def apply_changes(reader: Reader, changes: Strings) -> None: ...
