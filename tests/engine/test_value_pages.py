"""The attribute index's bytes: as documented, as the checker sees them, and as salvaged."""

import struct
from datetime import UTC, datetime
from zlib import crc32

import numpy as np
import pytest

from rtree_engine import Attr, CorruptIndexError, Index
from rtree_engine._attributes.salvage import salvage_attributes
from tests.engine import raw


def strings_under(file, number):
    page = file.page(number)
    if not page.level:
        return page.strings()
    parts = [strings_under(file, child) for child in page.children]
    assert np.cumsum([len(part) for part in parts]).tolist() == page.ends.tolist()
    for separator, before, after in zip(page.strings()[1:], parts, parts[1:], strict=False):
        assert before[-1] < separator <= after[0]
    return [text for part in parts for text in part]


def word(number):
    return struct.pack(">Q", number + 2**63)


@pytest.mark.parametrize("dim", [2, 70])
def test_the_documented_bytes(build, rng, dim):
    long, vectors = "é" * 500, rng.random((300, dim), np.float32)
    first = {"i": -2, "f": -1.5, "b": True, "t": datetime(1970, 1, 1, 0, 0, 1)}
    first |= {"u": datetime(1970, 1, 1, tzinfo=UTC), "s": long, "l": ["b", "a"], "e": None}
    rows = [first, {"f": 2.0, "l": []}, *({"i": row} for row in range(2, 300))]
    names = ["né"] + [""] * 299
    index = build(vectors, np.arange(300) - 1, names, attributes=rows)
    index.close()
    with raw.opened(index.path) as file:
        assert file.header["value_height"] == 2
        strings = strings_under(file, file.header["value_root"])
        stream = np.concatenate([page.floats() for page in file.pages(raw.VECTORS)])
    assert strings == sorted(set(strings))

    tags = {name: struct.pack(">H", 8 * n + (n + 1) % 8) for n, name in enumerate(first)}
    assert strings[:8] == [b"\0" + tag + name.encode() for name, tag in tags.items()]
    assert strings[-8:] == [b"\4" + text[1:] for text in strings[:8]]
    assert strings[-9] == b"\3" + struct.pack(">I", crc32("né".encode())) + word(-1)

    def row_of(item):
        return [text[9:] for text in strings if text.startswith(b"\1" + word(item))]

    slot, *row = row_of(-1)
    start = struct.unpack(">HI", slot)[1] * dim
    assert slot[:2] == b"\0\0" and stream[start : start + dim].tolist() == vectors[0].tolist()
    numbers = [word(-2), bytes(255 - byte for byte in struct.pack(">d", -1.5))]
    numbers += [word(1), word(10**6), word(0)]
    numbers = [tags[name] + value for name, value in zip("ifbtu", numbers, strict=True)]
    assert row == [
        *numbers,
        tags["s"] + b"\0\0" + long.encode()[:960],
        tags["s"] + b"\0\1" + long.encode()[960:],
        tags["l"] + b"\0\0b\xffa",
    ]
    assert row_of(0)[1:] == [tags["f"] + b"\xc0" + bytes(7), tags["l"] + b"\0\0\xf5"]

    tail = word(-1) + slot[2:]
    assert [text[1:-12] for text in strings if text[0] == 2 and text.endswith(tail)] == [
        *numbers,
        tags["s"] + bytes(byte + 1 for byte in long.encode()[:256]) + b"\0",
        tags["l"] + b"b\0",
        tags["l"] + b"c\0",
    ]


@pytest.fixture
def path(build, rng):
    names = [f"name {row}" for row in range(900)]
    columns = {"n": np.arange(900), "text": [name * (row % 200) for row, name in enumerate(names)]}
    with build(rng.random((900, 2)), names=names, attributes=columns) as index:
        return index.path


def leaf_of(file, section):
    pages = file.pages(raw.VALUES)
    return next(page for page in pages if {text[0] for text in page.strings()} == {section})


def change_last_byte(section):
    def change(file):
        page = leaf_of(file, section)
        page.data[page.offsets[1] - 1] ^= 1
        return page

    return change


def swap_children(file):
    page = file.pages(raw.VALUES, 1)[0]
    page.children[[0, -1]] = page.children[[-1, 0]]
    return page


def spoil_separator(file):
    page = file.pages(raw.VALUES, 1)[0]
    page.data[page.offsets[1]] += 1
    return page


def overrun(file):
    page = leaf_of(file, 1)
    page.offsets[-1] = 4071
    return page


def spoil_copy(file):
    page = file.pages(raw.VECTORS)[0]
    page.halves[1, 5] ^= 1
    return page


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (change_last_byte(2), "postings and the items disagree (V3)"),
        (change_last_byte(3), "list of names and the items disagree (V3)"),
        (swap_children, "as many strings as are counted"),
        (spoil_separator, "out of order (V1)"),
        (overrun, "strings that do not fit"),
        (spoil_copy, "do not lead to its vector (V3)"),
    ],
)
def test_the_checker_notices(path, damage, problem):
    with raw.opened(path) as file:
        file.put(damage(file))
    with Index.open(path) as index:
        assert problem in " ".join(index.check())


def test_a_flipped_bit_fails_the_filter(path):
    with raw.opened(path) as file:
        page = leaf_of(file, 2)
        page.data[100] ^= 1
        file.txn.put(raw.page_key(page.number), bytes(page.data))
    with Index.open(path) as index, pytest.raises(CorruptIndexError, match="checksum"):
        index.select(Attr("n") >= 0)


def test_salvage_keeps_what_is_on_sound_pages_and_invents_nothing(path, rng):
    ids = rng.permutation(900)
    with Index.open(path) as index:
        truth = index.attributes(ids)
    with raw.opened(path) as file:
        pages = [file.page(number) for number in rng.permutation(file.numbers())]

    def salvaged(pages):
        columns = salvage_attributes([bytes(page.data) for page in pages], ids)
        return {name: column.values() for name, column in columns[0].items()}

    def lacking(*sections):
        leaves = [page for page in pages if page.kind == raw.VALUES and not page.level]
        return [page for page in leaves if not {text[0] for text in page.strings()} & {*sections}]

    assert salvaged(pages) == truth
    assert list(salvaged(lacking(0))) == ["n", "text"]
    assert list(salvaged(lacking(0, 4))) == ["attribute 0", "attribute 1"]
    for name, saved in salvaged(lacking()[::2] + lacking(1)).items():
        kept = [
            value == true
            for value, true in zip(saved, truth[name], strict=True)
            if value is not None
        ]
        assert all(kept) and 200 < len(kept) < 700
