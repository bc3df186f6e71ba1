"""The text cells of a text file, as names and as attributes. They stay as they were written."""

from collections.abc import Callable, Iterable

from rtree_engine.readers._columns.attributes import Kept
from rtree_engine.readers._formulas import unguard
from rtree_engine.readers._items import shown
from rtree_engine.readers._options import Reading
from rtree_engine.readers._text.cells import is_padded
from rtree_engine.readers._text.decoding import settle_code_page


def is_export(headings: Iterable[str | None]) -> bool:
    """Whether this is our own header, the only one under which an apostrophe is a guard."""
    return {"name", "x0"} <= set(headings)


def as_names(
    cells: list[str],
    reading: Reading,
    place: Callable[[int], str],
    *,
    padded: bool = False,
    guarded: bool = False,
) -> list[str]:
    """`padded` says that the table's numbers have blanks around them, and so may its names."""
    names = _unpadded(cells, padded)
    loose = (i for i, name in enumerate(names) if is_padded(name))
    if (row := next((i for i in loose if not (guarded and names[i][0] == "'")), -1)) >= 0:
        reading.notes.append(f"{place(row)}: kept the blanks around the name {shown(names[row])}")
    return settle_code_page(list(map(unguard, names)) if guarded else names, reading, place)


def keep_cells(name: str, kept: Kept, padded: bool, reading: Reading) -> None:
    """Add a column of cells to the reading's attributes, if its code page can be told."""
    cells = kept.values if kept.declared else _unpadded(kept.values, padded)
    try:
        name, *kept.values = settle_code_page(
            [name, *cells], reading, lambda _: f"a cell under {shown(name)}"
        )
    except ValueError as error:
        if kept.needed:
            raise
        reading.notes.append(f"did not keep {shown(name)}: {error}")
    else:
        reading.kept[name] = kept


def _unpadded(cells: list[str], padded: bool) -> list[str]:
    """Blanks go where they only set the cells off, or line them up."""
    present = [cell for cell in cells if cell]
    count = sum(is_padded(cell) and not cell.startswith("'") for cell in present)
    lined_up = len(present) > 2 and len(set(map(len, present))) == 1 and 2 * count > len(present)
    return (
        [cell.strip() for cell in cells] if padded or lined_up or count == len(present) else cells
    )
