"""`recover` saves what is sound, and owns up to all that it lost or could not be sure of."""

import itertools
import lzma
import os
import struct
import tracemalloc

import lmdb
import numpy as np
import pytest
from rtree_engine._storage.lmdb.connection import Connection

from bench.faults import flips
from bench.faults.children import in_child
from bench.faults.flips import faithful_items
from bench.faults.model import Model
from bench.faults.trials import FORMAT_1, items, transaction, used_index
from rtree_engine import CorruptIndexError, FormatVersionError, Index, recover
from rtree_engine._recovery.raw_file import RawFile
from rtree_engine._recovery.raw_pages import VALUES
from rtree_engine._recovery.walk import Walk
from rtree_engine._storage.lmdb import lmdb_files
from rtree_engine._storage.lmdb.layout import BRANCH, LEAF
from rtree_engine._tree.bulk import load
from tests.engine import raw

PAGE = 4096
pytestmark = pytest.mark.skipif(os.sysconf("SC_PAGESIZE") != PAGE, reason="damage is in 4 KB pages")


class Damaged:
    """An index, what it held, and ways to harm it."""

    def __init__(self, path):
        self.path, self.file, self.numbers = path, path / "data.mdb", itertools.count()
        with Index.open(path) as index:
            self.model = Model.of(index)
        self.data = self.file.read_bytes()

    def zero(self, *pages):
        data = bytearray(self.data)
        for page in pages:
            data[page * PAGE : (page + 1) * PAGE] = bytes(PAGE)
        self.file.write_bytes(data)

    def lmdb_pages(self):
        """Its branches, its leaves, and the root of its free list."""
        with self.file.open("rb") as opened:
            file = RawFile(opened.fileno())
            walk, meta = Walk(file), file.newest_meta()
            list(walk.leaves(meta.root))
            pages = np.flatnonzero(walk.reached).tolist()
            found = ([p for p in pages if file.kind(p) == kind] for kind in (BRANCH, LEAF))
            return *found, meta.free_root

    def recover(self):
        """The report, and the share of the items that came back exactly."""
        new = self.path.with_name(f"new{next(self.numbers)}")
        before = {file: file.read_bytes() for file in self.path.iterdir()}
        report = recover(self.path, new)
        assert {file: file.read_bytes() for file in self.path.iterdir()} == before
        return report, faithful_items(self.model, report, new) / len(self.model.items)


@pytest.fixture(params=[12, 100], ids=["narrow", "wide"])
def used(request, tmp_path, rng):
    used_index(tmp_path / "index", request.param, 600, rng, writes=5)
    return Damaged(tmp_path / "index")


def is_clean(report):
    return not (len(report.lost) or len(report.doubtful) or len(report.incomplete) or report.notes)


def test_a_sound_index_loses_nothing(used):
    report, share = used.recover()
    assert share == 1 and is_clean(report)


def test_a_damaged_leaf_loses_only_narrow_items_and_names_them(used):
    with raw.opened(used.path) as index:
        leaf = index.pages(raw.NODE)[1]
        index.txn.put(raw.page_key(leaf.number), bytes(raw.PAGE_BYTES))
    with Index.open(used.path) as index, pytest.raises(CorruptIndexError, match="recover"):
        index.get(leaf.ids)
    report, _ = used.recover()
    assert report.lost.tolist() == ([] if index.dim > 64 else sorted(leaf.ids))
    assert report.saved + len(report.lost) == len(used.model.items) and not len(report.doubtful)


def test_each_lost_page_of_attributes_is_owned_up_to(used):
    with raw.opened(used.path) as index:
        pages = [page.number for level in (0, 1) for page in index.pages(VALUES, level)]
    counts = []
    for number in pages[::3]:
        used.file.write_bytes(used.data)
        with raw.opened(used.path) as index:
            index.txn.put(raw.page_key(number), bytes(raw.PAGE_BYTES))
        report, share = used.recover()
        assert report.saved == len(used.model.items) and not report.notes
        counts.append((len(report.incomplete), round(report.saved * (1 - share))))
    assert (0, 0) in counts and any(0 < harmed <= said <= harmed + 2 for said, harmed in counts)


