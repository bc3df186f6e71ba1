"""Names in a table that a spreadsheet would run as formulas, or that trimming would change.

Such a name is written after an apostrophe, the spreadsheets' own sign for "this is text". So is a
name that already looks guarded, which makes `unguard(guard(name)) == name` for every name.
"""

_FORMULA_SIGNS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def _needs_guard(name: str) -> bool:
    core = name.lstrip("'")
    return core.startswith(_FORMULA_SIGNS) or core != core.strip()


def guard(name: str) -> str:
    return f"'{name}" if _needs_guard(name) else name


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell
