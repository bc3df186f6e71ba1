"""What real photo folders hold, and what happens to them: bins, accents, shares, pairs."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

from rtree_engine.pictures import (
    add_from_folder,
    find_pictures,
    link_folder,
    picture_path,
)
from rtree_engine.pictures._files import volumes
from tests.pictures.dng import dng
from tests.pictures.samples import names_of, stripes, write

pytestmark = pytest.mark.usefixtures("in_process")

APART, COMPOSED = "e\u0301te\u0301", "\u00e9t\u00e9"


def found(folder, *names, **options):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    paths = find_pictures(folder, on_skip=lambda name, reason: None, **options)
    return [str(path.relative_to(folder)) for path in paths]


def test_bins_snapshots_and_derived_copies_are_left_out(tmp_path):
    kept = ["Recycled art/a.jpg", "resources/a.jpg", "thumbs/a.jpg", "upload/a.jpg"]
    kept += ["My.photoslibrary/originals/0/a.jpg", "iPhoto Library/Masters/a.jpg"]
    unwanted = ["#recycle", "x/#snapshot", "$Recycle.Bin", "@Recycle", "@Recently-Snapshot"]
    unwanted += [".Trash-1000", "My.photoslibrary/resources/derivatives", "Cat Previews.lrdata"]
    unwanted += ["iPhoto Library/Thumbnails", "x/CaptureOne/Cache", "immich/thumbs", "cache"]
    others = ["upload/.immich", "immich/thumbs/.immich", "cache/CACHEDIR.TAG", ".trashed-17-a.jpg"]
    assert found(tmp_path, *kept, *others, *(f"{each}/a.jpg" for each in unwanted)) == sorted(kept)
    assert found(tmp_path / "#recycle") == ["a.jpg"]


@pytest.mark.parametrize(
    ("pattern", "left_out"),
    [
        ("*.PNG", ["b.png", "x/scans/c.png"]),
        ("scans", ["scans/a.jpg", "x/scans/c.png"]),
        ("**/scans/**", ["scans/a.jpg", "x/scans/c.png"]),
        ("x/scans/", ["x/scans/c.png"]),
        ("/scans", ["scans/a.jpg"]),
        ("{root}/scans", ["scans/a.jpg"]),
        (f"{COMPOSED} [1]", [f"{APART} [1]/d.jpg"]),
        ("scan", []),
        ("", []),
    ],
)
def test_patterns(tmp_path, pattern, left_out):
    names = ["b.png", "scans/a.jpg", "x/scans/c.png", f"{APART} [1]/d.jpg"]
    kept = found(tmp_path, *names, exclude=[pattern.format(root=tmp_path)])
    assert sorted(set(names) - set(kept)) == left_out


def test_patterns_are_remembered_until_replaced(index, photos):
    assert add_from_folder(index, photos / "trip", exclude="c.*").missing == 1
    assert add_from_folder(index, photos, prune=True).removed == 1
    assert add_from_folder(index, photos).added == 0
    assert add_from_folder(index, photos, exclude=[]).added == 1


def test_another_unicode_form_is_the_same_picture(index, photos, tmp_path):
    add_from_folder(index, write(photos, f"{APART}/{COMPOSED}.png"), workers=1)
    (photos / APART / f"{COMPOSED}.png").rename(photos / APART / f"{APART}.png")
    (photos / APART).rename(photos / COMPOSED)
    assert picture_path(index, 4) == photos / COMPOSED / f"{APART}.png"
    shutil.copytree(photos / COMPOSED, photos / APART)
    assert add_from_folder(index, photos, prune=True, progress=pytest.fail).unchanged == 5
    assert index.select().tolist() == list(range(5))
    write(photos, f"{COMPOSED}/{APART}.png", seed=9)
    assert len(find_pictures(photos)) == 6  # no longer the same file, so neither is lost


def test_a_pair_keeps_its_id_as_its_halves_come_and_go(index, photos):
    (photos / "e.dng").write_bytes(dng(stripes()))
    add_from_folder(index, photos)
    stripes().save(photos / "e.jpg")
    assert add_from_folder(index, photos, prune=True)[:2] == (0, 1)
    assert index.names([4]) == ["e.jpg"]
    (photos / "e.jpg").unlink()
    assert add_from_folder(index, photos, prune=True)[:2] == (0, 1)
    assert names_of(index)[4:] == ["e.dng"]


def test_prune_refuses_a_folder_that_has_left_its_file_system(index, photos, share):
    share.mount(photos)
    link_folder(index, photos)
    share.unmount(photos)
    said = {}
    assert add_from_folder(index, photos, on_skip=said.__setitem__).missing == 4
    assert "is it mounted?" in said[f"{photos}/"]
    with pytest.raises(OSError, match="no longer on the file system"):
        add_from_folder(index, photos, prune=True)
    assert len(index) == 4
    share.mount(photos)
    shutil.rmtree(photos)
    photos.mkdir()
    assert add_from_folder(index, photos, prune=True).removed == 4


def test_a_folder_may_be_moved_to_another_disk_and_pruned(index, photos, share):
    add_from_folder(index, photos)
    share.mount(photos)
    (photos / "a.png").unlink()
    with pytest.raises(OSError, match="no longer on the file system"):
        add_from_folder(index, photos, prune=True)
    add_from_folder(index, photos)
    assert add_from_folder(index, photos, prune=True).removed == 1


def test_a_share_inside_the_folder_is_guarded_too(index, photos, tmp_path):
    other = "/dev/shm"
    if not os.access(other, os.W_OK) or os.stat(other).st_dev == os.stat(photos).st_dev:
        pytest.skip("needs a second file system")
    with tempfile.TemporaryDirectory(dir=other) as place:
        assert volumes.volume_of(place) != volumes.volume_of(str(photos))
        (photos / "nas").symlink_to(write(Path(place), "e.png"))
        assert add_from_folder(index, photos).added == 1
    with pytest.raises(OSError, match="no longer on the file system"):
        add_from_folder(index, photos, prune=True, on_skip=lambda name, reason: None)
    assert add_from_folder(index, photos / "trip", prune=True).unchanged == 2
    assert add_from_folder(index, photos, prune=True, exclude="nas").removed == 1
