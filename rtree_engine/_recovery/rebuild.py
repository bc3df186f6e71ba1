"""Loading what was salvaged into a new index, and saying what it lacks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.load import GivenValues
from rtree_engine._attributes.names import require_distinct
from rtree_engine._recovery.attributes import Attributes
from rtree_engine._recovery.choice import choose
from rtree_engine._recovery.findings import Findings, Table, Trust
from rtree_engine._recovery.id_map import IdMap
from rtree_engine._recovery.names import Names
from rtree_engine._recovery.payloads import SalvagedPayloads
from rtree_engine._recovery.raw_file import Record
from rtree_engine._recovery.settings import Settings
from rtree_engine._storage.folder.index_folder import Folder
from rtree_engine._storage.format import records
from rtree_engine._storage.format.header import Header
from rtree_engine._support.progress import Progress
from rtree_engine._tree.bulk.load import Analyze, Contents, bulk_load, spill

#: Stored clusters name the revision they describe. None can have this one.
_REVISION_IF_UNKNOWN = 1 << 48


@dataclass(frozen=True, eq=False)
class Recovery:
    """What `recover` saved. The arrays hold ids, ascending."""

    saved: int
    """How many items the new index has."""
    lost: NDArray[np.int64]
    """Items known to be lost. `notes` says if others may be, whose ids went with them."""
    doubtful: NDArray[np.int64]
    """Items saved from pages that may be out of date: they may since have changed or gone."""
    incomplete: NDArray[np.int64]
    """Items saved that may lack their name, their payload, or some attributes."""
    notes: list[str]
    """A sentence for each other thing that is lost or uncertain."""


def rebuild(
    findings: Findings,
    pages: Table,
    settings: Settings,
    folder: Folder,
    progress: Progress | None,
    analyze: Analyze,
) -> Recovery:
    id_map = IdMap(findings, pages)
    choice = choose(findings, pages, settings, id_map)
    ids = np.concatenate([entries["id"] for _, entries in choice.parts])
    names = Names(findings, ids, id_map, choice.is_torn)
    attributes = Attributes(findings, pages, ids)
    payloads = SalvagedPayloads(findings, pages, ids)
    metadata = list(findings.others(records.METADATA))
    notes = [*findings.notes, *_notes(findings, len(ids), len(choice.lost), metadata)]
    if attributes.are_nameless:
        notes.append("The attributes' names are lost, so they are called by number.")
    is_torn = choice.is_torn or (not findings.is_damaged and len(names.lost) + len(names.doubtful))
    if is_torn:
        notes.insert(
            0, "The index was torn, most likely by a killed write, of which part may remain."
        )
    old, header = findings.header(), Header.empty(settings.dim, settings.node_capacity)
    if any(found.unique_names for _, found in findings.headers):
        try:
            require_distinct(names)
            header.unique_names = True
        except ValueError:
            notes.append("Two of the items saved have one name, so names are no longer unique.")
    doubtful = _union(choice.doubtful, names.doubtful, attributes.doubtful, payloads.doubtful)
    incomplete = _union(names.lost, attributes.incomplete, payloads.incomplete)
    report = Recovery(len(ids), choice.lost, doubtful, incomplete, notes)

    changed = bool(findings.is_damaged or is_torn)
    header.revision = old.revision + changed if old else _REVISION_IF_UNKNOWN
    runs = (run for source, entries in choice.parts for run in source.vectors(entries))
    vectors = spill(folder, runs, len(ids), settings.dim)
    values = ((record.key, findings.value(record)) for _, record in metadata)
    given = GivenValues(attributes.columns, attributes.declared)
    bulk_load(
        folder,
        header,
        Contents(vectors, ids, names, values, given, payloads.saved),
        progress,
        analyze,
    )
    return report


def _union(*ids: Table) -> Table:
    return np.unique(np.concatenate(ids))


def _notes(
    findings: Findings, saved: int, lost: int, metadata: list[tuple[Trust, Record]]
) -> Iterator[str]:
    header = findings.header()
    if header is None:
        yield (
            "The newest header is lost, and with it the counts: more items, names, attributes, "
            "payloads and metadata may be lost than can be listed."
        )
    else:
        if (unknown := header.items - saved - lost) > 0:
            yield f"Items lost whose ids are not known: {unknown:,}."
        if (missing := header.metadata_records - len(metadata)) > 0:
            yield f"Metadata records lost: {missing:,} of {header.metadata_records:,}."
    if unsure := sum(trust < Trust.IN_USE for trust, _ in metadata):
        yield f"Metadata records that may be out of date: {unsure:,}."
