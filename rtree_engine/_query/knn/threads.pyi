from collections.abc import Callable
from typing import TypeVar

from rtree_engine._storage.reader import Reader

_T = TypeVar("_T")

def on_threads(reader: Reader, count: int, task: Callable[[Reader, int], _T]) -> list[_T]: ...
