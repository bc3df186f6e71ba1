"""A library following its folders from run to run."""

import errno
import lzma
import os
import shutil
import threading
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from rtree_engine import Attr, Index
from rtree_engine.pictures import add_from_folder, describe, match_words, picture_path
from rtree_engine.pictures._descriptors.catalogue import choose
from rtree_engine.pictures._indexing import examine
from rtree_engine.pictures._library import home, sync
from rtree_engine.pictures._library.home import Options
from rtree_engine.pictures._library.library import Library
from rtree_engine.pictures._models import lite0
from rtree_engine.pictures._store.disk_cache import DiskCache
from rtree_engine.pictures._store.miniatures import MINIATURES
from rtree_engine.pictures._store.record import TRAITS, Traits
from rtree_engine.pictures._store.word_store import store_words
from tests.fixtures import contents
from tests.pictures.samples import names_of, write


@pytest.fixture(autouse=True)
def described(in_process, monkeypatch, tmp_path):
    """Cheap descriptors. Gives a list with an entry for each picture that is decoded."""
    calls, encode = [], examine.encode
    monkeypatch.setattr(examine, "encode", lambda *args: calls.append(1) or encode(*args))
    monkeypatch.setattr(lite0, "is_installed", lambda: False)
    monkeypatch.setattr(home, "choose", lambda *_: choose("layout"))
    monkeypatch.setattr(home, "dimensions", lambda mix: 48)
    monkeypatch.setattr(home, "has_photos_extra", lambda: False)
    monkeypatch.setattr(home, "user_folders", lambda: (tmp_path / "data", tmp_path / "cache"))
    return calls


def library(*folders, **options):
    return Library(folders, Options(**options), lambda sentence: None)


def run(*folders, **options):
    """The ids by name after one run, and its status."""
    with library(*folders, **options) as opened:
        opened.sync()
        assert opened.index.check() == []
        ids = dict(zip(names_of(opened.index), opened.index.select().tolist(), strict=True))
        return ids, opened.status()


def test_the_next_run_describes_only_what_is_new_or_changed(photos, described):
    before, status = run(photos)
    assert (status["done"], status["total"], status["indexing"]) == (4, 4, False)
    assert "[photos]" in status["hint"]
    (photos / "trip").rename(photos / "2019")
    (photos / "2019" / "d.png").unlink()
    shutil.copy(photos / "a.png", photos / "copy.png")
    write(photos, "b.png", "new.png", seed=10)
    (photos / "bad.jpg").write_text("words")
    described.clear()
    after, status = run(photos)
    assert len(described) == 2
    assert sorted(after) == ["2019/c.png", "a.png", "b.png", "copy.png", "new.png"]
    assert (after["2019/c.png"], after["b.png"]) == (before["trip/c.png"], before["b.png"])
    assert status["skipped"] == 1
    with library(photos) as opened:
        assert opened.index.attributes([after["2019/c.png"]])["folder"] == ["2019"]


def test_moves_between_folders_and_of_folders_describe_nothing(photos, tmp_path, described):
    other = write(tmp_path / "other", "e.png", seed=7)
    before, _ = run(photos, other)
    (photos / "a.png").rename(other / "z.png")
    with library(other, photos, photos / "trip") as opened:
        opened.sync()
        assert picture_path(opened.index, before["a.png"]) == other / "z.png"
        assert len(opened.index) == 5
    assert len(run(photos.rename(tmp_path / "renamed"))[0]) == 3
    assert len(described) == 5


def test_nothing_is_dropped_for_being_out_of_reach(photos, share, tmp_path):
    (photos / "linked").symlink_to(write(tmp_path / "drive", "e.png", seed=7))
    share.mount(photos)
    before, _ = run(photos)

    def assert_kept(problem):
        after, status = run(photos)
        assert before.items() <= after.items()
        assert problem in status["problem"]

    (tmp_path / "drive").rename(tmp_path / "unplugged")
    assert_kept("linked looks unmounted")
    share.unmount(photos)
    write(photos, "stray.png", seed=8)
    assert_kept("photos looks unmounted")
    shutil.rmtree(photos)
    assert_kept("is not there")
    with library(photos) as opened:
        assert opened.album.thumbnails.get(before["a.png"], 448).media_type == "image/png"


