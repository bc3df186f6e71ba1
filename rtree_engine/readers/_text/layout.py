"""The shape of a text table, from its first rows: title, header, and what each column holds."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from rtree_engine._api.limits import MAX_DIM
from rtree_engine.readers._columns.column import Column, Kind
from rtree_engine.readers._columns.headings import (
    are_sibling_headings,
    is_id_heading,
    is_name_heading,
    words,
)
from rtree_engine.readers._columns.roles import counts_up
from rtree_engine.readers._columns.vectors import is_absent, sampled
from rtree_engine.readers._declared import parse_heading
from rtree_engine.readers._formulas import unguard
from rtree_engine.readers._items import listed, shown
from rtree_engine.readers._options import Reading
from rtree_engine.readers._text.cells import as_integer, is_list, is_missing, is_number, numbers_in
from rtree_engine.readers._text.rows import Row

_MAX_COLUMNS = 2 * MAX_DIM
_COLUMNS_TO_TRUST_NUMBERING = 8
_ROWS_TO_TRUST_WHOLE_FLOATS = 4


class Layout(NamedTuple):
    columns: list[Column]
    body: list[Row]  # the rows of the sample that are data


def find_layout(sample: list[Row], reading: Reading) -> Layout:
    if reading.options.header and reading.options.skip_rows is not None:
        above, body = sample[:1], sample[1:]
    else:
        start = _first_data_row(sample)
        above, body = sample[:start], sample[start:]
    if not any(map(_has_numbers, body)):
        raise ValueError(
            f"it has no rows of numbers, only text such as {shown(' '.join(sample[-1].cells))} "
            f"in row {sample[-1].number}; if there are some, see --delimiter and --skip-rows"
        )
    width = _usual_width(body)
    if width > _MAX_COLUMNS:
        raise ValueError(f"it has {width:,} columns, and vectors are limited to {MAX_DIM:,}")

    header = None if reading.options.header is False else _best_header(above, body, width)
    if header is None and _starts_with_header(body, reading):
        header, body = body[0], body[1:]
    skipped = [row for row in above if not header or row.number != header.number]
    if header and body:
        early = [r for r in skipped if r.number > header.number and _lacks_vector(r, body[0])]
        skipped, body = [row for row in skipped if row not in early], early + body
    if header is None and skipped and reading.options.header is None:
        _refuse_misfit_header(skipped[-1], width)
    _account_for(skipped, header, width, reading)
    body = [row for row in body if not is_comment(row, width, reading)]
    if not any(map(_has_numbers, body)):
        raise ValueError("it has a header and no rows of numbers")
    headings = [cell.strip() for cell in header.cells] if header else None
    return Layout(_describe_columns(headings, body, width), body)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_list(cell) or bool(numbers_in(cell))


def _has_numbers(row: Row) -> bool:
    return any(map(_is_value, row.cells))


def _lacks_vector(row: Row, full: Row) -> bool:
    """Whether the row is an item with gaps where the full one has numbers."""
    if len(row.cells) != len(full.cells) or row.cells[0].strip()[:1] in ("", "-", "#"):
        return False
    cells = (cell for cell, model in zip(row.cells, full.cells, strict=True) if _is_value(model))
    return all(is_absent(cell) or _is_value(cell) for cell in cells)


def _filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _usual_width(rows: list[Row]) -> int:
    """The width of the rows that hold most of the numbers; on a tie, of the lower rows."""
    values: Counter[int] = Counter()
    for row in reversed(rows):
        values[len(row.cells)] += sum(map(_is_value, row.cells))
    return values.most_common(1)[0][0]


def _first_data_row(sample: list[Row]) -> int:
    """The first row that is as wide as the table and has a value where most rows have one."""
    width = _usual_width(sample)
    full = [row for row in sample if len(row.cells) == width and _has_numbers(row)][-20:]
    numeric = [i for i in range(width) if 2 * sum(_is_value(r.cells[i]) for r in full) >= len(full)]
    filled = max((_filled_width(row.cells) for row in full), default=0)
    for position, (_, cells, _) in enumerate(sample):
        if 2 * _filled_width(cells) <= filled or len(cells) < filled:
            continue
        values = [cells[i] for i in numeric if i < len(cells)]
        commented = cells[0].startswith("#") and not all(map(_is_value, values))
        if _filled_width(cells) <= width and any(map(_is_value, values)) and not commented:
            return position
    return 0


def _best_header(above: list[Row], body: list[Row], width: int) -> Row | None:
    """Of the rows above the data, the one that best names its columns."""
    filled = max(_filled_width(row.cells[:width]) for row in body)
    candidates = []
    for row in above:
        cells = _uncommented(row.cells, filled)
        if 1 < len(cells) == filled - 1 and _has_row_labels(body) and not cells[0].startswith("#"):
            cells = ["", *cells]  # R writes no heading above its row names
        named = [cell for cell in cells if not is_missing(cell)]
        overhangs = _filled_width(cells) > width and not any(map(_names_a_role, cells))
        if _filled_width(cells) >= filled and 2 * len(named) >= filled and not overhangs:
            candidates.append(row._replace(cells=cells))
    return max(
        reversed(candidates),
        key=lambda row: (any(map(_names_a_role, row.cells)), len(set(row.cells) - {""})),
        default=None,
    )


def _uncommented(cells: list[str], width: int) -> list[str]:
    """numpy.savetxt starts its header with '# '."""
    if cells[0] == "#":
        return cells[1:] if len(cells) > width else cells
    return [cells[0].removeprefix("#"), *cells[1:]]


def _names_a_role(cell: str) -> bool:
    return is_id_heading(cell) or is_name_heading(cell)


def _has_row_labels(body: list[Row]) -> bool:
    labels = [row.cells[0] for row in body]
    integers = _integers(labels)
    return counts_up(integers) if integers else not any(map(is_number, labels))


def _starts_with_header(body: list[Row], reading: Reading) -> bool:
    """Whether a first row with numbers in it is a header all the same, as pandas' 0,1,2 is."""
    if reading.options.header is not None:
        return reading.options.header
    first, *rest = body
    numeric = [i for i, cell in enumerate(first.cells) if is_number(cell)]
    labels = _integers([first.cells[i] for i in numeric])
    if not rest or not numeric:
        return False
    if any(words(cell) in ("id", "name") for cell in first.cells):
        if labels is None:
            reading.notes.append(f"took row {first.number} for a header; see --no-header")
        return True
    if not labels or not all(a < b for a, b in pairwise(labels)):
        return False
    numbering = counts_up(labels)
    if numbering and numeric[0] > 0 and (labels[0] == 0 or len(labels) > 2):
        corner = first.cells[0].strip()
        if not corner or _names_a_role(corner) or is_number(rest[0].cells[0]):
            return True
    below = [[row.cells[i] for i in numeric if i < len(row.cells)] for row in rest[:20]]
    unlike_the_rest = all(as_integer(cell) is None for cells in below for cell in cells)
    long_numbering = len(labels) >= _COLUMNS_TO_TRUST_NUMBERING and (
        _integers(below[0]) != list(range(labels[-1] + 1, labels[-1] + 1 + len(labels)))
    )
    if numbering and labels[0] == 0 and len(labels) > 1:
        if unlike_the_rest or long_numbering:
            reading.notes.append(
                f"took row {first.number} for a header that numbers the columns; "
                "--no-header makes it a vector"
            )
            return True
    elif not (unlike_the_rest and len(labels) > 2):
        return False
    raise ValueError(
        f"row {first.number} ({shown(' '.join(first.cells))}) could be a header or a vector; "
        "say which with --header or --no-header"
    )


