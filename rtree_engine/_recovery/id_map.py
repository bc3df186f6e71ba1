"""What is left of the id map, which says which items exist and which leaf holds each."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine._recovery import raw_pages
from rtree_engine._recovery.findings import Findings, Table, Trust, best_of_each, places_in
from rtree_engine._storage.format.header import Header
from rtree_engine._storage.format.page import NAMED

_LEAST, _GREATEST = -(2**63), 2**63 - 1
#: As the commit of a page that is known to be current.
_NEWEST = 2**32

#: The least and greatest id that a page answers for, its commit, and its ids and values.
_Part = tuple[int, int, int, Table, Table]


class IdMap:
    def __init__(self, findings: Findings, pages: Table) -> None:
        self._findings = findings
        pages = pages[pages["kind"] == raw_pages.IDS]
        header = findings.header()
        parts = self._from_the_root(pages, header) if header else None
        is_whole = parts is not None
        if parts is None:
            leaves = pages[pages["level"] == 0]
            parts = [part for row in leaves if (part := self._part(row))]
        parts.sort(key=lambda part: part[0])
        self._lows, self._highs, self._commits = (
            np.array([part[field] for part in parts], np.int64) for field in range(3)
        )
        ids = np.concatenate([np.empty(0, np.int64), *(part[3] for part in parts)])
        values = np.concatenate([np.empty(0, np.uint32), *(part[4] for part in parts)])
        best = best_of_each(ids, np.repeat(self._commits, [len(part[3]) for part in parts]))
        self.ids, self._values = ids[best], values[best]
        #: Whether it lists every item, and no other.
        self.is_exact = is_whole and header is not None and len(self.ids) == header.items

    def _part(self, row: Any, low: int | None = None, high: int | None = None) -> _Part | None:
        ids, values = raw_pages.id_entries(self._findings.page(row["offset"]))
        if not len(ids) and low is None:
            return None
        commit = _NEWEST if row["trust"] >= Trust.IN_USE else int(row["mark"])
        low, high = ids[0] if low is None else low, ids[-1] if high is None else high
        return low, high, commit, ids.copy(), values.copy()

    def _from_the_root(self, pages: Table, header: Header) -> list[_Part] | None:
        """Its leaves, if all can be reached. That leaves out pages that a torn commit stranded."""
        parts, unvisited = [], {int(row["key"]): row for row in pages}
        waiting = [(header.id_root, header.id_height - 1, _LEAST, _GREATEST)]
        while waiting:
            number, level, low, high = waiting.pop()
            row = unvisited.pop(number, None)
            if row is None or row["level"] != level or not (part := self._part(row, low, high)):
                return None
            if level:
                lows, children = part[3].tolist(), part[4].tolist()
                highs = [max(_LEAST, first - 1) for first in lows[1:]] + [high]
                waiting += zip(children, [level - 1] * len(lows), lows, highs, strict=False)
            else:
                parts.append(part)
        return parts

    def _values_of(self, ids: Table) -> NDArray[np.uint32]:
        values, (places, found) = np.zeros(len(ids), np.uint32), places_in(self.ids, ids)
        values[found] = self._values[places]
        return values

    def leaves_of(self, ids: Table) -> NDArray[np.uint32]:
        """0 for an id that is not listed."""
        return self._values_of(ids) % np.uint32(NAMED)

    def has_name(self, ids: Table) -> NDArray[np.bool_]:
        return self._values_of(ids) >= NAMED

    def knows_of(self, ids: Table, commits: Table) -> NDArray[np.bool_]:
        """Whether a page, as new as that commit, answers for each id."""
        if not len(self._lows):
            return np.zeros(len(ids), bool)
        part = np.searchsorted(self._lows, ids, "right") - 1
        known: NDArray[np.bool_] = (part >= 0) & (ids <= self._highs[part])
        return known & (self._commits[part] >= commits)
