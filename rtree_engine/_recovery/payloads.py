"""The payloads of the items that are saved, and which items may have lost theirs."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from rtree_engine._attributes import payloads
from rtree_engine._attributes.entries import PAYLOAD_NUMBERS, PAYLOAD_PARTS
from rtree_engine._attributes.rows import loose_strings
from rtree_engine._recovery import raw_pages
from rtree_engine._recovery.findings import Findings, Table, Trust
from rtree_engine.errors import CorruptIndexError


class SalvagedPayloads:
    """`saved` reads them one at a time. `incomplete` and `doubtful` are ids."""

    def __init__(self, findings: Findings, pages: Table, ids: Table) -> None:
        self._findings = findings
        #: By item, from its listing or its first part. Of two numbers, the greater is the newer.
        self._numbers: dict[int, int] = {}
        #: By the prefix of a payload's parts: where in the file the pages that hold them are.
        self._offsets: dict[bytes, list[int]] = defaultdict(list)
        pages = pages[pages["kind"] == raw_pages.VALUES]
        for row, page in findings.read_pages(pages, raw_pages.VALUES):
            self._note(page, int(row["offset"]))

        known, whole = np.isin(ids, np.array(list(self._numbers), np.int64)), []
        for item in ids[known].tolist():
            with suppress(CorruptIndexError):
                payloads.decoded(self._encoded(item))
                whole.append(item)
        self.saved = payloads.Payloads(np.array(whole, np.int64), map(self._encoded, whole))

        header = findings.header()
        some_left_no_trace = header is not None and header.payloads > len(self._numbers)
        self.incomplete = np.setdiff1d(ids[known | some_left_no_trace], self.saved.ids)
        unconfirmed = self._numbers and (pages["trust"] < Trust.IN_USE).any()
        self.doubtful = ids[: len(ids) if unconfirmed else 0]

    def _note(self, page: bytes, offset: int) -> None:
        prefixes = set()
        for text in loose_strings(page):
            owned = payloads.parse_listing(text) if text[0] == PAYLOAD_NUMBERS else None
            if text[0] == PAYLOAD_PARTS:
                prefixes.add(text[:9])
                owned = payloads.parse_first_part(text)
            if owned:
                item, number = owned
                self._numbers[item] = max(number, self._numbers.get(item, 0))
        for prefix in prefixes:
            self._offsets[prefix].append(offset)

    def _encoded(self, item: int) -> bytes:
        prefix = payloads.parts_prefix(self._numbers[item])
        pages = map(self._findings.page, self._offsets[prefix])
        parts = {text for page in pages for text in loose_strings(page) if text.startswith(prefix)}
        return payloads.joined(item, sorted(parts))
