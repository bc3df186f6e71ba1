"""Each picture's year and caption, kept in the index in blocks of neighbouring ids."""

from collections.abc import Mapping

from rtree_engine._support.stored_records import dump_versioned, load_versioned, parsing
from rtree_engine.index import Index
from rtree_engine.session import Session

VERSION = 1
PREFIX = "pictures/words/"
IDS_PER_BLOCK = 256


def dump_words(words: Mapping[int, str]) -> dict[str, bytes]:
    blocks: dict[str, dict[int, str]] = {}
    for id in sorted(words):
        if words[id]:
            blocks.setdefault(key_of(id), {})[int(id)] = words[id]
    return {key: dump_versioned(VERSION, words=block) for key, block in blocks.items()}


def store_words(index: Index, words: Mapping[int, str]) -> None:
    """Replace these items' words, within the caller's transaction. An empty text removes them."""
    keys = set(map(key_of, words))
    earlier = {id: text for key in keys for id, text in load_block(index, key).items()}
    blocks = dump_words({**earlier, **words})
    for key in keys - blocks.keys():
        index.metadata.pop(key, None)
    index.metadata.update(blocks)


def load_words(index: Index | Session) -> dict[int, str]:
    keys = index.metadata.scan(PREFIX)
    return {id: text for key in keys for id, text in load_block(index, key).items()}


def load_block(index: Index | Session, key: str) -> dict[int, str]:
    record = index.metadata.get(key)
    if record is None:
        return {}
    with parsing(key):
        words = dict(load_versioned(key, record, VERSION)["words"])
        return {int(id): str(text) for id, text in words.items()}


def key_of(id: int) -> str:
    return f"{PREFIX}{id // IDS_PER_BLOCK}"
