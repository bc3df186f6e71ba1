"""The names of the items that are saved."""

from collections.abc import Iterator

import numpy as np

from rtree_engine._recovery.findings import Findings, Table, Trust, places_in
from rtree_engine._recovery.id_map import IdMap
from rtree_engine._recovery.raw_file import Record
from rtree_engine._storage.format import records


class Names:
    """Iterates in the order of `ids`. `lost` and `doubtful` are ids."""

    def __init__(self, findings: Findings, ids: Table, id_map: IdMap, is_torn: bool) -> None:
        self._findings = findings
        expected, listed = id_map.has_name(ids), id_map.leaves_of(ids) > 0
        names = findings.names()
        if findings.is_damaged:  # else only a torn commit can have removed a name that is needed
            names = names[names["trust"] > Trust.OLD]
        header = findings.header()
        are_short = findings.is_damaged and header is not None and len(names) < header.names
        places, found = places_in(names["key"], ids)
        names = names[places]
        current = names["trust"] >= Trust.IN_USE
        wanted = expected[found] | (~listed[found] & (names["trust"] > Trust.OLD))
        wanted |= current & (not is_torn)
        self._names, self._named = names[wanted], found.copy()
        self._named[found] = wanted
        self.lost = np.sort(ids[(expected | (are_short & ~listed)) & ~self._named])
        # A name is used that is not current, or a current one is not, or a torn commit left it.
        doubtful = wanted != current
        if is_torn:
            doubtful |= np.isin(names["key"], findings.renamed())
        self.doubtful = names["key"][doubtful]

    def __iter__(self) -> Iterator[str]:
        names = iter(self._names)
        for named in self._named:
            if named:
                item, offset, size = next(names).item()[:3]
                record = Record(records.name_key(item), offset, size)
                yield records.decode_text(self._findings.value(record))
            else:
                yield ""
