"""Which columns hold the vectors. One that looks like a stored vector is read, or is named."""

import base64
import re
from dataclasses import replace
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from rtree_engine.readers._columns import headings
from rtree_engine.readers._columns.column import Column, Kind
from rtree_engine.readers._items import listed
from rtree_engine.readers._options import Reading
from rtree_engine.readers._text.cells import is_null, is_number, numbers_in

_BASE64 = re.compile(r"([A-Za-z0-9+/]{4}){2,}[A-Za-z0-9+/=]{4}")
_CELLS_TO_JUDGE = 8
_MANY_NUMBERS = 8


def is_absent(cell: Any) -> bool:
    """Whether the cell says that there is no value, or no vector."""
    if isinstance(cell, str):
        return is_null(cell) or cell.strip() in ("[]", "{}")
    return cell is None or cell in ([], b"") or (isinstance(cell, float) and cell != cell)


def sampled(column: Column, cells: Any) -> Column:
    """The column with its first cells, and of the kind that they show."""
    kind, present = column.kind, []
    if kind is not Kind.NUMBER or headings.is_embedding_heading(column.label):
        present = [cell for cell in cells if not is_absent(cell)]
        if not present and headings.is_embedding_heading(column.label):
            kind = kind if kind is Kind.LIST else Kind.PACKED  # its rows have yet to be embedded
        elif kind in (Kind.TEXT, Kind.OTHER) and is_packed(column.label, present):
            kind = Kind.PACKED
    return replace(column, kind=kind, sample=present)


def is_packed(heading: str, cells: list[Any]) -> bool:
    """Whether these look like vectors that are stored as text, as bytes or in nested lists."""
    is_headed = headings.is_embedding_heading(heading)

    def fits(cell: Any) -> bool:
        if isinstance(cell, bytes):
            return is_headed or _are_floats(cell)
        if parts := numbers_in(text := str(cell)):
            has_fractions = not all(part.lstrip("+-").isdigit() for part in parts)
            is_place = re.fullmatch(r"[-0-9.]+, [-0-9.]+", text)  # a latitude and a longitude
            return is_headed or (has_fractions and not is_place) or len(parts) >= _MANY_NUMBERS
        if _BASE64.fullmatch(text) and "=" not in text[:-2]:
            return is_headed or _are_floats(base64.b64decode(text))
        is_prose = re.search("[A-Za-z]{2}'?,? ", text) or not re.search("[0-9].*[0-9]", text)
        return is_headed and len(text) > 8 and not is_prose and not is_number(text)

    return 2 * sum(map(fits, cells[:_CELLS_TO_JUDGE])) > len(cells[:_CELLS_TO_JUDGE])


def _are_floats(data: bytes) -> bool:
    """Text, digests and pictures give absurd magnitudes when they are read as floats."""
    fitting = (size for size in (4, 8) if len(data) >= 2 * size and not len(data) % size)
    sizes = (np.abs(np.frombuffer(data, f"<f{size}")) for size in fitting)
    return any(((each == 0) | ((each > 1e-9) & (each < 1e6))).all() for each in sizes)


def likely_vector(free: list[Column], reading: Reading) -> list[Column]:
    numbers = [c for c in free if c.kind is Kind.NUMBER and not c.describes_the_row]
    if len(numbers) != reading.dim:
        numbers = [c for c in numbers if c.label not in reading.attribute_names]
    stored = [c for c in free if c.kind in (Kind.LIST, Kind.PACKED)]
    headed = [c for c in stored if headings.mentions_vector(c.label)]
    rivals = headed or [c for c in stored if c.kind is Kind.LIST] or stored
    rivals = [c for c in rivals if c.sample] or rivals
    if not rivals:
        embedded = list(filter(_is_part_of_embedding, numbers))
        return embedded if len(embedded) > 1 and len(numbers) != reading.dim else numbers
    if not headed and len(rivals) == 1:
        series = sum(starmap(headings.are_sibling_headings, pairwise(c.label for c in numbers)))
        longest = max((len(numbers_in(str(cell))) for cell in rivals[0].sample[:2]), default=0)
        if series >= max(longest, 2) or (numbers and rivals[0].kind is Kind.PACKED):
            rivals = [*rivals, *numbers]
    if len(rivals) > 1:
        raise ValueError(
            f"any of {listed(list(map(str, rivals)))} could hold the vectors; choose with --columns"
        )
    return rivals


def _is_part_of_embedding(column: Column) -> bool:
    """'emb_3' or 'features.x', but not 'feature_3', which any measurement beside it is too."""
    whole = column.label.rpartition(".")[0] or re.sub(r"(?i)feat.*|\d+$|^\D*$", "", column.label)
    return headings.is_embedding_heading(whole)
