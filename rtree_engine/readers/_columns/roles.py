"""Which columns of a table are the id, the name, the vector and the attributes."""

from collections.abc import Collection, Sequence
from itertools import dropwhile, pairwise
from typing import NamedTuple

from rtree_engine.readers._columns import headings
from rtree_engine.readers._columns.column import Column, Kind, find_all, find_one
from rtree_engine.readers._items import listed
from rtree_engine.readers._options import Reading

# With this many rows, distinct or rising whole numbers are unlikely to be measurements.
_ROWS_TO_SUSPECT_RISING = 8
_ROWS_TO_SUSPECT_DISTINCT = 50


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
    """Follow the options, infer the rest, and note every column that is guessed at or dropped.

    With `keyed`, a text key is preferred to a title for the names.
    """
    options = reading.options
    id_column = find_one(columns, options.id_column, "--id-column")
    name_column = find_one(columns, options.name_column, "--name-column")
    vector = find_all(columns, options.columns or (), "--columns")
    ignored = set(find_all(columns, options.ignore_columns or (), "--ignore-columns"))
    asked = [c for c in columns if c.declared and c not in (id_column, name_column, *vector)]
    apart = {*ignored, *asked}
    if options.attributes is not None:
        asked = find_all(columns, options.attributes, "--attributes")
        apart.update(asked)
    if options.columns is None:
        vector = _headed_as_expected([c for c in columns if c not in apart], reading)
    taken = {id_column, name_column, *vector, *apart}
    free = [c for c in columns if c not in taken and c.kind is not Kind.PADDING]

    if options.id_column is None:
        id_column = _headed_ids(free, reading)
    if options.name_column is None:
        rest = [c for c in free if c is not id_column]
        name_column = _likely_names(rest, reading, keyed or reading.vectorless)
    free = [c for c in free if c not in (id_column, name_column)]

    if options.columns is not None:
        vector = [c for c in vector if c not in ignored and (c.declared or c not in apart)]
    elif not reading.vectorless:
        likely = _likely_vector(free, reading)
        vector = vector or _without_old_indexes(likely, columns[0], reading)
        if options.id_column is None and id_column is None and _leads_with_ids(vector, reading):
            id_column = vector.pop(0)
        elif id_column is not None:
            _note_second_index(vector, id_column, reading)
    if not vector and not reading.vectorless:
        raise ValueError(
            "no column of numbers is left for the vectors; "
            "see --columns, and for text --delimiter and --skip-rows"
        )
    if name_column and name_column.is_key:
        reading.name_keys.append(name_column.heading or "index")
    used = {id_column, *vector}
    unused = [c for c in free if c not in used]
    attributes = _attributes([c for c in asked if c not in ignored], unused, columns[0], reading)
    if options.columns is None and not reading.vectorless:
        certain = keyed and vector[0].kind is Kind.LIST
        _note_unused([c for c in unused if not (certain and c in attributes)], attributes, reading)
    return Roles(id_column, name_column, vector, attributes)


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
        name = "index" if column.holds_row_labels and not column.declared else column.heading
        if not name or name in chosen:
            name = f"{name or 'column'}_{column.number}"
        chosen[name] = column
    return {c: (name, c.is_key or c in asked) for name, c in chosen.items()}


def _note_unused(unused: list[Column], kept: Collection[Column], reading: Reading) -> None:
    if dropped := [str(c) for c in unused if c not in kept]:
        reading.notes.append(f"left out {listed(dropped)}; --columns chooses the vector's")
    if others := [str(c) for c in unused if c in kept]:
        reading.notes.append(
            f"left out {listed(others)} from the vectors, to keep as attributes; "
            "--columns and --attributes choose"
        )


def _headed_as_expected(columns: list[Column], reading: Reading) -> list[Column]:
    """The columns that have the expected headings, in that order; none unless all are there."""
    expected = list(map(_caseless, reading.headings or ()))
    wanted = set(expected)
    matches = [c for c in columns if _caseless(c.heading) in wanted]
    by_heading = {_caseless(c.heading): c for c in matches}
    if len(matches) == len(by_heading) == len(expected):
        return [by_heading[heading] for heading in expected]
    if matches:
        reading.notes.append(
            "its headings are only partly those expected, so its columns are taken in order"
        )
    return []


def _caseless(heading: str | None) -> str:
    return (heading or "").casefold()


def _headed_ids(free: list[Column], reading: Reading) -> Column | None:
    numeric = [(c, c.heading) for c in free if c.kind is Kind.NUMBER and c.heading is not None]
    plain = [c for c, heading in numeric if headings.words(heading) == "id"]
    if len(plain) == 1:
        return plain[0]
    if reading.vectorless:  # a catalogue is full of other things' ids
        return None
    likely = [c for c, _ in numeric if _has_id_heading(c)] or [
        c for c, _ in numeric if c.holds_row_labels
    ]
    if len(likely) > 1:
        raise ValueError(
            f"any of {listed(list(map(str, likely)))} could hold the ids; "
            "choose with --id-column, which also takes 'none'"
        )
    if not likely:
        return None
    reading.notes.append(f"took {likely[0]} for the ids; --id-column chooses another, or none")
    return likely[0]


def _has_id_heading(column: Column) -> bool:
    """Fractions under a heading such as 'NO' or 'refractive index' are measurements."""
    heading = column.heading or ""
    certain = column.integers is not None or headings.words(heading).split()[-1:] == ["id"]
    return certain and headings.is_id_heading(heading)


def _likely_names(free: list[Column], reading: Reading, keyed: bool) -> Column | None:
    for column in free:
        if column.kind is not Kind.LIST and headings.words(column.heading or "") == "name":
            return column
    texts = [c for c in free if c.kind is Kind.TEXT]
    if keyed:
        files = [c for c in texts if headings.is_file_heading(c.heading or "")]
        plain = [c for c in texts if headings.words(c.heading or "") == "id"]
        if len(best := files or plain or [c for c in texts if c.is_key]) == 1:
            return best[0]
        texts = best or texts
    likely = [c for c in texts if headings.is_name_heading(c.heading or "")] or texts
    if not likely:
        return None
    if len(likely) > 1 or not headings.is_name_heading(likely[0].heading or ""):
        reading.notes.append(
            f"took {likely[0]} for the names; --name-column chooses another, or none"
        )
    return likely[0]


def _likely_vector(free: list[Column], reading: Reading) -> list[Column]:
    if lists := [c for c in free if c.kind is Kind.LIST]:
        likely = [c for c in lists if headings.is_vector_heading(c.heading or "")] or lists
        if len(likely) > 1:
            raise ValueError(
                f"any of {listed(list(map(str, likely)))} could hold the vectors; "
                "choose with --columns"
            )
        return likely
    numbers = [c for c in free if c.kind is Kind.NUMBER and not _describes_the_row(c)]
    if len(numbers) == reading.dim:
        return numbers
    return [c for c in numbers if c.heading not in reading.attribute_names]


def _describes_the_row(column: Column) -> bool:
    heading = column.heading or ""
    whole = column.integers is not None
    return (
        _has_id_heading(column)
        or column.holds_row_labels
        or (whole and (headings.is_class_heading(heading) or headings.is_name_heading(heading)))
    )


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
