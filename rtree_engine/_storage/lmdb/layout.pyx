"""Decoding by the table in layout.pxd, for Python."""

from collections import namedtuple

Meta = namedtuple(
    "Meta", "is_marked page_size free_root root records pages_in_trees last_page transaction"
)


def field(data, offset, size):
    """An unsigned number. Bytes past the end of the data count as zeros."""
    return int.from_bytes(data[offset:offset + size], "little")


def decode_meta(data):
    counts = [
        field(data, tree + TREE_PAGE_COUNTS + 8 * kind, 8)
        for tree in (META_FREE_TREE, META_MAIN_TREE) for kind in range(3)
    ]
    marks = [field(data, offset, 2) for offset in (META_MAGIC, META_MAGIC + 2, META_VERSION)]
    return Meta(
        marks == [MAGIC_LOW, MAGIC_HIGH, DATA_VERSION],
        field(data, META_PAGE_SIZE, 4),
        field(data, META_FREE_TREE + TREE_ROOT, 8),
        field(data, META_MAIN_TREE + TREE_ROOT, 8),
        field(data, META_MAIN_TREE + TREE_RECORDS, 8),
        sum(counts),
        field(data, META_LAST_PAGE, 8),
        field(data, META_TRANSACTION, 8),
    )
