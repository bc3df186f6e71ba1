"""Payloads: what they may be, what they cost, and what damage does to them."""

import tracemalloc
from datetime import date
from zlib import crc32

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from rtree_engine import CorruptIndexError, Index, recover
from rtree_engine._storage.format import records
from tests.engine import raw
from tests.fixtures import contents

EVERY_SORT = [b"", b"\0\xff", None, "", "é\udc80", 0, False, -1.5, 2**70, [], {"a": [None, {}]}]


def test_payloads_come_back_as_they_went_in(build):
    count = len(EVERY_SORT)
    index = build(np.eye(count), payloads=iter(EVERY_SORT))
    new = index.insert(np.eye(count), payloads=EVERY_SORT)
    with index.session() as session:
        index.compact()
        for view in (index, session):
            assert repr(view.payloads(new)) == repr(view.payloads(range(count))) == repr(EVERY_SORT)
    assert index.payloads([[1], [2]]) == [[b"\0\xff"], [None]]
    assert index.info()["payloads"] == 2 * count - 2
    with pytest.raises(KeyError, match="99"):
        index.payloads([0, 99])


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"text": "a"}, {"text": "a"}),
        ("text", "text"),
        (bytearray(b"ab"), b"ab"),
        ([{"n": np.int8(1), "v": np.ones(2), "t": (1,)}], {"n": 1, "v": [1, 1], "t": [1]}),
        (pd.Series(["a"]), "a"),
        (pa.array([{"a": 1}]), {"a": 1}),
    ],
)
def test_the_payload_of_one_item(build, given, expected):
    assert build(np.eye(1), payloads=given).payloads(0) == [expected]


def nested(depth):
    return [nested(depth - 1)] if depth else 0


@pytest.mark.parametrize(
    ("payloads", "error", "message"),
    [
        ([1], ValueError, "1 entries for 2"),
        ([1, 2, 3], ValueError, "3 entries for 2"),
        (iter(int, 1), ValueError, "more than 2"),
        ({1, 2}, TypeError, "no order"),
        ("ab", TypeError, "one for each item"),
        ({"a": 1, "b": 2}, TypeError, "one for each item"),
        (pd.DataFrame({"a": [1, 2], "b": 3}), TypeError, "whole table"),
        ([1, {"a": [{7: 1}]}], TypeError, "row 1 .* key 7 is not text"),
        ([1, {"a": b"x"}], TypeError, "row 1 .* holds b'x'"),
        ([date(2020, 1, 1), 1], TypeError, "row 0 is neither"),
        ([1, [np.nan]], ValueError, "row 1 is neither"),
        ([1, nested(101)], ValueError, "nested over 100"),
    ],
)
def test_bad_payloads_are_named_and_change_nothing(build, payloads, error, message):
    index = build(np.eye(2), payloads=["a", "b"])
    for write in (
        lambda: build(np.eye(2), payloads=payloads),
        lambda: index.insert(np.eye(2), payloads=payloads),
        lambda: index.upsert(np.eye(2), [0, 1], payloads=payloads),
    ):
        with pytest.raises(error, match=message):
            write()
    assert index.payloads(index.select()) == ["a", "b"] and index.revision == 0


def test_the_largest_payload_comes_and_goes(build, rng):
    index, largest = build(np.eye(2), payloads=[b"a", None], pool_pages=64), rng.bytes(1 << 24)
    pages = index.page_count
    with pytest.raises(ValueError, match="16,777,217 bytes: the most is 16,777,216"):
        index.insert([1, 1], payloads=largest + b"x")
    new = index.insert(np.eye(2), payloads=[largest, b"b"])
    assert index.payloads(new) == [largest, b"b"]
    index.delete(new)
    assert index.page_count <= pages + 1


def test_an_upsert_keeps_a_payload_unless_it_is_given(build):
    index = build(np.eye(3), names=list("abc"), payloads=[1, 2, 3])
    index.upsert(np.ones((2, 3)), names=["a", "new"])
    index.upsert(np.ones((2, 3)), names=["b", "c"], payloads=[None, "three"])
    assert index.payloads(range(4)) == [1, None, "three", None]
    index.delete([2, 2])
    assert index.payloads(index.insert(np.ones(3), 2)) == [None]


def test_payloads_stay_through_a_new_basis(build, rng):
    index = build(rng.random((500, 70)), payloads=range(500))
    index.insert(rng.random((20, 70)), payloads=range(500, 520))
    assert index._header().fitted_on == 520 and index.payloads(range(520)) == list(range(520))


@pytest.mark.parametrize("version", contents.VERSIONS)
def test_the_first_payload_brings_format_3(tmp_path, version):
    vectors, ids, names = contents.items("wide")
    with Index.open(contents.unpack(tmp_path, version, "wide")) as index:
        assert index.payloads(ids[:2]) == [None, None] and names[1] in index
        index.upsert(vectors[0], ids[0], payloads=b"a")
        assert index.info()["format_version"] == 3 and index.check() == []
    with Index.open(index.path, readonly=True) as index:
        assert index.payloads(ids[:2]) == [b"a", None] and index.find(names[1]) == ids[1]