def test_losing_the_meta_pages_a_branch_or_the_free_list_loses_nothing(used):
    branches, _, free_root = used.lmdb_pages()
    for pages in ([0], [1], [0, 1], branches, [free_root]):
        used.zero(*pages)
        report, share = used.recover()
        assert share == 1 and report.saved == len(used.model.items) and not len(report.doubtful)


def test_losing_lmdbs_leaves_loses_no_vector_and_revives_nothing(used):
    for page in used.lmdb_pages()[1][::2]:
        used.zero(page)
        report, _ = used.recover()
        assert report.saved == len(used.model.items) and not len(report.doubtful)


def test_with_neither_tree_nor_free_list_every_item_is_in_doubt(used):
    branches, _, free_root = used.lmdb_pages()
    used.zero(*branches, free_root)
    report, share = used.recover()
    assert share > 0.9 and len(report.doubtful) == report.saved == len(used.model.items)


def test_a_file_cut_short_after_writes(used):
    for kept in (0.97, 0.8, 0.6):
        os.truncate(used.file, int(kept * len(used.data)))
        assert used.recover()[0].saved > 0


def test_names_cut_off_together_with_the_id_map_are_owned_up_to(tmp_path, rng):
    Index.build(tmp_path / "index", rng.random((3000, 8)), names=map(str, range(3000))).close()
    damaged = Damaged(tmp_path / "index")
    os.truncate(damaged.file, len(damaged.data) // 2)
    report, share = damaged.recover()
    assert report.saved == 3000 and 0 < len(report.incomplete) == round(3000 * (1 - share))


@pytest.mark.parametrize("dim", [1, 37, 300])
def test_with_no_header_left_the_dimension_is_worked_out(tmp_path, rng, dim):
    Index.build(tmp_path / "index", **items(rng, dim, np.arange(700))).close()
    damaged = Damaged(tmp_path / "index")
    damaged.file.write_bytes(damaged.data.replace(b"RTREEENG", bytes(8))[: -2 * PAGE])
    report, _ = damaged.recover()
    assert report.saved == 700 and "header is lost" in report.notes[0]


def test_lmdb_pages_of_16_kb_as_on_a_mac(tmp_path, rng):
    used_index(tmp_path / "small", 12, 600, rng, writes=0)
    lmdb.open(str(tmp_path / "index")).close()
    empty = bytearray((tmp_path / "index" / "data.mdb").read_bytes())
    for start in (0, PAGE):
        struct.pack_into("<I", empty, start + 40, 4 * PAGE)
    spread = b"".join(empty[start : start + PAGE].ljust(4 * PAGE, b"\0") for start in (0, PAGE))
    (tmp_path / "index" / "data.mdb").write_bytes(spread)
    with raw.opened(tmp_path / "small") as small, lmdb.open(str(tmp_path / "index")) as large:
        assert large.stat()["psize"] == 4 * PAGE
        with large.begin(write=True) as txn:
            txn.cursor().putmulti(small.txn.cursor())
    with Index.open(tmp_path / "index") as index:
        transaction(index, rng)
    damaged = Damaged(tmp_path / "index")
    for pages in ([], [0, 4]):
        damaged.zero(*pages)
        assert damaged.recover()[1] == 1


def commit_unchecked(connection, changes, drafted_on):
    with connection.env.begin(write=True) as txn:
        lmdb_files.apply(txn, changes)


@pytest.mark.parametrize("fixture", ["narrow", "updated"])
@pytest.mark.parametrize("seed", range(4))
def test_an_index_torn_by_release_1_0_0(tmp_path, monkeypatch, fixture, seed):
    """A killed writer's commit lies under one that was made without it."""
    path = tmp_path / "index"
    path.mkdir()
    (path / "data.mdb").write_bytes(lzma.decompress((FORMAT_1 / f"{fixture}.mdb.xz").read_bytes()))
    damaged = Damaged(path)
    killed, later = (np.random.default_rng([seed, step]) for step in range(2))
    monkeypatch.setattr(Connection, "commit", commit_unchecked)
    with Index.open(path) as index:
        with index.transaction():
            added = items(later, index.dim, np.array([9000, 9001])) | {"attributes": {}}
            index.insert(**added)
            index.delete(gone := index.select()[seed : seed + 1])
            (path / "write.lock").unlink()
            vectors = killed.standard_normal((60, index.dim))
            in_child(lambda: index.insert(vectors, range(5000, 5060)))
        assert index.check() != []
    acknowledged = damaged.model
    acknowledged.insert(**added)
    acknowledged.delete(gone)
    report = recover(path, tmp_path / "new")
    with Index.open(tmp_path / "new") as index:
        assert index.check() == [] and "torn" in report.notes[0]
        found = Model.of(index).items
    assert {item: found.get(item) for item in acknowledged.items} == acknowledged.items
    assert gone[0] not in found or gone[0] in report.doubtful


def test_pages_of_nonsense_with_valid_checksums(used, rng):
    for _ in range(4):
        with raw.opened(used.path) as index:
            for number in rng.choice(index.numbers(), 4):
                page = index.page(number)
                page.data[14:] = rng.bytes(raw.PAGE_BYTES - 14)
                page.head["count"] = rng.choice([0, 3, 40, 60_000])
                index.put(page)
        new = used.path.with_name(f"new{next(used.numbers)}")
        saved = recover(used.path, new).saved
        with Index.open(new) as index:
            assert len(index) == saved and index.check() == []
        used.file.write_bytes(used.data)


def test_a_writer_meanwhile_changes_nothing(used, rng):
    def write(done, total):
        (fresh,) = rng.spawn(1)
        in_child(lambda: [transaction(Index.open(used.path), fresh) for _ in range(4)])

    report = recover(used.path, new := used.path.with_name("new"), progress=write)
    assert faithful_items(used.model, report, new) == report.saved and is_clean(report)


def test_the_vectors_are_never_all_in_memory(build, rng, tmp_path, monkeypatch):
    monkeypatch.setattr(load, "RESIDENT_VALUES", 1 << 15)
    vectors = rng.random((8000, 64), np.float32)
    path = build(vectors).path

    def stop_at_the_bulk_load(done, total):
        assert total == len(vectors) and tracemalloc.get_traced_memory()[1] < 0.8 * vectors.nbytes
        raise KeyboardInterrupt

    tracemalloc.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            recover(path, tmp_path / "new", progress=stop_at_the_bulk_load)
    finally:
        tracemalloc.stop()


def test_what_cannot_be_recovered_is_refused_and_leaves_nothing(build, tmp_path, rng):
    with build(np.eye(3)) as index:
        path, new = index.path, tmp_path / "new"
    for source, target, error in [
        (tmp_path / "absent", new, FileNotFoundError),
        (path, path, FileExistsError),
        (path, path / "inside", ValueError),
    ]:
        with pytest.raises(error):
            recover(source, target)
    with raw.opened(path) as index:
        index.header["version"] = 99
        index.put_header()
    with pytest.raises(FormatVersionError):
        recover(path, new)
    for content in (b"", bytes(50_000), rng.bytes(50_000)):
        (path / "data.mdb").write_bytes(content)
        with pytest.raises(CorruptIndexError, match=r"for anything to be saved$"):
            recover(path, new)
    assert not new.exists()


@pytest.mark.parametrize("only", [None, flips.LMDBS])
def test_a_seeded_share_of_the_bit_flips(only):
    outcome = flips.flip_bits(12, seed=2, only=only)
    assert outcome.count(flips.RIGHT) + outcome.count(flips.ERROR) == 12
    assert outcome.bad_recoveries == [] and outcome.saved > 0.9 * outcome.items