def test_an_emptied_folder_keeps_its_pictures_whatever_its_file_system(photos):
    before, _ = run(photos)
    shutil.rmtree(photos)
    photos.mkdir()
    assert run(photos)[0] == before


def test_a_new_pattern_drops_what_it_names_and_its_thumbnails(photos):
    before, _ = run(photos)
    with library(photos, exclude=["trip"]) as opened:
        key = bytes.fromhex(opened.album.thumbnails.tag(before["trip/c.png"], 448).strip('"'))
        assert opened.stock.thumbnails.get(key)
        opened.sync()
        assert opened.stock.thumbnails.get(key) is None
    assert sorted(run(photos)[0]) == ["a.png", "b.png"]


@pytest.mark.parametrize("forget", [False, True])
def test_a_refit_keeps_ids_and_running_searches(photos, tmp_path, described, forget):
    before, _ = run(photos)
    write(photos, *(f"more/{n}.png" for n in range(4)), seed=10)
    if forget:
        (tmp_path / "data" / "descriptors.sqlite").write_bytes(b"spoilt" * 1000)
    with library(photos) as opened, opened.index.session() as session:
        index, old = opened.index, session.get(range(4))
        opened.sync()
        assert len(described) == (12 if forget else 8)
        assert index.names(list(before.values())) == list(before)
        assert index.count(Attr("folder") == "trip") == 2
        assert np.abs(index.get(range(4)) - old).max() > 0.01
        np.testing.assert_array_equal(session.get(range(4)), old)
        fresh = [describe(index, picture_path(index, id)) for id in range(8)]
        np.testing.assert_allclose(index.get(range(8)), fresh, atol=0.005)


def test_pictures_arrive_in_small_commits_and_ctrl_c_keeps_those_in_hand(photos, monkeypatch):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with library(photos) as opened:
        with pytest.raises(KeyboardInterrupt):
            opened.sync(interrupt)
        assert len(opened.index) == 2
        monkeypatch.setattr(sync, "COMMIT_SECONDS", 0)
        sizes = []
        opened.sync(lambda done, total: sizes.append(len(opened.index)))
        assert sizes[-2:] == [3, 4]


def test_a_long_walk_is_not_waited_for(photos, monkeypatch):
    monkeypatch.setattr(sync, "FIRST_WALK_SECONDS", 0)
    with library(photos) as opened:
        totals = set()
        opened.sync(lambda done, total: totals.add(total))
        assert (totals, len(opened.index)) == ({1, 4}, 4)


def test_two_at_once_share_the_work(photos, described):
    with library(photos) as first, library(photos) as second:
        waiter = threading.Thread(target=second.sync)

        def meanwhile(done, total):
            if done == 2:
                waiter.start()
                while second.counts != (2, 4):
                    waiter.join(0.01)

        first.sync(meanwhile)
        waiter.join()
        assert (len(second.index), len(described)) == (4, 4)


def test_another_writer_may_come_between(photos):
    run(photos)
    write(photos, "e.png", seed=7)
    with library(photos) as opened:
        victims = [0]
        opened.sync(lambda done, total: done and victims and opened.index.delete([victims.pop()]))
        assert sorted(names_of(opened.index)) == sorted(run(photos)[0])
        assert len(opened.index) == 5


def test_a_full_disk_is_reported_and_the_work_goes_on_later(photos, monkeypatch, described):
    def fail(*args):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with library(photos) as opened:
        with monkeypatch.context() as patch:
            patch.setattr(sync.Manifest, "store", fail)
            opened.sync()
        assert "no space left" in opened.status()["problem"]
        opened.sync()
        assert (len(opened.index), len(described), opened.status()["problem"]) == (4, 4, None)


def test_a_built_index_can_be_opened(index, photos, described):
    before = index.get(range(4))
    (photos / "a.png").rename(photos / "z.png")
    write(photos, *(f"{n}.png" for n in range(4)), seed=10)
    assert run(photos, index=index.path)[0]["z.png"] == 0
    assert len(described) == 4
    np.testing.assert_array_equal(index.get(range(4)), before)