def _refuse_misfit_header(row: Row, width: int) -> None:
    """Unquoted commas in names or numbers make every row wider than its header."""
    cells = row.cells
    if len(cells) > 1 and (words(cells[0]) in ("id", "name") or are_sibling_headings(*cells[-2:])):
        raise ValueError(
            f"row {row.number} looks like a header of {_filled_width(cells)} columns, and the rows "
            f"below have {width}; check --delimiter, or pass --skip-rows {row.number}"
        )


def _account_for(skipped: list[Row], header: Row | None, width: int, reading: Reading) -> None:
    """Titles, comments and units may be passed over; what could be a damaged vector may not."""
    for row in skipped:
        if row.cells[0].startswith("#") or (header and row.number < header.number):
            continue
        if _integers(row.cells) and row.cells[1:] == [str(width - 1)]:
            continue  # word2vec's first line: the count and the width
        filled = [cell for cell in row.cells if cell.strip()]
        if header and row.cells[0].strip() in ("", "-") and not any(map(_is_value, filled)):
            continue  # units, with none for the first column
        values = sum(_is_value(cell) or is_missing(cell) for cell in filled)
        lacks_values = len(row.cells) == width and all(map(is_missing, row.cells[1:]))
        if 2 * values >= len(filled) or (header and (values or lacks_values)):
            advice = "fix or remove it" if header else f"fix it, or pass --skip-rows {row.number}"
            raise ValueError(
                f"row {row.number} ({shown(' '.join(filled))}) does not have the values that "
                f"the rows below it have in their {width} columns; {advice}"
            )
    if skipped:
        numbers = listed([str(row.number) for row in skipped])
        reading.notes.append(
            f"skipped row{'s' * (len(skipped) > 1)} {numbers} above the data, "
            f"starting {shown(' '.join(skipped[0].cells).strip())}"
        )


