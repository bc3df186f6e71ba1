from typing import NamedTuple

PAGE_NUMBER: int
PAGE_FLAGS: int
PAGE_POINTERS_END: int
PAGE_EXTENT: int
PAGE_BODY: int
NODE_SIZE: int
NODE_CHILD: int
NODE_FLAGS: int
NODE_KEY_SIZE: int
NODE_KEY: int
META_END: int
META_PAGES: int
BRANCH: int
LEAF: int
OVERFLOW: int
IN_OVERFLOW_PAGE: int

class Meta(NamedTuple):
    is_marked: bool
    page_size: int
    free_root: int
    root: int
    records: int
    pages_in_trees: int
    last_page: int
    transaction: int

def field(data: bytes, offset: int, size: int) -> int: ...
def decode_meta(data: bytes) -> Meta: ...
