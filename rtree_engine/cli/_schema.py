"""The roles of a file's columns: which is the key, whether they fit an index, and saying so."""

import argparse
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rtree_engine.cli._output import warn
from rtree_engine.readers import Items
from rtree_engine.readers._columns import headings
from rtree_engine.readers._columns.headings import is_identifier, is_position
from rtree_engine.readers._items import listed, shown
from rtree_engine.readers._table_record import Findings, Schema

#: The labels of ids and names that come from files of their own.
FROM_IDS, FROM_NAMES = "--ids", "--names"

_DATED = re.compile(r"date|day|time|when|ed$|_(at|on)$", re.I)


def schema_of(items: Items, args: argparse.Namespace, known: Schema) -> Findings:
    """The roles that were read, with the key."""
    found = replace(items._found)
    if items.ids is not None and not found.id:  # of a format that has no headings
        found.id = "id"
    if items.names is not None and not found.name:
        found.name = "name"
    columns = columns_by_label(items, found)
    if args.key_column is not None:
        if found.key not in columns:
            raise ValueError(
                f"--key-column: {shown(args.key_column)} is not the ids, the names or an attribute"
            )
        return found
    if recorded := [label for label in columns if is_recorded_key(label, found, known)]:
        return replace(found, key=known.key if known.key in recorded else recorded[0])

    def rank(label: str) -> int | None:
        is_id, is_name = label == found.id, label == found.name
        is_named = is_name and (args.name_column is not None or label == FROM_NAMES)
        is_key = headings.is_key_heading(label) and not is_position(label)
        reasons = (
            is_id and (args.id_column is not None or is_plain(label, "id")),
            [label] == found.index,
            is_plain(label, "id"),
            is_id and is_key,
            is_named and label != FROM_NAMES and "title" not in headings.words(label),
            is_name and (is_key or headings.is_file_heading(label)),
            is_key and (is_name or isinstance(columns[label][0], str)),
            is_named or (is_name and is_identifier(label)),
        )
        return reasons.index(True) if any(reasons) else None

    ranks = {k: r for k in columns if (r := rank(k)) is not None and not why_no_key(columns[k])}
    best = [label for label in ranks if ranks[label] == min(ranks.values())]
    return replace(found, key=best[0] if len(best) == 1 else None)


def is_recorded_key(label: str, found: Schema, known: Schema) -> bool:
    in_same_role = (label == found.id) == (known.key == known.id)
    return known.key is not None and in_same_role and is_plain(label, known.key)


def columns_by_label(items: Items, schema: Schema) -> dict[str, Any]:
    attributes = (items.attributes or {}).items()
    columns = [(schema.name, items.names), (schema.id, items.ids)]
    return {
        label: values for label, values in [*attributes, *columns] if label and values is not None
    }


def why_no_key(values: Any) -> str:
    """Nothing, if every row has a value of its own. Ids are checked as they are read."""
    seen = set()
    for value in values if isinstance(values, list) else ():
        if value in (None, "") or isinstance(value, list):
            return "some of the vectors have no single value for it"
        if value in seen:
            return f"{values.count(value):,} of the vectors are called {shown(str(value))}"
        seen.add(value)
    return ""


def refuse_misfit(found: Schema, known: Schema, args: argparse.Namespace) -> None:
    """Only a heading that leaves no doubt takes over a role from the column that was recorded."""
    if not known.vector or not found.vector or found.width != known.width:
        return
    folded = [[label.casefold() for label in each.vector] for each in (found, known)]
    is_part = bool({*folded[0]} & {*folded[1]}) and not _is_export(found)
    chosen = args.columns is not None or args.dataset is not None
    if folded[0] != folded[1] and not chosen and (is_part or not _is_anonymous(found.vector)):
        raise _misfit("vectors", known.vector, found.vector, "--columns")
    for role, label, recorded, given in (
        ("id", found.id, known.id, args.id_column or args.ids),
        ("name", found.name, known.name, args.name_column or args.names),
    ):
        if not label or not recorded or given or is_plain(label, role):
            continue
        if not is_plain(label, recorded) and not all(map(is_identifier, (label, recorded))):
            raise _misfit(f"{role}s", [recorded], [label], f"--{role}-column")


def _misfit(role: str, recorded: list[str], found: list[str], flag: str) -> ValueError:
    return ValueError(
        f"the index read its {role} from {_labels(recorded)}, and this file would give them from "
        f"{_labels(found)}; fix its headings, or choose with {flag}"
    )


def warn_of_serial_dates(items: Items, schema: Schema) -> None:
    """A spreadsheet counts days from 1900, and writes the count where a cell has no format."""
    for name, values in (items.attributes or {}).items():
        days = (isinstance(v, int | float) and 2e4 < v < 6e4 for v in values if v is not None)
        if name not in schema.types and _DATED.search(name) and set(days) == {True}:
            warn(f"kept {shown(name)} as numbers, though they look like a spreadsheet's dates")


def roles_lines(schema: Schema, types: Mapping[str, str]) -> list[str]:
    """Nothing for a plain array, which has no columns to tell apart."""
    roles: dict[str, list[Any]] = {"vector": schema.vector, "ids": [schema.id]}
    roles |= {"names": [schema.name], "key": [schema.key], "left out": schema.ignored}
    said = [f"{role} {_labels(labels)}" for role, labels in roles.items() if any(labels)]
    kept = ", ".join(f"{name} ({type})" for name, type in types.items())
    columns = [f"Columns: {'; '.join(said)}."] * bool(schema.vector)
    return columns + [f"Attributes: {kept}."] * bool(kept)


def roles_fields(schema: Schema, types: Mapping[str, str]) -> dict[str, object]:
    roles = {"vector": schema.vector, "ids": schema.id, "names": schema.name, "key": schema.key}
    roles |= {"left_out": schema.ignored}
    return {"columns": {**roles, "attributes": dict(types)}} if schema.vector else {}


def _labels(labels: list[Any]) -> str:
    if len(labels) > 6 and _is_anonymous(labels):
        return f"{shown(labels[0])} to {shown(labels[-1])}"
    first = listed(list(map(shown, labels[:-1])))
    return f"{first}, {shown(labels[-1])}" if first else shown(labels[-1])


def _is_anonymous(vector: list[str]) -> bool:
    """Whether the labels say no more than that this is a vector, as 'embedding' or 'x0' do."""
    if len(vector) > 1:
        return headings.are_sibling_headings(*vector)
    words = headings.words(vector[0])
    return words == "x0" or (" " not in words and headings.is_vector_heading(words))


def _is_export(schema: Schema) -> bool:
    return schema.id == "id" and schema.vector == [f"x{i}" for i in range(len(schema.vector))]


def is_plain(label: str, word: str) -> bool:
    """Whether they differ by no more than case, punctuation or a plural."""
    return headings.words(label).removesuffix("s") == headings.words(word).removesuffix("s")
