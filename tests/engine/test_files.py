"""Folders, paths and files that are missing, foreign, cut short or read-only."""

import mmap
import os
import shutil
import subprocess
import sys

import lmdb
import numpy as np
import pytest

from rtree_engine import CorruptIndexError, Index, ReadOnlyError
from rtree_engine._storage.folder.index_folder import Folder


@pytest.fixture
def path(build, rng):
    with build(rng.random((3000, 8)), node_capacity=20) as index:
        return index.path


def contents(folder):
    return {entry.name: entry.read_bytes() for entry in folder.iterdir()}


def test_settings_come_from_the_file(path):
    with Index.open(path) as index:
        assert (index.dim, len(index), index.info()["leaf_capacity"]) == (8, 3000, 20)


@pytest.mark.skipif(not hasattr(os, "posix_fallocate"), reason="disk space cannot be reserved")
def test_the_lock_file_has_no_holes_for_a_full_disk_to_trip_on(path):
    (path / "lock.mdb").unlink()
    with Index.open(path):
        status = (path / "lock.mdb").stat()
    assert status.st_blocks * 512 >= status.st_size > 0


def test_opening_a_wrong_path_creates_nothing(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "file").write_text("text")
    for name in ("absent", "empty", "file"):
        with pytest.raises(FileNotFoundError, match=name):
            Index.open(tmp_path / name)
    assert sorted(entry.name for entry in tmp_path.rglob("*")) == ["empty", "file"]


def test_an_existing_index_is_never_overwritten(path):
    before = contents(path)
    for make in (Index.create, lambda path, dim: Index.build(path, np.eye(dim))):
        for target in (path, path / "data.mdb"):
            with pytest.raises(FileExistsError):
                make(target, 2)
    assert contents(path) == before


@pytest.mark.parametrize("name", ["索引 🌲", "with space", b"caf\xe9"])
def test_any_path_works(tmp_path, name):
    path = os.path.join(os.fsencode(tmp_path), os.fsencode(name))
    with Index.build(path, np.eye(3)) as index:
        index.compact()
    with Index.open(os.fsdecode(path)) as index:
        assert len(index) == 3


def test_a_relative_path_survives_a_change_of_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Index.build("here", np.eye(3)) as index:
        monkeypatch.chdir("/")
        index.compact()
        assert index.delete([0]) == 1


@pytest.mark.parametrize("kept", [0, 0.00001, 0.02, 0.3, 0.9, 0.999])
def test_a_truncated_file_is_corrupt(path, kept):
    os.truncate(path / "data.mdb", int((path / "data.mdb").stat().st_size * kept))
    with pytest.raises(CorruptIndexError):
        Index.open(path)


@pytest.mark.parametrize("offset", [144, 146, 151])
@pytest.mark.parametrize("meta_page", [0, 1])
def test_a_bad_bit_in_lmdbs_commit_number_does_not_undo_a_commit(path, meta_page, offset):
    with Index.open(path) as index:
        index.delete([0])
    data = bytearray((path / "data.mdb").read_bytes())
    data[meta_page * mmap.PAGESIZE + offset] ^= 8
    (path / "data.mdb").write_bytes(data)
    with pytest.raises(CorruptIndexError, match="meta page"):
        Index.open(path)


@pytest.mark.parametrize("options", [[], ["--compact"]])
def test_lmdbs_own_tool_makes_a_backup_of_an_open_index(path, tmp_path, options):
    with Index.open(path) as index:
        index.delete([0])
        tool = [sys.executable, "-m", "lmdb", "-e", path, *options]
        subprocess.run([*tool, "copy", tmp_path / "backup"], check=True)
    with Index.open(tmp_path / "backup") as backup:
        assert backup.delete([0, 1]) == 1 and backup.check() == []


@pytest.mark.parametrize("kind", ["noise", "zeros", "other lmdb", "empty lmdb"])
def test_a_foreign_file_is_corrupt(tmp_path, rng, kind):
    if kind.endswith("lmdb"):
        with lmdb.open(str(tmp_path)) as env, env.begin(write=True) as txn:
            if kind == "other lmdb":
                txn.put(b"h", b"something else")
    else:
        (tmp_path / "data.mdb").write_bytes(rng.bytes(50_000) if kind == "noise" else bytes(50_000))
    before = (tmp_path / "data.mdb").read_bytes()
    with pytest.raises(CorruptIndexError):
        Index.open(tmp_path)
    assert (tmp_path / "data.mdb").read_bytes() == before