@pytest.mark.parametrize("batch", [None, 4000, 25])
def test_payloads_take_little_more_than_their_size(build, rng, batch):
    vectors, ids = rng.random((4000, 2)), rng.choice(1 << 60, 4000, replace=False)
    sizes = []
    for payloads in ([None] * 4000, [rng.bytes(1000) for _ in ids]):
        first = 0 if batch else 4000
        with build(vectors[:first], ids[:first], payloads=payloads[:first]) as index:
            for rows in np.arange(first, 4000).reshape(-1, batch or 1):
                index.insert(vectors[rows], ids[rows], payloads=[payloads[row] for row in rows])
            sizes.append(index.page_count * 4096)
    assert 1 < (sizes[1] - sizes[0]) / (4000 * 1000) < 1.17


def test_a_query_reads_no_payload(build, rng):
    vectors, reads = rng.random((500, 4)), []
    for payloads in (None, [bytes(1000)] * 500):
        index = build(vectors, payloads=payloads)
        index.knn(vectors[0], 500)
        reads.append(index.stats.page_reads)
    assert reads[0] == reads[1]


def test_a_build_and_a_compaction_stream_them(build):
    tracemalloc.start()
    try:
        index = build(np.ones((60, 1)), payloads=(bytes([n]) * 100_000 for n in range(60)))
        index.compact()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3_000_000 and index.payloads(59) == [bytes([59]) * 100_000]


@pytest.fixture
def stored(build, rng):
    """A closed index of 300 payloads of 1,000 bytes, and the payloads."""
    payloads = [rng.bytes(1000) for _ in range(300)]
    with build(rng.random((300, 2)), payloads=payloads) as index:
        return index.path, payloads


def test_payloads_decode_by_the_documented_layout(stored):
    path, payloads = stored
    with raw.opened(path) as file:
        assert file.header["payloads"] == file.header["next_payload"] == 300
        strings = [text for page in file.pages(raw.VALUES) for text in page.strings()]
    item = (2**63 + 7).to_bytes(8, "big")
    (number,) = [text[9:] for text in strings if text[:9] == b"\5" + item]
    parts = sorted(text[9:] for text in strings if text[:9] == b"\6" + number)
    assert [part[:3] for part in parts] == [bytes([0, 0, n]) for n in range(5)]
    checksum = crc32(item + b"\0" + payloads[7]).to_bytes(4, "big")
    assert b"".join(part[3:] for part in parts) == item + checksum + b"\0" + payloads[7]


@pytest.mark.parametrize("resealed", [False, True], ids=["page's checksum", "payload's checksum"])
def test_a_changed_byte_is_noticed_and_loses_only_its_neighbours(stored, tmp_path, resealed):
    path, payloads = stored
    with raw.opened(path) as file:
        (page,) = [page for page in file.pages(raw.VALUES) if payloads[150][:50] in page.data]
        page.data[page.data.index(payloads[150][:50])] ^= 1
        file.put(page) if resealed else file.txn.put(raw.page_key(page.number), bytes(page.data))
    with Index.open(path) as index:
        assert index.check() and index.payloads(0) == payloads[:1]
        for use in (lambda: index.payloads(150), index.compact):
            with pytest.raises(CorruptIndexError, match="checksum"):
                use()
    harmed = recover(path, tmp_path / "new").incomplete.tolist()
    assert 150 in harmed and len(harmed) <= (1 if resealed else 5)
    with Index.open(tmp_path / "new") as index:
        expected = [None if item in harmed else each for item, each in enumerate(payloads)]
        assert index.payloads(range(300)) == expected and index.check() == []


@pytest.mark.parametrize("with_parts", [False, True])
def test_a_payload_is_saved_without_its_listing_or_else_owned_up_to(stored, tmp_path, with_parts):
    path, payloads = stored
    with raw.opened(path) as file:
        leaves = file.pages(raw.VALUES)
        assert leaves[0].strings()[0][0] == 5 and leaves[0].strings()[-1][0] == 5
        for page in [leaves[0], *file.pages(raw.VALUES, 1), *leaves[10:11] * with_parts]:
            file.txn.delete(raw.page_key(page.number))
    harmed = recover(path, tmp_path / "new").incomplete.tolist()
    assert 3 <= len(harmed) <= 5 if with_parts else harmed == []
    with Index.open(tmp_path / "new") as index:
        expected = [None if item in harmed else each for item, each in enumerate(payloads)]
        assert index.payloads(range(300)) == expected


def test_check_counts_them(stored):
    with raw.opened(stored[0]) as file:
        file.header["payloads"] -= 1
        file.put_header()
    with Index.open(stored[0]) as index:
        assert index.check() == ["The header counts 299 payloads, not 300."]


def test_the_change_log_is_checked_and_is_not_recovered(stored, tmp_path):
    key = records.CHANGE_LOG + bytes(8)
    with raw.opened(stored[0]) as file:
        file.put_record(key, bytes(4))
    with Index.open(stored[0]) as index:
        assert index.check() == []
    with raw.opened(stored[0]) as file:
        file.txn.put(key, bytes(8))
    with Index.open(stored[0]) as index:
        assert "fails its checksum" in index.check()[0]
    assert not len(recover(stored[0], tmp_path / "new").incomplete)
    with raw.opened(tmp_path / "new") as file:
        assert file.txn.get(key) is None
