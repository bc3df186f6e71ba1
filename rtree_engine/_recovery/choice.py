"""Choosing one version of each item, and knowing which are lost and which are in doubt.

Where all pages are sound and still disagree, the index was *torn*: release 1.0.0 could lay a commit
over a killed writer's, which it had not seen. Some items are then twice in the leaves,
some not at all, and only then are replaced pages searched for them.
"""

from dataclasses import dataclass

import numpy as np

from rtree_engine._recovery.entries import Entries
from rtree_engine._recovery.findings import Findings, Table, Trust, best_of_each
from rtree_engine._recovery.id_map import IdMap
from rtree_engine._recovery.settings import Settings


@dataclass(frozen=True)
class Choice:
    parts: list[tuple[Entries, Table]]
    """The chosen entries in reading order, with what reads their vectors."""
    lost: Table
    doubtful: Table
    is_torn: bool


def choose(findings: Findings, pages: Table, settings: Settings, id_map: IdMap) -> Choice:
    source = Entries(findings, pages, settings)
    entries = source.in_leaves(pages)
    is_torn = not findings.is_damaged and not (
        id_map.is_exact
        and len(entries) == len(id_map.ids)
        and entries["whole"].all()
        and (id_map.leaves_of(entries["id"]) == entries["leaf"]).all()
    )
    entries = _still_there(entries, id_map)
    in_slots = source.in_corrections(pages, np.sort(entries["id"][entries["whole"]]))
    entries = np.concatenate([entries, _still_there(in_slots, id_map)])

    known = id_map.ids
    if not id_map.is_exact:
        names = findings.names()
        named = names["key"][names["trust"] > Trust.OLD]
        known = np.unique(np.concatenate([known, entries["id"], named]))
    entries = entries[entries["whole"]]
    if is_torn:
        entries = np.concatenate([entries, _in_any_leaf(findings, source, known, entries)])
    chosen, doubtful = _best(entries, id_map, is_torn)
    parts = [(source, source.in_reading_order(chosen))]
    if is_torn and settings.projection is not None:
        # The killed writer may have reused their slots. Their keys tell which old pages fit.
        source = Entries(findings, findings.previous_pages(), settings)
        chosen = _best(_in_any_leaf(findings, source, known, chosen), id_map, is_torn)[0]
        parts.append((source, source.in_reading_order(chosen)))
        doubtful = np.union1d(doubtful, chosen["id"])
    saved = np.concatenate([entries["id"] for _, entries in parts])
    return Choice(parts, np.setdiff1d(known, saved), doubtful, is_torn)


def _in_any_leaf(findings: Findings, source: Entries, known: Table, found: Table) -> Table:
    """The whole entries, old ones included, of the known items that are not yet found."""
    missing = np.setdiff1d(known, found["id"])
    entries = source.in_leaves(findings.all_pages(), among=missing) if len(missing) else found[:0]
    whole: Table = entries[entries["whole"]]
    return whole


def _best(entries: Table, id_map: IdMap, is_torn: bool) -> tuple[Table, Table]:
    """One entry for each id, and the ids whose entry may be the wrong one."""
    mapped = id_map.leaves_of(entries["id"])
    best = best_of_each(
        entries["id"], entries["trust"], mapped == entries["leaf"], entries["commit"]
    )
    chosen = entries[best]
    unsure = chosen["id"][(chosen["trust"] < Trust.IN_USE) | (is_torn & (mapped[best] == 0))]
    differs = entries["digest"] != chosen["digest"][np.searchsorted(chosen["id"], entries["id"])]
    return chosen, np.union1d(unsure, entries["id"][differs & (entries["trust"] >= Trust.IN_USE)])


def _still_there(entries: Table, id_map: IdMap) -> Table:
    """Without those that the id map shows to have been deleted or replaced since."""
    mapped = id_map.leaves_of(entries["id"])
    elsewhere = np.where(entries["leaf"] == 0, mapped == 0, mapped != entries["leaf"])
    outdated = (entries["trust"] < Trust.IN_USE) & elsewhere
    outdated &= id_map.knows_of(entries["id"], entries["commit"])
    kept: Table = entries[~(outdated | (id_map.is_exact & (mapped == 0)))]
    return kept