@pytest.mark.parametrize("readonly", [True, False])
@pytest.mark.parametrize("lock_file", [True, False])
def test_a_read_only_folder_answers_and_no_byte_changes(path, readonly, lock_file):
    if not lock_file:
        (path / "lock.mdb").unlink()
    before = contents(path)
    for entry in (*path.iterdir(), path):
        entry.chmod(0o555)
    try:
        with Index.open(path, readonly=readonly) as index, index.session() as session:
            assert index.readonly and len(session.knn(np.zeros(8), 5).ids) == 5
            assert index.check() == []
            for write in (index.compact, lambda: index.delete([1])):
                with pytest.raises(ReadOnlyError):
                    write()
        assert contents(path) == before
    finally:
        path.chmod(0o755)


def test_a_read_only_handle_sees_a_writable_one(path):
    with Index.open(path, readonly=True) as reader, Index.open(path) as writer:
        writer.delete([0])
        assert len(reader) == 2999
        with pytest.raises(ReadOnlyError):
            reader.delete([1])


def test_a_folder_can_be_copied_or_built_again_while_open(path, tmp_path):
    with Index.open(path) as old:
        with Index.open(shutil.copytree(path, tmp_path / "copy")) as copy:
            assert copy.delete([0]) == 1 and len(old) == 3000
        shutil.rmtree(path)
        with Index.build(path, np.eye(2)) as new:
            assert (len(old), len(new)) == (3000, 2)
            with pytest.raises(FileNotFoundError, match="moved or deleted"):
                old.delete([0])


def test_a_handle_follows_a_rebuilt_file_with_none_of_the_old_pages(path, rng):
    vectors = rng.random((3000, 8), np.float32) + 100
    with Index.open(path) as index:
        index.get(index.select())
        (path / "data.mdb").unlink()
        Index.build(path, vectors, node_capacity=20).close()
        np.testing.assert_array_equal(index.get(range(3000)), vectors)
        index.insert(vectors[:50])
        assert index.check() == []


def test_a_handle_stays_with_its_folder_when_a_link_or_the_folder_moves(path, tmp_path):
    link, other = tmp_path / "current", shutil.copytree(path, tmp_path / "other")
    link.symlink_to(path)
    before = contents(other)
    with Index.open(link) as index:
        link.unlink()
        link.symlink_to(other)
        index.compact()
        path.rename(tmp_path / "renamed")
        assert index.delete([0]) == 1 and contents(other) == before
        with pytest.raises(FileNotFoundError, match="moved or deleted"):
            index.compact()


def test_a_backup_moved_in_while_open_is_not_called_damage(path, tmp_path):
    with Index.open(path) as index:
        os.rename(shutil.copy(path / "data.mdb", tmp_path / "backup"), path / "data.mdb")
        with pytest.raises(OSError, match="open it again"):
            len(index)
    with Index.open(path) as index:
        assert index.check() == []


def test_what_a_progress_callback_raises_stops_a_compaction_unchanged(path):
    with Index.open(path) as index:
        with pytest.raises(KeyError):
            index.compact(progress=lambda done, total: {}[done])
        index.compact(progress=lambda done, total: index.close())
    with Index.open(path) as index:
        assert len(index) == 3000


@pytest.mark.parametrize("failing_step", range(5))
def test_compaction_stopped_at_any_file_operation_loses_nothing(path, monkeypatch, failing_step):
    steps = iter(range(99))

    def stopping(operation):
        def stop_or_go(folder, *names):
            if names != ("scratch.mdb",) and next(steps) == failing_step:
                raise KeyboardInterrupt
            operation(folder, *names)

        return stop_or_go

    with Index.open(path) as index, Index.open(path) as bystander:
        with monkeypatch.context() as patch:
            patch.setattr(Folder, "_rename", stopping(Folder._rename))
            patch.setattr(Folder, "remove", stopping(Folder.remove))
            try:
                index.compact()
                assert failing_step == 4
            except KeyboardInterrupt:
                assert failing_step < 4
        assert bystander.delete([0]) == 1
        with Index.open(path) as newcomer:
            assert len(newcomer) == len(index) == 2999 and newcomer.check() == []
    assert set(contents(path)) == {"data.mdb", "lock.mdb", "write.lock"}
