from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.strings import Strings

CATALOG: int
ROWS: int
POSTINGS: int
NAMES: int
CATALOG_COPY: int
PAYLOAD_NUMBERS: int
PAYLOAD_PARTS: int
EMPTY: int
INTEGER: int
FLOAT: int
BOOLEAN: int
TIMESTAMP: int
UTC_TIMESTAMP: int
TEXT: int
LIST: int
KINDS: int
NO_SLOT: int

class _Column(Protocol):
    @property
    def words(self) -> NDArray[np.uint64]: ...

def add_rows(
    out: Strings, ids: NDArray[np.int64], slots: NDArray[np.uint32], columns: dict[int, Any]
) -> None: ...
def add_postings(
    out: Strings, ids: NDArray[np.int64], slots: NDArray[np.uint32], tag: int, column: _Column
) -> None: ...
def add_names(out: Strings, ids: NDArray[np.int64], hashes: NDArray[np.uint32]) -> None: ...
def slot_owners(strings: Strings, ids: NDArray[np.int64]) -> int: ...
def replace_slots(strings: Strings, slots: NDArray[np.uint32]) -> None: ...