def test_a_format_1_index_gains_attributes_from_open_but_not_from_add(tmp_path):
    packed = Path(contents.__file__).with_name("format1") / "pictures.mdb.xz"
    (old := tmp_path / "old").mkdir()
    (old / "data.mdb").write_bytes(lzma.decompress(packed.read_bytes()))
    folder = write(contents.draw_pictures(tmp_path / "moved"), "new.png")
    with Index.open(old) as index:
        assert add_from_folder(index, folder).added == 1
        assert index.info()["format_version"] == 1
        before = names_of(index)
    with library(folder, index=old) as opened:
        opened.sync()
        assert names_of(opened.index) == before
        assert opened.index.count(Attr("taken").exists()) == 9


def test_an_earlier_release_s_dates_are_read_again_and_nothing_is_described(photos, described):
    write(photos, "IMG-20210704-WA0001.png", seed=9)
    id = run(photos)[0]["IMG-20210704-WA0001.png"]
    with library(photos) as opened:
        index, miniatures = opened.index, MINIATURES.load(opened.index)
        with index.transaction():
            MINIATURES.update(index, dict.fromkeys(index.select().tolist()))
            TRAITS.update(index, {id: Traits._make(TRAITS.row(index, id))._replace(taken=10**9)})
            index.set_attributes([id], {"taken": [datetime(2001, 9, 9)]})
            store_words(index, {id: "1999"})
        assert (list(match_words(index, "2001")), match_words(index, "1999")) == ([id], {})
        described.clear()
        opened.sync()
        assert index.select(Attr("taken") == datetime(2021, 7, 4)).tolist() == [id]
        assert (match_words(index, "2001"), described) == ({}, [])
        assert MINIATURES.load(index).tolist() == miniatures.tolist()
        revision = index.revision
        opened.sync()
        assert index.revision == revision


def test_a_date_follows_a_file_s_new_name(photos):
    ids, _ = run(photos)
    (photos / "a.png").rename(photos / "1999-12-31 party.png")
    with library(photos) as opened:
        opened.sync()
        assert opened.index.select(Attr("taken") < datetime(2000, 1, 1)).tolist() == [ids["a.png"]]


def test_unreadable_files_are_listed_until_mended_and_videos_are_counted(photos):
    for name in ("bad.jpg", "drawing.svg", "a.MOV", "._a.MOV", "trip/b.mp4"):
        (photos / name).write_text("words")
    with library(photos) as opened:
        for _ in range(2):
            opened.sync()
            files = opened.album.left_out.unreadable()
            assert [file.label for file in files] == ["photos/bad.jpg", "photos/drawing.svg"]
            assert "not a picture" in files[0].reason
            assert (opened.status()["skipped"], opened.status()["videos"]) == (2, 2)
        write(photos, "bad.jpg")
        opened.sync()
        assert len(opened.album.left_out.unreadable()) == 1


def test_a_changed_sidecar_changes_the_words_alone(photos, described):
    ids, _ = run(photos)
    (photos / "a.txt").write_text("hippo")
    with library(photos) as opened:
        opened.sync()
        assert (list(match_words(opened.index, "hippo")), len(described)) == ([ids["a.png"]], 4)


def test_a_hidden_folder_is_indexed_if_it_is_named(photos):
    write(photos, ".old/e.png", ".old/f.png", seed=7)
    assert "e.png" in run(photos, photos / ".old", exclude=["[af].png"])[0]
    assert len(run(photos, photos / ".old")[0]) == 4


def test_a_wrong_folder_makes_no_library(tmp_path):
    with pytest.raises(FileNotFoundError):
        library(tmp_path / "absent")
    assert not (tmp_path / "data").exists()


def test_a_disk_cache_stays_within_its_size_and_hides_damage(tmp_path):
    cache = DiskCache(tmp_path / "cache", 200_000)
    value = b"0123456789" * 1000
    for number in range(100):
        cache.put({b"%d" % number: value})
    assert (cache.get(b"0"), cache.get(b"99")) == (None, value)
    cache.close()
    data = cache.path.read_bytes()
    assert 100_000 < len(data) <= 200_000
    cache.path.write_bytes(data.replace(b"345", b"543"))
    assert cache.get(b"99") is None
    cache.close()
