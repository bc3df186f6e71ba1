from rtree_engine._query.where import Where
from rtree_engine._storage.reader import Reader

EQUAL: int
BELOW: int
AT_MOST: int
ABOVE: int
AT_LEAST: int
AMONG: int
HAS: int
STARTS_WITH: int
EXISTS: int

def compared(reader: Reader, name: str, how: int, constant: object) -> Where: ...
