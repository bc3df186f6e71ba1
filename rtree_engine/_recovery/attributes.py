"""The attributes of the items that are saved, and which items may have lost some."""

from collections.abc import Iterator

import numpy as np

from rtree_engine._attributes.entries import KINDS, ROWS
from rtree_engine._attributes.rows import loose_strings
from rtree_engine._attributes.salvage import salvage_attributes
from rtree_engine._recovery import raw_pages
from rtree_engine._recovery.findings import Findings, Table, Trust
from rtree_engine._storage.format.header import Header
from rtree_engine._storage.format.records import id_in

#: A leaf's first and last string, cut to the section and the id.
_Ends = tuple[bytes, bytes]
_BEFORE_ALL, _AFTER_ALL = b"", b"\xff"


class Attributes:
    """`columns` follow the order of `ids`. `incomplete` and `doubtful` are ids."""

    def __init__(self, findings: Findings, pages: Table, ids: Table) -> None:
        self._findings, self._ids = findings, np.sort(ids)
        self._ends: dict[int, _Ends] = {}
        pages = pages[pages["kind"] == raw_pages.VALUES]
        self.columns, catalog = salvage_attributes(self._leaves(pages), ids)
        self.declared = {n: tag % KINDS for n, tag in catalog.tags.items() if n in catalog.declared}
        self.are_nameless = bool(self.columns) and not catalog.tags
        unconfirmed = self.columns and (pages["trust"] < Trust.IN_USE).any()
        self.doubtful = self._ids[: len(ids) if unconfirmed else 0]

        header, lacking = findings.header(), np.zeros(len(ids), bool)
        if self.columns or (header and self._may_have_had_some(header)):
            for hole in self._holes(pages, header):
                lacking[self._between(*hole, inclusive=True)] = True
            for ends in self._ends.values():  # it may be only a leaf's parent that is lost
                lacking[self._between(*ends, inclusive=False)] = False
        self.incomplete = self._ids[lacking]

    def _leaves(self, pages: Table) -> Iterator[bytes]:
        for row, page in self._findings.read_pages(pages, raw_pages.VALUES):
            if len(strings := loose_strings(page)):
                self._ends[int(row["key"])] = strings[0][:9], strings[len(strings) - 1][:9]
                yield page

    def _may_have_had_some(self, header: Header) -> bool:
        # A narrow item takes a slot only for its attributes' sake.
        return bool(header.value_root and header.slots)

    def _holes(self, pages: Table, header: Header | None) -> Iterator[_Ends]:
        """The strings on either side of each part of the attribute index that cannot be reached."""
        unvisited = dict(zip(pages["key"].tolist(), pages["offset"].tolist(), strict=True))
        waiting, before, in_hole = [header.value_root if header else 0], _BEFORE_ALL, False
        while waiting:
            number = waiting.pop()
            offset = unvisited.pop(number, None)
            if offset is not None and number in self._ends:
                if in_hole:
                    yield before, self._ends[number][0]
                before, in_hole = self._ends[number][1], False
            elif offset is not None and raw_pages.head(page := self._findings.page(offset)).level:
                waiting += reversed(raw_pages.value_children(page))
            else:
                in_hole = True
        if in_hole:
            yield before, _AFTER_ALL

    def _between(self, first: bytes, last: bytes, *, inclusive: bool) -> slice:
        """The places of the ids whose rows lie between two strings."""
        return slice(self._place(first, after=not inclusive), self._place(last, after=inclusive))

    def _place(self, string: bytes, *, after: bool) -> int:
        if string[:1] != bytes([ROWS]):
            return 0 if string < bytes([ROWS]) else len(self._ids)
        item = id_in(string[1:])
        return int(self._ids.searchsorted(item, "right" if after else "left"))
