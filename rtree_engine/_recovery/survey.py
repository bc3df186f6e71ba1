"""Finding a file's records: through LMDB's tree where it holds, and page by page where not.

LMDB never overwrites a page in use, so a file is strewn with old versions that pass their
checksums. The tree and the free list each tell them from the current ones, and stand in for each
other.
"""

from bisect import bisect_right
from itertools import accumulate

import numpy as np

from rtree_engine._encoding.projection import NARROW_LIMIT, key_width
from rtree_engine._recovery import raw_pages
from rtree_engine._recovery.findings import Findings, Trust, header_in
from rtree_engine._recovery.raw_file import RawFile, Record
from rtree_engine._recovery.raw_pages import PAGE_SIZE
from rtree_engine._recovery.walk import EVERY_KEY, FreeList, Walk, look_up
from rtree_engine._storage.format import records
from rtree_engine._storage.format.header import MAX_DIM
from rtree_engine._storage.lmdb.layout import LEAF, META_PAGES, OVERFLOW, PAGE_BODY, Meta

#: The dimension of a wide index, by the size of its sealed basis.
DIM_OF_BASIS = {4 + 8 * dim * key_width(dim): dim for dim in range(NARROW_LIMIT + 1, MAX_DIM + 1)}
_BASIS_SIZES = sorted(DIM_OF_BASIS)
_NOWHERE = 0


def survey(file: RawFile) -> Findings:
    meta = file.newest_meta()
    chosen = _without_meta_pages(file) if meta is None else _Survey(file, meta.root, meta)
    chosen.scan()
    return chosen.findings


def _without_meta_pages(file: RawFile) -> "_Survey":
    """Start from a page that leads to the newest header, and to all that the header counts."""
    newest = 0
    roots: list[int] = []
    for page in range(META_PAGES, file.pages):
        header = header_in(file, look_up(file, page, records.HEADER))
        if header and header.commit >= newest:
            newest, roots = header.commit, [*(roots if header.commit == newest else []), page]
    metas = [meta for meta in file.metas if meta.root in roots]
    if metas:
        meta = max(metas, key=lambda meta: meta.transaction)
        best = _Survey(file, meta.root, meta)
    else:
        whole = (found for root in roots if (found := _Survey(file, root, None)).is_whole())
        best = max(whole, key=_Survey.recency, default=None) or _Survey(file, _NOWHERE, None)
    best.findings.notes.append(
        "LMDB's record of the last commit is damaged, so the newest that could be found was taken."
    )
    return best


class _Survey:
    def __init__(self, file: RawFile, root: int, meta: Meta | None) -> None:
        self.file, self.findings, self.free = file, Findings(file), FreeList(file, meta)
        self.walk = Walk(file, self.free)
        #: How many pages the file should have.
        self.length = max(file.pages, meta.last_page + 1 if meta else 0)
        count = 0
        for span, found in self.walk.leaves(root):
            count += len(found)
            if not all([self._follow(record) for record in found]):  # noqa: C419
                self.walk.gaps.append(span)
        if meta and count != meta.records and not self.walk.gaps:
            self.walk.gaps.append(EVERY_KEY)
        self.findings.is_damaged |= bool(self.walk.gaps)

    def _follow(self, record: Record) -> bool:
        """Returns whether the record is accounted for: found, or cut off with the file's end."""
        page, within = divmod(record.offset, self.file.page_size)
        overflows = within == PAGE_BODY
        if overflows and self.file.size < record.offset + record.size <= self._full_size():
            self.findings.is_damaged = True
            return True
        if overflows and not self.walk.reach(page):
            return False
        sound = self.findings.add(record, Trust.REACHED)
        if overflows and not sound:
            self.walk.reached[page] = False  # it may be the key or the size that is wrong
        return sound

    def _full_size(self) -> int:
        return self.length * self.file.page_size

    def is_whole(self) -> bool:
        header, findings = self.findings.header(), self.findings
        return (
            header is not None
            and not findings.is_damaged
            and len(findings.all_pages()) == header.pages
            and len(findings.names()) == header.names
            and len(list(findings.others(records.METADATA))) == header.metadata_records
        )

    def recency(self) -> int:
        return int(self.findings.all_pages()["mark"].sum())

    def scan(self) -> None:
        """Add what lies on the pages that the tree did not lead to."""
        file, gaps = self.file, sorted(self.walk.gaps)
        starts, stops = [start for start, _ in gaps], list(accumulate((b for _, b in gaps), max))
        unlisted = Trust.IN_USE if self.free.is_complete else Trust.UNCONFIRMED
        for page in np.flatnonzero(~self.walk.reached).tolist():
            kind = file.kind(page)
            found = self._guess_records(page) if kind == OVERFLOW else []
            if kind == LEAF:
                # A page that overflows is judged where it lies, not by what points to it.
                found = [record for record in file.records(page) if not self._is_far_page(record)]
            for record in found:
                gap = bisect_right(starts, record.key)
                hidden = gap and record.key < stops[gap - 1] and not self.free.listed[page]
                self.findings.add(record, unlisted if hidden else Trust.OLD)

    def _is_far_page(self, record: Record) -> bool:
        far = record.offset % self.file.page_size == PAGE_BODY
        return far and record.key.startswith(records.PAGE)

    def _guess_records(self, page: int) -> list[Record]:
        """An overflow page has neither key nor size, but a page or basis gives both away."""
        offset, room = page * self.file.page_size + PAGE_BODY, self.file.page_size
        extent = self.file.extent(page)
        if extent > 1:
            fits = extent * room - PAGE_BODY
            least, most = bisect_right(_BASIS_SIZES, fits - room), bisect_right(_BASIS_SIZES, fits)
            return [Record(records.BASIS, offset, size) for size in _BASIS_SIZES[least:most]]
        data = self.file.read(offset, PAGE_SIZE)
        if len(data) < PAGE_SIZE:
            return []
        # Any bytes pass under some number, so only its being a likely one vouches for them.
        number, kind = raw_pages.number_of(data), raw_pages.head(data).kind
        given = max((header.next_page for _, header in self.findings.headers), default=0)
        likely = 0 <= number - raw_pages.FIRST_NUMBERS.get(kind, 1) < given + 4 * self.length
        return [Record(records.PAGE + number.to_bytes(4, "big"), offset, PAGE_SIZE)] * likely
