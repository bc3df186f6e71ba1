"""Which columns of a table are the id, the name, the vector and the attributes."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import dropwhile, pairwise
from typing import NamedTuple

from rtree_engine.readers._columns import headings
from rtree_engine.readers._columns.column import Column, Kind, find_all, find_one, repeats
from rtree_engine.readers._columns.dates import looks_like_date
from rtree_engine.readers._columns.vectors import likely_vector
from rtree_engine.readers._items import listed
from rtree_engine.readers._options import Reading
from rtree_engine.readers._table_record import Schema

# With this many rows, distinct or rising whole numbers are unlikely to be measurements.
_ROWS_TO_SUSPECT_RISING = 8
_ROWS_TO_SUSPECT_DISTINCT = 50
_BOOLEAN_OR_LIST = re.compile(r"""true|false|t|f|\[(['"].*)?\]""", re.I)


class Roles(NamedTuple):
    id: Column | None
    name: Column | None
    vector: list[Column]
    attributes: dict[Column, tuple[str, bool]]  # its name, and whether it may not be left out

    @property
    def headings(self) -> list[str] | None:
        """The headings of the vector's columns, if they tell the columns apart."""
        found = [column.heading for column in self.vector if column.heading]
        return found if len(set(map(_caseless, found))) == len(self.vector) > 1 else None


def assign_roles(columns: list[Column], reading: Reading, *, keyed: bool = False) -> Roles:
    """Follow the options, then the index's record, and infer the rest, with a note of each guess.

    With `keyed`, a text key is preferred to a title for the names.
    """
    options, found = reading.options, reading.found
    columns, typed = _with_declared_types(columns, reading)
    width = len(columns) if columns and columns[0].heading is None else None
    known = reading.known if reading.known.width == width else Schema()
    id_column = find_one(columns, options.id_column, "--id-column")
    name_column = find_one(columns, options.name_column, "--name-column")
    key = find_one(columns, found.key, "--key-column")
    vector = find_all(columns, options.columns or (), "--columns")
    ignored = set(find_all(columns, options.ignore_columns or (), "--ignore-columns"))
    asked = [c for c in columns if c.declared and c not in (id_column, name_column, *vector)]
    apart = {*ignored, *asked}
    if options.attributes is not None:
        asked = find_all(columns, options.attributes, "--attributes")
        apart.update(asked)
    if options.columns is None:
        vector = _as_expected([c for c in columns if c not in apart], known.vector, reading)
    taken = {id_column, name_column, *vector, *apart}
    unwanted = set(known.ignored) - {*reading.attribute_names, *(c.label for c in typed)}
    free = [c for c in columns if c not in taken and c.kind is not Kind.PADDING]
    free = [c for c in free if c.label not in unwanted or c is key]

    # An attribute is not guessed to be the ids or the names, whatever this file's values are.
    claimed = {*reading.attribute_names} - {c.label for c in columns if c.declared}
    claimed -= set() if known.vector else {"id", "name"}
    claimed |= {c.label for c in typed if not c.is_key and not headings.is_name_heading(c.label)}
    claimed |= {known.id or "", known.name or ""}
    rivals = [c for c in free if c.label not in claimed]
    if options.id_column is None:
        id_column = _labelled(free, known.id) or _headed_ids(rivals, reading)
    if options.name_column is None:
        rest = [c for c in rivals if c is not id_column]
        name_column = _labelled(free, known.name) or _likely_names(rest, reading, keyed)
    held = [c for c in free if c in (key, *typed) or c.label == known.key]
    asked += [c for c in held if c not in (id_column, name_column)]
    free = [c for c in free if c not in (id_column, name_column, *held)]

    if options.columns is not None:
        vector = [c for c in vector if c not in ignored and (c.declared or c not in apart)]
    elif not reading.vectorless:
        vector = vector or _without_old_indexes(likely_vector(free, reading), columns[0], reading)
        if options.id_column is None and id_column is None and _leads_with_ids(vector, reading):
            id_column = vector.pop(0)
        elif id_column is not None:
            _note_second_index(vector, id_column, reading)
    if not vector and not reading.vectorless:
        raise ValueError(
            "no column of numbers is left for the vectors; "
            "see --columns, and for text --delimiter and --skip-rows"
        )
    used = {id_column, *vector}
    unused = [c for c in free if c not in used]
    attributes = _attributes([c for c in asked if c not in ignored], unused, columns[0], reading)
    if options.columns is None and not reading.vectorless:
        certain = bool(known.vector) or (keyed and vector[0].kind is not Kind.NUMBER)
        _note_unused([c for c in unused if not (certain and c in attributes)], attributes, reading)
    roles = Roles(id_column, name_column, vector, attributes)
    found.key = key.label if key else None
    found.index = [c.label for c in columns if c.is_index]
    used = {*used, name_column, *attributes}
    left = [c.label for c in columns if c not in used and c.kind is not Kind.PADDING]
    found.add(getattr(id_column, "label", None), getattr(name_column, "label", None), left)
    if not found.vector:
        found.vector, found.headings = [c.label for c in vector], roles.headings or []
        found.width = width
    return roles


def _with_declared_types(
    columns: list[Column], reading: Reading
) -> tuple[list[Column], list[Column]]:
    """All the columns, and those that `--types` names. Digits that are declared text are text."""
    columns, typed = list(columns), []
    for wanted, type in (reading.options.types or {}).items():
        (column,) = find_all(columns, [wanted], "--types")
        if type == "text":
            column = columns[column.position] = replace(column, kind=Kind.TEXT, integers=None)
        reading.found.types[column.label] = type
        typed.append(column)
    return columns, typed


def _labelled(free: list[Column], label: str | None) -> Column | None:
    return next((c for c in free if _caseless(c.label) == _caseless(label)), None)


def _attributes(
    asked: list[Column], unused: list[Column], first: Column, reading: Reading
) -> dict[Column, tuple[str, bool]]:
    def is_worth_keeping(column: Column) -> bool:
        numbers_rows = column.holds_row_labels or (
            first.holds_row_labels and _is_renamed_index(column)
        )
        return column.kind is not Kind.LIST and not numbers_rows

    everything = reading.options.attributes is None
    others = [c for c in unused if c.is_key or (everything and is_worth_keeping(c))]
    chosen: dict[str, Column] = {}
    for column in sorted({*asked, *others}, key=lambda c: c.position):
        name = column.label
        chosen[f"{name}_{column.number}" if name in chosen else name] = column
    return {c: (name, c.is_key or c in asked) for name, c in chosen.items()}


def _note_unused(unused: list[Column], kept: Collection[Column], reading: Reading) -> None:
    if dropped := [str(c) for c in unused if c not in kept]:
        reading.notes.append(f"left out {listed(dropped)}; --columns chooses the vector's")
    if others := [str(c) for c in unused if c in kept]:
        reading.notes.append(
            f"left out {listed(others)} from the vectors, to keep as attributes; "
            "--columns and --attributes choose"
        )


def _as_expected(columns: list[Column], labels: list[str], reading: Reading) -> list[Column]:
    """The columns that have the expected labels, in that order; none unless all are there."""
    expected = list(map(_caseless, labels))
    wanted = set(expected)
    matches = [c for c in columns if _caseless(c.label) in wanted]
    by_label = {_caseless(c.label): c for c in matches}
    if len(matches) == len(by_label) == len(expected):
        return [by_label[label] for label in expected]
    if [c.label for c in matches] == labels:  # headings that repeat
        return matches
    if matches:
        reading.notes.append(
            "its headings are only partly those expected, so its columns are taken in order"
        )
    return []


def _caseless(heading: str | None) -> str:
    return (heading or "").casefold()


def _headed_ids(free: list[Column], reading: Reading) -> Column | None:
    rivals = [c for c in free if c.kind is Kind.NUMBER]
    plain = [c for c in rivals if headings.words(c.label) == "id"]
    if len(certain := plain or [c for c in rivals if c.is_index and c.could_be_ids]) == 1:
        return certain[0]
    if reading.vectorless:  # a catalogue is full of other things' ids
        return None
    likely = [c for c in rivals if c.has_id_heading] or [c for c in rivals if c.holds_row_labels]
    if len(likely) > 1:
        raise ValueError(
            f"any of {listed(list(map(str, likely)))} could hold the ids; "
            "choose with --id-column, which also takes 'none'"
        )
    if not likely:
        return None
    reading.notes.append(f"took {likely[0]} for the ids; --id-column chooses another, or none")
    return likely[0]


def _likely_names(free: list[Column], reading: Reading, keyed: bool) -> Column | None:
    for column in free:
        if column.kind is not Kind.LIST and headings.words(column.label) == "name":
            return column
    texts = [c for c in free if c.kind is Kind.TEXT and not _is_to_filter_by(c)]
    if keyed or reading.vectorless:
        files = [c for c in texts if headings.is_file_heading(c.heading or "")]
        plain = [c for c in texts if headings.words(c.heading or "") == "id"]
        if len(best := files or plain or [c for c in texts if c.is_key]) == 1:
            return best[0]
        texts = best or texts
    likely = [c for c in texts if headings.is_name_heading(c.label)]
    likely = likely or [c for c in texts if c.is_index] or texts
    if not likely:
        return None
    if len(likely) > 1 or not headings.is_name_heading(likely[0].heading or ""):
        reading.notes.append(
            f"took {likely[0]} for the names; --name-column chooses another, or none"
        )
    return likely[0]


def _is_to_filter_by(column: Column) -> bool:
    """Dates, booleans and lists are, and so is a category."""
    top = [] if column.is_key else [str(cell) for cell in column.sample[:4]]
    if top and all(looks_like_date(cell) or _BOOLEAN_OR_LIST.fullmatch(cell) for cell in top):
        return not headings.is_name_heading(column.label)
    return repeats(column.sample) and not headings.is_file_heading(column.label)


def _without_old_indexes(vector: list[Column], first: Column, reading: Reading) -> list[Column]:
    """R and pandas rename a frame's index when they save it again beside a new one."""
    if not first.holds_row_labels or len(vector) == reading.dim:
        return vector
    rest = list(dropwhile(_is_renamed_index, vector))
    if rest and rest != vector:
        last = vector[-len(rest) - 1]
        if not headings.are_sibling_headings(last.heading or "", rest[0].heading or ""):
            return rest
    return vector


def _is_renamed_index(column: Column) -> bool:
    return column.could_be_ids and headings.is_renamed_index_heading(column.heading or "")


def _note_second_index(vector: list[Column], id_column: Column, reading: Reading) -> None:
    if len(vector) < 2 or len(vector) == reading.dim:
        return
    first, second, *_ = vector
    values = first.integers or []
    if (
        len(values) >= _ROWS_TO_SUSPECT_RISING
        and (counts_up(values) or values == id_column.integers)
        and not headings.are_sibling_headings(first.heading or "", second.heading or "")
    ):
        reading.notes.append(
            f"took {first} for a coordinate, though it could be an index; "
            f"--ignore-columns {first.number} leaves it out"
        )


def _leads_with_ids(vector: list[Column], reading: Reading) -> bool:
    """Judge a first column of distinct whole numbers that no heading explains."""
    if len(vector) < 2 or len(vector) == reading.dim:
        return False
    first, *rest = vector
    if first.integers is None or not first.could_be_ids:
        return False
    values = first.integers
    numbers_the_rows = len(values) >= 3 and counts_up(values)
    rising = all(a < b for a, b in pairwise(values))
    stands_out = (
        all(c.integers is None for c in rest)
        or (rising and len(values) >= _ROWS_TO_SUSPECT_RISING)
        or (len(values) >= _ROWS_TO_SUSPECT_DISTINCT and not any(c.could_be_ids for c in rest))
    )
    choice = f"--id-column {first.number} takes it for the ids, --id-column none for a coordinate"
    doubt = f"took {first} for a coordinate, though it could be ids: {choice}"
    if headings.are_sibling_headings(first.heading or "", rest[0].heading or ""):
        if numbers_the_rows:
            reading.notes.append(doubt)
        return False
    if len(rest) == reading.dim or (numbers_the_rows and stands_out and first.heading is None):
        reading.notes.append(f"took {first} for the ids; --id-column none makes it a coordinate")
        return True
    if stands_out or numbers_the_rows:
        raise ValueError(f"{first} holds a different whole number in each row: {choice}")
    reading.notes.append(doubt)
    return False


def counts_up(values: Sequence[int]) -> bool:
    """Whether `values` are 0, 1, 2... or 1, 2, 3..."""
    return values[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(values))