def _describe_columns(headings: list[str] | None, body: list[Row], width: int) -> list[Column]:
    width = max(width, _filled_width(headings or []))
    if headings:
        headings = _padded(headings, width)
    values = list(zip(*(_padded(row.cells, width) for row in body), strict=False))[:width]
    used = [i for i in range(width) if (headings and headings[i]) or any(map(str.strip, values[i]))]
    kinds = [
        _kind(cells) if not used or used[0] <= position <= used[-1] else Kind.PADDING
        for position, cells in enumerate(values)
    ]
    for i in range(1, width - 1):
        # Text between x1 and x3 is a spoilt x2, to be reported rather than taken for names.
        is_between = kinds[i - 1] is kinds[i + 1] is Kind.NUMBER
        if is_between and headings and are_sibling_headings(*headings[i - 1 : i + 2]):
            kinds[i] = Kind.NUMBER
    return [
        _column(position, headings[position] if headings else None, kinds[position], cells)
        for position, cells in enumerate(values)
    ]


def _column(position: int, heading: str | None, kind: Kind, cells: Sequence[str]) -> Column:
    if declared := parse_heading(unguard(heading or "")):
        return Column(position, declared[0], Kind.OTHER, declared=declared[1])
    return sampled(Column(position, heading, kind, _whole_values(cells)), cells)


def is_comment(row: Row, width: int, reading: Reading) -> bool:
    """Among the data, only a row of another width can be a comment: a name may start with '#'."""
    if len(row.cells) == width or not row.cells[0].startswith("#"):
        return False
    if is_number(row.cells[-1]) and 2 * sum(map(is_number, row.cells)) >= len(row.cells):
        reading.notes.append(f"took row {row.number} for a comment, though it has numbers")
    return True


def _kind(cells: Sequence[str]) -> Kind:
    present = [cell for cell in cells if not is_missing(cell) and cell != "[]"]
    if 2 * sum(map(is_number, present)) >= len(present) and (present or "[]" not in cells):
        return Kind.NUMBER
    return Kind.LIST if 2 * sum(map(is_list, present)) >= len(present) > 0 else Kind.TEXT


def _whole_values(cells: Sequence[str]) -> list[int] | None:
    """Also accepts 0.0, 1.0, 2.0, which is how numpy.savetxt writes ids, given a few rows of it."""
    integers = _integers(cells)
    if integers is None and len(cells) >= _ROWS_TO_TRUST_WHOLE_FLOATS:
        with suppress(ValueError):
            if all(float(cell).is_integer() for cell in cells):
                return [int(float(cell)) for cell in cells]
    return integers


def _integers(cells: Sequence[str]) -> list[int] | None:
    integers = []
    for cell in cells:
        if (value := as_integer(cell)) is None:
            return None
        integers.append(value)
    return integers
