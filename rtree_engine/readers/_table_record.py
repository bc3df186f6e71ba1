"""The headings of the table that an index was built from, kept so that later tables line up."""

from collections.abc import Mapping

from rtree_engine._stored import dump_versioned, load_versioned, parsing

_KEY = "cli/table"
_VERSION = 1


def table_record(headings: list[str]) -> dict[str, bytes]:
    """The metadata to store with the build."""
    return {_KEY: dump_versioned(_VERSION, headings=headings)}


def stored_headings(metadata: Mapping[str, bytes]) -> list[str] | None:
    if _KEY not in metadata:
        return None
    with parsing(_KEY):
        record = load_versioned(_KEY, metadata[_KEY], _VERSION)
        return [str(heading) for heading in record["headings"]]
